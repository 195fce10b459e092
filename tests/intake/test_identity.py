"""The ledger tells firms and invoices apart across all batches, and stored invoices keep their uids."""

from datetime import date, datetime

import polars as pl
import pytest

from cca_platform.core.settings import Settings
from cca_platform.intake.schema import SOURCE_ROW_SCHEMA
from cca_platform.ledger.build import build_ledger

DAY = date(2025, 1, 10)


def row(number, creditor="Elm", name=None, **values):
    """Return a source row of an invoice that Alder owes."""
    dates = {"issue_date": DAY, "due_date": date(2026, 1, 1)}
    parties = {"debtor": "Alder", "creditor": creditor, "creditor_name": name}
    return {"invoice_number": number and str(number), "amount_cents": 100} | dates | parties | values


def member(number, name, legal_id, **values):
    """Return the source row of an e-invoice from a firm with the VAT id IT77."""
    return row(number, "IT77", name, creditor_legal_id=legal_id, document_sha256="x", **values)


def build(*files, aliases=None, today=date.min, batches=None, **settings):
    """Return the ledger of these lists of rows. `batches` has other values for some batches, by their numbers."""
    rows = [
        each | {"batch_id": batch, "source_row": place}
        for batch, file in enumerate(files, start=1)
        for place, each in enumerate(file, start=1)
    ]
    usual = {"member": None, "sheet": None, "amends": False, "retracted_at": None, "rereads": None}
    usual |= {"reader_version": 3, "loaded_on": DAY}
    records = [
        usual | {"batch_id": batch, "sha256": str(batch), "data_rows": len(file)} | (batches or {}).get(batch, {})
        for batch, file in enumerate(files, start=1)
    ]
    frame = pl.DataFrame(rows, {**SOURCE_ROW_SCHEMA, "batch_id": pl.Int64})
    ledger = build_ledger(frame, pl.DataFrame(records), aliases or {}, Settings(**settings).method, None, today)
    assert ledger.counts.drop("batch_id").sum_horizontal().to_list() == [len(file) for file in files]
    assert ledger.invoices["uid"].is_unique().all()
    return ledger


def creditors(*files, **options):
    return build(*files, **options).invoices.sort("batch_id", "source_row")["creditor"].to_list()


def uids(*files, **options):
    return build(*files, **options).invoices.sort("batch_id", "source_row")["uid"].to_list()


def test_a_name_takes_its_only_id_and_the_invoice_keeps_its_uid():
    by_name = [row(1, "Elm", "Elm")]
    with_ids = [row(1, "17", "Elm"), row(2, "17", "Elm")]
    assert creditors(by_name, with_ids) == ["17", "17"]
    assert uids(by_name, with_ids) == ["Elm|1|2025-01-10", "17|2|2025-01-10"]


def test_rows_without_a_number_are_recognised_after_their_firm_gets_an_id():
    by_name = [row(None, "Elm", "Elm")] * 2
    assert uids(by_name, [row(None, "17", "Elm")] * 2) == uids(by_name)


def test_a_name_with_two_ids_takes_only_that_of_its_own_invoice():
    stored = [row(1, "17", "Elm"), row(2, "18", "Elm")]
    assert creditors(stored, [row(1, "Elm", "Elm"), row(3, "Elm", "Elm")]) == ["17", "18", "Elm"]


@pytest.mark.parametrize("placeholder", ["0", "000", "999999999", "-", "n/a", "DE000000000"])
def test_a_placeholder_is_never_an_id(placeholder):
    assert creditors([row(1, placeholder, "Elm")], [row(1, "Elm", "Elm")]) == ["Elm"]


@pytest.mark.parametrize("code", ["DIVERSE", "99"])
def test_a_code_is_an_id_until_unlike_names_share_it(code):
    first = [row(1, code, "Elm"), row(2, code, "ELM Ltd")]
    assert creditors(first) == [code, code]
    assert creditors(first, [row(1, code, "Dune")]) == ["Elm", "ELM Ltd", "Dune"]
    assert uids(first, [row(1, code, "Dune")]) == [*uids(first), "Dune|1|2025-01-10"]


def test_a_one_time_account_gives_way_to_the_names_in_tables_only():
    files = [[row(number, "700", name)] for number, name in enumerate(["Elm", "Dune", "Fir"], start=1)]
    assert creditors(*files[:2]) == ["700", "700"]
    assert creditors(*files) == ["Elm", "Dune", "Fir"]
    assert creditors([file[0] | {"document_sha256": "x"} for file in files]) == ["700"] * 3


@pytest.mark.parametrize(
    ("aliases", "firms"),
    [
        ({"17": "X"}, ["X", "X", "Olm"]),
        ({"Elm": "X"}, ["X", "X", "Olm"]),
        ({"17": "Elm"}, ["Elm", "Elm", "Olm"]),
        ({"Elm": "17"}, ["17", "17", "Olm"]),
        ({"Olm": "Elm"}, ["Elm", "Elm", "Elm"]),
        ({"Olm": "17"}, ["17", "17", "17"]),
    ],
)
def test_an_alias_may_speak_of_the_name_or_of_the_id(aliases, firms):
    assert creditors([row(1, "Elm", "Elm")], [row(2, "17", "Elm")], [row(3, "Olm")], aliases=aliases) == firms


def test_an_alias_of_a_name_never_joins_two_ids():
    rows = [row(1, "Elm", "Elm"), row(2, "17", "Elm"), row(3, "18", "Elm Ltd")]
    assert creditors(rows, aliases={"Elm": "18"}) == ["18", "17", "18"]


def test_an_alias_of_a_stored_placeholder_follows_its_one_name():
    assert creditors([row(1, "0", "Elm")], [row(1, "Elm", "Elm")], aliases={"0": "X"}) == ["X"]


