"""Tests the profile for DATEV's bookings, and the checks of a new DATEV file against the ledger."""

import tomllib
from pathlib import Path

import polars as pl
import pytest
from dialects import TODAY, lowered, offered, read, read_as_told, reasons

from cca_platform import CcaError
from cca_platform.core.settings import Settings
from cca_platform.intake.reader import read_file
from cca_platform.replay.totals import rows_accounted_for

OWN = '[input]\nown_firm = "Us"\npayment_terms_days = 30\n'
SAMPLES = Path(__file__).with_name("samples")
EXTRA = {
    "due": "Fälligkeit",
    "key": "BU-Schlüssel",
    "reversed": "Generalumkehr (GU)",
    "discount": "Skonto",
    "currency": "WKZ Umsatz",
    "rate": "Kurs",
    "local": "Basis-Umsatz",
    "address": "Diverse Adressnummer",
    "text": "Buchungstext",
}


def datev(*bookings, client=1, first="20240701"):
    """Return a DATEV file. A booking is its amount, side, accounts, day and number, then any `name=value` of EXTRA."""
    lines = [
        f'"EXTF";700;21;"Buchungsstapel";13;;;"RE";"";"";1001;{client};{first};4;{first};20250630;"";"";1;0;0;"EUR"',
        ";".join(["Umsatz;Soll/Haben-Kennzeichen;Konto;Gegenkonto;Belegdatum;Belegfeld 1", *EXTRA.values()]),
    ]
    for booking in bookings:
        words = booking.split()
        extra = dict(word.split("=") for word in words[6:])
        lines.append(";".join([*words[:6], *(extra.get(name, "") for name in EXTRA)]))
    return "\r\n".join([*lines, ""]).encode("cp1252")


def loaded(*files, **options):
    """Return the ledger of some files, each of which is a list of bookings."""
    ledger = read(*(datev(*bookings) for bookings in files), settings=OWN, **options)
    batches = ledger.counts.with_columns(data_rows=pl.Series(map(len, files), dtype=pl.Int64))
    tables = {"invoices": ledger.invoices, "adjustments": ledger.adjustments, "rejected_rows": ledger.rejected}
    sides = rows_accounted_for({"batches": batches, **tables}).sides
    assert sides["left"].to_list() == sides["right"].to_list()
    return ledger


def open_amounts(ledger):
    """Return what is open with each firm other than Us, in currency units."""
    found = {}
    for uid, debtor, creditor, cents in ledger.invoices.select("uid", "debtor", "creditor", "amount_cents").rows():
        firm = creditor if debtor == "Us" else debtor
        left = max(0, cents - ledger.adjustments.filter(invoice_uid=uid)["amount_cents"].sum())
        found[firm] = found.get(firm, 0) + left / 100
    return found


def notes(*bookings):
    [table] = read_file("EXTF.csv", datev(*bookings), Settings.model_validate(tomllib.loads(OWN)).input, TODAY).tables
    assert table.explanation.profile == "DATEV"
    return list(table.explanation.notes)


def test_the_sample_leaves_open_what_its_books_do():
    settings = (SAMPLES / "datev.toml").read_text().replace("Birch Joinery", "Us")
    ledger = read((SAMPLES / "datev.csv").read_bytes(), settings=settings)
    assert open_amounts(ledger) == {"12010": 0, "81500": 440.3, "81620": 250, "69000/17": 70, "69000/18": 142.8}
    assert reasons(ledger) == [(15, "not_an_invoice"), (16, "not_an_invoice")]


def test_bookings_become_invoices_and_adjustments_with_stable_uids():
    ledger = loaded(
        [
            "1190,00 S 10001 8400 1512 R1 due=15022025",
            "107,00 S 10001 8300 1512 R1",
            "50,00 S 3400 70001 502 E1 text=Storno",
            "200,00 S 1200 10001 1001 R1 discount=4,00",
            "5,00 S 70001 3400 602 E1 text=Storno",
            "99,00 S 4210 1200 302 Miete",
        ]
    )
    assert [
        (uid, cents, str(due)) for uid, cents, due in ledger.invoices["uid", "amount_cents", "due_date"].rows()
    ] == [
        ("Us|R1|2024-12-15", 129700, "2025-02-15"),
        ("70001|E1|2025-02-05", 5000, "2025-03-07"),
    ]
    assert ledger.adjustments["uid", "amount_cents"].rows() == [
        ("payment|Us|10001|2025-01-10|R1|20000|1", 20400),
        ("credit_note|70001|Us|2025-02-06|E1|500|1", 500),
    ]
    assert reasons(ledger) == [(8, "not_an_invoice")]


BILL = "100,00 H 70001 3400 0303 E1"
PAID = "100,00 S 70001 1200 1003 E1"


