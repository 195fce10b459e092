"""Tests the amounts of statements: on ledgers that can be checked by eye, and on random ones against a plain twin."""

import random
from collections import Counter
from datetime import date, timedelta
from itertools import pairwise

import pytest
from ledgers import frame, ledger
from statement_ledgers import cleared, statements_of

from cca_platform.report.notice_content import sections, summary

JANUARY = ("2025-01-01", "2025-01-31")
FEBRUARY = ("2025-02-01", "2025-02-28")
MARCH = ("2025-03-01", "2025-03-31")
ADDITIVE = ("set_off_cents", "redirected_cents", "adjusted_cents", "overpaid_cents")


def notes_of(statement, title):
    [section] = [each for each in sections(statement) if each.title == title]
    return [dict(zip(section.header, row, strict=True)).get("Note") for row in section.rows[:-1]]


def test_an_invoice_is_still_owed_after_its_cohort_has_closed():
    invoices = ledger("""
        A B 100 2024-12-15 2025-03-15
        A B  20 2024-12-15 2025-02-28
    """)
    statement = statements_of(cleared(invoices), *MARCH)["A"]
    assert [row["payable_cents"] for row in statement["partners"]] == [100_00]
    assert statement["totals"]["payables"]["open_cents"] == 100_00
    assert statement["totals"]["overdue_payables"]["open_cents"] == 20_00


def test_an_invoice_that_only_the_simulation_cleared_is_still_owed_without_clearing():
    invoices = ledger("""
        A B 100 2025-01-01 2025-03-15
        B A 100 2025-01-02 2025-03-15
    """)
    [row] = statements_of(cleared(invoices), *MARCH)["A"]["payables"]
    assert (row["earlier_cents"], row["remainder_cents"], row["open_cents"]) == (100_00, 0, 100_00)


@pytest.mark.parametrize(
    ("paid", "kind", "adjusted", "overpaid"),
    [
        ("2025-02-10", "credit_note", "2025-01-20", [30_00, 70_00]),
        ("2025-01-20", "credit_note", "2025-02-10", [100_00, 30_00]),
        ("2025-01-20", "payment", "2025-02-10", [100_00, 0]),
    ],
)
def test_each_overpaid_cent_is_claimed_in_one_period(paid, kind, adjusted, overpaid):
    invoices = ledger(f"""
        A B 100 2025-01-01 2025-03-15 {paid}
        B A 100 2025-01-02 2025-03-15
    """)
    book = cleared(invoices, [("1", date.fromisoformat(adjusted), kind, 30_00)])
    periods = (JANUARY, FEBRUARY, (JANUARY[0], FEBRUARY[1]))
    found = [statements_of(book, *period)["A"]["totals"]["payables"]["overpaid_cents"] for period in periods]
    assert found == [*overpaid, sum(overpaid)]


@pytest.mark.parametrize(
    ("paid", "payment", "note"),
    [
        ("", 0, ""),
        ("2025-01-10", 0, "Really paid or credited on the same day. "),
        ("2025-01-25", 0, "Really paid or credited later, on 2025-01-25. "),
        ("", 100_00, "Really paid or credited later, on 2025-01-20. "),
        ("", 70_00, "30.00 of it was really paid or credited by the period's end. "),
        ("", 40_00, ""),
    ],
)
def test_an_instruction_says_if_it_is_early_or_already_paid_but_only_to_that_invoices_firm(paid, payment, note):
    invoices = ledger(f"""
        A B 100 2025-01-01 2025-07-01 {paid}
        B C  60 2025-01-02 2025-01-10
    """)
    payments = [("1", date(2025, 1, 20), "payment", payment)] if payment else []
    found = statements_of(cleared(invoices, payments), *JANUARY)
    assert notes_of(found["A"], "Instructions to pay") == [f"{note}The instruction is 172 days before the due date."]
    assert notes_of(found["C"], "Instructions to receive") == [None]


def test_an_invoice_that_was_really_paid_twice_is_no_gain_from_clearing():
    invoices = ledger("""
        A B  40 2025-01-01 2025-03-15
        A C 100 2025-01-01 2025-03-15
    """)
    book = cleared(invoices, [("1", date(2025, 1, day), "payment", 40_00) for day in (10, 12)])
    owed = {name: cents for name, cents, _ in summary(statements_of(book, *JANUARY)["A"]).rows}
    assert owed["Without clearing"] == owed["With the simulated clearing"] == 60_00
    assert (owed["Of that, unpaid invoices"], owed["Of that, really overpaid (taken off)"]) == (100_00, -40_00)


def test_lists_are_sorted_by_the_names_and_numbers_that_they_show():
    day = date(2025, 1, 1)
    owed = [("10", "X3"), ("9", "X3"), ("1", "X1"), ("2", "X2")]
    invoices = frame((uid, "A", creditor, 1, day, day) for uid, creditor in owed)
    statement = statements_of(cleared(invoices), *JANUARY, names={"X1": "Zinc", "X2": "École", "X3": "acme"})["A"]
    assert [row["partner"] for row in statement["partners"]] == ["X3", "X2", "X1"]
    assert [row["number"] for row in statement["payables"]] == ["9", "10", "2", "1"]