def test_a_non_participant_keeps_the_name_by_which_the_setting_knows_it():
    assert creditors([row(1, "Elm", "Elm"), row(2, "17", "Elm")], non_participants=["Elm"]) == ["Elm", "Elm"]
    group = [member(1, "Elm Food", "IT:11"), member(2, "Elm Lease", "IT:22")]
    assert creditors(group, non_participants=["IT77"]) == ["IT77", "IT77"]
    assert creditors(group, non_participants=["Elm"], aliases={"Elm": "IT77"}) == ["IT77", "IT77"]


def test_two_legal_ids_are_two_firms_and_rows_without_one_go_by_their_names():
    first = [member(1, "Elm Food SpA", "IT:11")]
    later = [member(1, "Elm Lease SpA", "IT:22"), member(2, "ELM FOOD", None), member(3, "Elm Group", None)]
    assert creditors(first) == ["IT77"]
    assert creditors(first, later) == ["IT77/11", "IT77/22", "IT77/11", "IT77"]
    assert uids(first, later)[:2] == ["IT77|1|2025-01-10", "IT77/22|1|2025-01-10"]
    assert creditors(first, later, aliases={"IT77/22": "Lease"})[:2] == ["IT77/11", "Lease"]


def test_stored_rows_of_a_vat_group_are_found_again_even_if_the_members_have_one_name():
    stored = [member(1, "Elm", None), member(2, "Elm", None)]
    assert creditors(stored, [member(1, "Elm", "IT:11"), member(2, "Elm", "IT:22")]) == ["IT77/11", "IT77/22"]


@pytest.mark.parametrize(
    ("legal_id", "name"), [("0201:0011", "Olmo"), ("IT:MI4455", "Elm S.p.A."), ("0088:22", "ELM"), ("IT:77", "Elm SpA")]
)
def test_one_firm_may_write_its_legal_id_in_two_ways(legal_id, name):
    assert creditors([member(1, "Elm SpA", "IT:11"), member(2, name, legal_id)]) == ["IT77", "IT77"]


def test_a_series_is_part_of_the_uid_and_an_earlier_readers_form_is_the_same():
    rows = [row(1, series="A"), row(1, series="B")]
    assert uids(rows) == uids([row("A 1"), row("B 1")], rows) == ["Elm|A 1|2025-01-10", "Elm|B 1|2025-01-10"]


@pytest.mark.parametrize("other", [{"debtor": "Dune"}, {"amount_cents": 7}])
def test_a_row_without_a_series_is_the_one_with_its_debtor_and_amount(other):
    again = [row(1, series="B", **other), row(1, series="A")]
    assert uids([row(1)], again) == ["Elm|1|2025-01-10", "Elm|B 1|2025-01-10"]
    assert uids(again, [row(1)]) == uids(again)


def test_a_payment_may_name_its_invoice_with_the_series():
    ledger = build([row(1, series="A"), row(1, series="B"), row("P", kind="payment", applies_to="B 1")])
    assert ledger.adjustments["invoice_uid"].to_list() == ["Elm|B 1|2025-01-10"]


def test_a_changed_amount_conflicts_with_the_row_that_was_stored_without_its_series():
    assert build([row(1)], [row(1, series="A", amount_cents=7)]).rejected["reason"].to_list() == ["uid_conflict"]


def test_reading_an_earlier_releases_file_again_keeps_its_uids():
    old = [row(1, "17", "Elm"), row(2, "17", "Elm")]
    new = [row(1, "17", "Elm", series="A"), row(2, "Elm", "Elm", series="A")]
    batches = {1: {"retracted_at": datetime(2025, 2, 1), "reader_version": 2}, 2: {"sha256": "1", "rereads": 1}}
    assert uids(old, new, batches=batches) == uids(old)


def post_dated(number, day, **values):
    return row(number, issue_date=date(2025, 3, day), reason="future_issue", detail="it is post-dated", **values)


@pytest.mark.parametrize(("day", "entered", "waiting_from"), [(1, 0, 2), (2, 1, 5), (5, 2, None)])
def test_a_post_dated_invoice_enters_on_its_day(day, entered, waiting_from):
    ledger = build([post_dated(1, 2), post_dated(2, 5)], today=date(2025, 3, day))
    assert ledger.invoices.height == entered
    assert ledger.post_dated_from == (waiting_from and date(2025, 3, waiting_from))


def test_a_post_dated_row_does_not_displace_the_row_that_corrected_its_date():
    ledger = build([post_dated(1, 2, uid="u")], [row(1, uid="u")], today=date.max)
    assert (ledger.invoices["issue_date"].item(), ledger.rejected["reason"].item()) == (DAY, "uid_conflict")


def test_a_post_dated_row_that_was_stored_without_its_due_date_asks_to_be_read_again():
    ledger = build([post_dated(1, 2, due_date=None)], today=date.max)
    assert "`cca reread 1`" in ledger.rejected["detail"].item()
    assert ledger.post_dated_from is None


def test_a_copy_under_another_name_stays_a_duplicate_when_its_vat_id_turns_out_to_be_a_group():
    copies = [[row(1, "IT77", "Creditor one")], [member(1, "Uno", "IT:1")]]
    assert len(uids(*copies)) == 1
    assert len(uids(*copies, [member(2, "Due", "IT:2")])) == 2


def test_an_empty_series_is_one_of_its_own():
    assert uids([row(1, series=""), row(1, series="B")]) == ["Elm|1|2025-01-10", "Elm|B 1|2025-01-10"]
    assert uids([row(1)], [row(1, series="")]) == ["Elm|1|2025-01-10"]