@pytest.mark.parametrize(
    ("later", "left"),
    [
        ([f"{BILL} key=29"], 0),
        ([f"{BILL} key=80 reversed=1"], 0),
        ([f"{BILL} reversed=1", "100,00 H 70001 4730 0303 E1"], 100),
        ([f"{BILL} reversed=G", BILL], 100),
        ([f"{BILL} key=20", "130,00 H 70001 3400 0303 E1"], 130),
        ([f"{BILL} key=20", "30,00 H 70001 3400 0303 E1", "40,00 H 70001 3300 0303 E1"], 70),
        (["100,00 H 70001 3400 3103 E1 reversed=1", "60,00 H 70001 3400 3103 E1"], 60),
        (["100,00 H 70001 3400 3103 E1 reversed=1", "100,00 H 70001 4730 0303 E1"], 100),
        ([PAID, "100,00 H 70001 3400 3103 E1 reversed=1", "100,00 H 70001 4730 3103 E1"], 0),
        (["100,00 S 70001 3400 0303 E1", "100,00 H 70001 4730 0303 E1"], 100),
        ([f"{BILL} reversed=1", BILL, f"{BILL} reversed=1", BILL], 100),
        (["98,00 S 70001 1200 1003 E1 discount=2,00"], 0),
        ([PAID, "100,00 H 70001 1200 1403 E1"], 100),
        ([PAID, f"{PAID} reversed=1", "100,00 S 70001 1210 1003 E1"], 0),
        (["98,00 S 70001 1200 1003 E1 discount=2,00", "98,00 S 70001 1200 1003 E1 discount=2,00 key=20"], 100),
        (["30,00 S 70001 3400 0503 E1", "30,00 S 70001 3400 0503 E1 reversed=1"], 100),
    ],
)
def test_corrections_leave_the_same_debt_however_the_bookings_are_divided_into_files(later, left):
    whole = [BILL, *later]
    ledger = loaded(whole)
    assert open_amounts(ledger) == {"70001": left}
    for files in (([BILL], later), (later, [BILL]), ([BILL], later, whole)):
        other = loaded(*files)
        assert other.rejected.is_empty()
        assert (other.invoices["uid"].to_list(), lowered(other)) == (ledger.invoices["uid"].to_list(), lowered(ledger))


@pytest.mark.parametrize("key", ["9", "40", "90", "02", "401", "2301"])
def test_other_posting_keys_reverse_nothing(key):
    assert open_amounts(loaded([f"{BILL} key={key}"])) == {"70001": 100}


def test_a_new_booking_may_stand_above_the_reversal_of_another_account():
    later = ["100,00 H 70001 4730 0303 E1", f"{BILL} reversed=1"]
    assert open_amounts(loaded([BILL], later)) == {"70001": 100}
    assert "booked again in row 3, and its first booking is not in this file" in notes(*later)[0]


@pytest.mark.parametrize("set_off", ["60,00 S 70001 10001 1003 E1", "60,00 H 10001 70001 1003 E1"])
def test_a_set_off_lowers_both_debts_and_names_a_side_that_it_cannot_find(set_off):
    sale = "80,00 S 10001 8400 0403 E1"
    assert open_amounts(loaded([BILL, sale, set_off])) == {"70001": 40, "10001": 20}
    assert open_amounts(loaded([BILL, sale, set_off], aliases={"70001": "Elm", "10001": "Elm"})) == {"Elm": 60}
    assert open_amounts(loaded([BILL, sale, set_off], [f"{set_off} reversed=1"])) == {"70001": 100, "10001": 80}
    one_sided = loaded([BILL, set_off])
    assert open_amounts(one_sided) == {"70001": 40}
    assert one_sided.rejected["detail"].item().startswith("for the customer 10001, it names invoice 'E1'")


def test_the_firms_of_a_one_time_account_are_told_apart():
    ledger = loaded(
        [f"{BILL} address=1", f"{BILL} address=2", "7,00 H 70001 3400 0303 E2 address=2", f"{PAID} address=1"]
    )
    assert open_amounts(ledger) == {"70001/1": 0, "70001/2": 107}
    assert open_amounts(loaded([f"{BILL} address=1", PAID])) == {"70001/1": 0}


@pytest.mark.parametrize(("fields", "units"), [("rate=1,25", 80), ("rate=1,25 local=79,99", 79.99), ("rate=1,00", 50)])
def test_a_foreign_booking_takes_its_own_converted_amount_or_rate(fields, units):
    ledger = loaded([f"{BILL} currency=USD {fields}"], rates="Date,USD\n2025-03-03,2\n")
    assert open_amounts(ledger) == {"70001": units}