def random_ledger(rng, start, grace_days):
    """Return a cleared ledger with paid dates, and with credit notes and payments before and after them."""
    invoices = []
    adjustments = []
    for number in range(80):
        issue = start + timedelta(rng.randrange(100))
        paid = issue + timedelta(rng.randrange(-2, 60)) if rng.random() < 0.4 else None
        cents = rng.randint(1, 100)
        invoices.append(
            (str(number), *rng.sample("ABCDEF", 2), cents, issue, issue + timedelta(rng.randrange(90)), paid)
        )
        for _ in range(rng.choice((0, 0, 1, 3))):
            day = issue + timedelta(rng.randrange(70))
            adjustments.append((str(number), day, rng.choice(("credit_note", "payment")), rng.randint(1, cents)))
    return cleared(frame(invoices), adjustments, grace_days)


def twin(book, invoice, first, last):
    """Return an invoice's amounts for a period, by going through what happened to it one event at a time."""
    events = [
        (row["adjustment_date"], 0, row["kind"], row["amount_cents"])
        for row in book.adjustments.to_dicts()
        if row["invoice_uid"] == invoice["uid"]
    ]
    events += [
        (row["date"], 1, "redirected_cents" if row["payer"] else "set_off_cents", row["consumed_cents"])
        for row in book.fragments.to_dicts()
        if row["uid"] == invoice["uid"]
    ]
    if invoice["paid_date"]:
        order = 2 if invoice["paid_date"] >= invoice["issue_date"] else -1
        events.append((max(invoice["paid_date"], invoice["issue_date"]), order, "paid", None))
    left = really_left = invoice["amount_cents"]
    paid_without_row = 0
    amounts = Counter()
    for day, _, what, cents in sorted(event for event in events if event[0] <= last):
        if what in ADDITIVE:
            change = {what: cents}
            left -= cents
        else:
            if what == "paid":
                cents = paid_without_row = really_left
            elif what == "payment":
                repeated = min(cents, paid_without_row)
                paid_without_row -= repeated
                cents -= repeated
            change = {"adjusted_cents": min(cents, left), "overpaid_cents": max(0, cents - left)}
            left = max(0, left - cents)
            really_left = max(0, really_left - cents)
        if day >= first:
            amounts.update(change)
    taken = sum(amounts[name] for name in ADDITIVE[:3])
    balances = {
        "earlier_cents": invoice["amount_cents"] - taken - left,
        "remainder_cents": left,
        "open_cents": really_left,
    }
    return {name: amounts[name] for name in ADDITIVE} | balances


def assert_equal_to_twin(book, statements, first, last):
    for invoice in book.invoices.to_dicts():
        expected = twin(book, invoice, first, last)
        has_changed = any(expected[name] for name in ADDITIVE)
        is_shown = invoice["issue_date"] <= last and (has_changed or expected["open_cents"] > 0)
        for role, side in (("debtor", "payables"), ("creditor", "receivables")):
            statement = statements[invoice[role]]
            current = [row for row in statement[side] if row["uid"] == invoice["uid"]]
            rows = current + [row for row in statement[f"overdue_{side}"] if row["uid"] == invoice["uid"]]
            if is_shown or rows:
                assert [{name: row[name] for name in expected} for row in rows] == [expected], invoice
            if is_shown and invoice["due_date"] >= first:
                assert current


def additive_amounts(statements):
    """Return every amount of the statements that must add up over adjoining periods."""
    found = Counter()
    for firm, statement in statements.items():
        totals = statement["totals"]
        found.update({(firm, name): totals[name] for name in ("to_pay_cents", "to_receive_cents", "pays_less_cents")})
        for side in ("payables", "receivables"):
            found.update({(firm, side, name): totals[side][name] for name in ADDITIVE})
            for row in statement[side]:
                found.update({(firm, row["uid"], name): row[name] for name in ADDITIVE})
        for row in statement["partners"]:
            names = ("payable_cleared_cents", "receivable_cleared_cents", "to_pay_cents", "to_receive_cents")
            found.update({(firm, row["partner"], name): row[name] for name in names})
        for row in statement["set_offs"]:
            found[firm, row["date"], row["uid"]] += row["payable_cents"] + row["receivable_cents"]
        for row in statement["to_pay"] + statement["to_receive"]:
            found[firm, row["date"], row["partner"], row["in_place_of"]] += row["amount_cents"]
    return found


@pytest.mark.parametrize("seed", range(4))
def test_statements_equal_the_twins_and_those_of_adjoining_periods_add_up_to_the_whole(seed):
    rng = random.Random(seed)
    start = date(2024, 12, 1)
    grace_days = seed % 2 * 10
    book = random_ledger(rng, start, grace_days)
    cuts = [start + timedelta(days) for days in (10, *sorted(rng.sample(range(40, 130), 2)), 140)]
    parts = [(first, after - timedelta(1)) for first, after in pairwise(cuts)]
    whole = (cuts[0], parts[-1][1])
    found = {period: statements_of(book, *period, grace_days=grace_days) for period in (*parts, whole)}
    summed = Counter()
    for period in parts:
        summed.update(additive_amounts(found[period]))
    assert summed == additive_amounts(found[whole])
    for period, statements in found.items():
        assert_equal_to_twin(book, statements, *period)
        for each in statements.values():
            dated = [sum(row[f"{side}_cents"] for row in each["set_offs"]) for side in ("payable", "receivable")]
            assert dated == [each["totals"]["payables"]["set_off_cents"]] * 2