@pytest.mark.parametrize(
    ("booking", "effect", "note"),
    [
        ("25,00 S 10001 9008 0107 R0", "raises what customer 10001 owes by 25.00 EUR", "raise debts by 25.00 EUR"),
        ("25,00 S 70001 1200 1003 -", "lowers what supplier 70001 is owed by 25.00 EUR", "lower debts by 25.00 EUR"),
        ("25,00 H 70001 1200 1003 -", "raises what supplier 70001 is owed by 25.00 EUR", "raise debts by 25.00 EUR"),
        (
            "25,00 S 70001 70002 1003 E1",
            "lowers what supplier 70001 is owed and raises what supplier 70002 is owed by 25.00 EUR",
            "raise debts by 25.00 EUR and lower debts by 25.00 EUR",
        ),
    ],
)
def test_a_booking_that_is_set_aside_is_named_with_its_effect(booking, effect, note):
    assert loaded([BILL, booking]).rejected["detail"].item().endswith(f"; in the books it {effect}")
    assert notes(BILL, booking) == [f"the ledger lacks bookings that {note}, which are set aside in row 4"]


@pytest.mark.parametrize(
    "line",
    [
        "1.5 H 70001 3300 0303 E1",
        "1,00 X 70001 3300 0303 E1",
        "1,00 H K7001 3300 0303 E1",
        "1,00 H 70001 3300 3102 E1",
        "1,00 H 70001 3300 0303 E1 due=soon",
        "1,00 H 70001 3300 0303 E1 currency=USD rate=?",
    ],
)
def test_an_invoice_with_an_unreadable_booking_is_set_aside_whole(line):
    assert reasons(loaded([BILL, line, "5,00 H 70001 3400 0303 E2"])) == [(3, "unreadable"), (4, "unreadable")]


def test_settings_are_asked_for_and_obeyed():
    assert read_as_told(datev(BILL), "needs your own firm's name").invoices.height == 1
    fractions = datev("1,005 H 70001 3400 0303 E1", "2,004 H 70001 3400 0303 E2")
    assert open_amounts(read_as_told(fractions, "2 of 2 rows cannot be read", OWN)) == {"70001": 3.01}
    broken = datev(BILL, PAID, "x H 70001 3400 0303 E2", "y H 70001 3400 0303 E3")
    assert read_as_told(broken, "over the limit of 5%", OWN).rejected.height == 2
    assert lowered(read(datev(BILL, PAID), settings=OWN + 'other_types = ["Supplier payment"]')) == []
    assert loaded([]).invoices.is_empty()
    with pytest.raises(CcaError, match="line 1 of the DATEV file has 'x'"):
        read(datev(BILL, first="x"))


def dry_run(home, *files, code=0):
    """Return the outcome of a dry run of the files 1.csv, 2.csv and so on."""
    paths = [home.root / f"{number}.csv" for number in range(1, len(files) + 1)]
    for path, content in zip(paths, files, strict=True):
        path.write_bytes(content)
    return home.cca("run", *paths, "--dry-run", "--json", code=code)


def test_the_accounts_of_a_second_client_need_a_prefix(home):
    files = (datev(BILL), datev("9,00 H 70001 3400 0403 K7", client=2))
    assert "client 1001/2, and 1.csv those of client 1001/1" in dry_run(home.settings(OWN), *files, code=1).err
    assert dry_run(home.settings(OWN + 'account_prefix = ""'), *files).json["firms"] == 2
    two_firms = OWN + '[input.files."[23].csv"]\nown_firm = "Them"\n'
    refusal = dry_run(home.settings(two_firms), *files, code=1).err
    assert dry_run(home.settings(two_firms + offered(refusal)), *files).json["firms"] == 4
    third = datev("9,00 H 70005 3400 0403 K8", client=2)
    assert 'account_prefix = "Them "' in dry_run(home, *files, third, code=1).err


def test_a_new_booking_without_its_reversal_is_refused_but_an_old_file_loads_again(home):
    files = (datev(BILL), datev(f"{BILL} reversed=1"))
    again = "100,00 H 70001 4730 0303 E1"
    assert "in one file" in dry_run(home.settings(OWN), *files, datev(again), code=1).err
    assert dry_run(home, *files, datev(f"{BILL} reversed=1", again)).json["invoices"] == 2
    assert dry_run(home, *files, datev(BILL).replace(b"100,00", b"100")).json["duplicates"] == 1


@pytest.mark.parametrize(
    ("bookings", "still_open"),
    [
        (["1000,00 S 10002 8400 0303 B1", "5,00 S 10002 2700 2003 B1", "1005,00 S 1200 10002 2503 B1"], {"10002": 0}),
        (
            [
                "1000,00 S 10002 8400 0303 B1",
                "1000,00 S 10002 8400 0303 B1 reversed=1",
                "1100,00 S 10002 8400 0103 B1",
                "1100,00 S 1200 10002 2503 B1",
            ],
            {"10002": 0},
        ),
        (
            ["1000,00 S 10004 8400 0303 B1", "1000,00 S 10004 8400 0303 B1 reversed=1", "1000,00 S 10005 8400 0303 B1"],
            {"10004": 0, "10005": 1000},
        ),
    ],
    ids=["a dunning fee", "booked again on an earlier day", "booked again on another customer"],
)
def test_the_bookings_of_one_number_are_settled_together(bookings, still_open):
    assert open_amounts(loaded(bookings)) == still_open
