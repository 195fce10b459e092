"""Builds each firm's statement for a period: what it owes and is owed, and what the joint policy would have offset.

A statement holds only that firm's own invoices and instructions. An instruction tells a firm to pay someone other than
its supplier: if A owes B and B owes C, then A pays C.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any

import polars as pl

from cca_platform.answers.lookup import find_firm
from cca_platform.answers.statement_rows import ClearedLedger, fragment_rows, invoice_rows, read_cleared_ledger
from cca_platform.core.errors import CcaError, InputError
from cca_platform.core.home import Home
from cca_platform.core.terms import SYNTHETIC_LABEL
from cca_platform.core.text import alphabetical, counted, firm_label
from cca_platform.pipeline.load.changes import pending_changes
from cca_platform.pipeline.plan import Plan, read_plan
from cca_platform.store import results
from cca_platform.store.session import Session

Statement = dict[str, Any]
Row = dict[str, Any]
SIMULATION = (
    "This is a simulation of the past. Nothing was set off or redirected, so do not pay, withhold or book anything"
    " because of it."
)
SCOPE = (
    "It is not a full statement of account. It counts only the loaded payments and credit notes that have a date and"
    " name their invoice. Where the files report no payments, it leaves out invoices that fell due before the period."
)
NOT_PARTICIPATING = "This firm takes no part in clearing, so none of its invoices is set off."
# The amounts shown for each invoice, and for each trading partner.
PARTS = tuple(
    f"{name}_cents"
    for name in (
        *("amount", "earlier", "adjusted", "set_off", "redirected", "remainder"),
        *("overpaid", "really_overpaid", "open"),
    )
)
BY_PARTNER = tuple(
    f"{name}_cents"
    for name in ("payable_cleared", "receivable_cleared", "payable", "receivable", "to_pay", "to_receive", "net")
)
INVOICE_LISTS = ("payables", "receivables", "overdue_payables", "overdue_receivables")
INSTRUCTION_LISTS = ("to_pay", "to_receive")


@dataclass(frozen=True)
class Scope:
    """Holds what the statements of one request have in common. `firm` is None if every firm is to get one."""

    firm: str | None
    first: date
    last: date
    currency: str
    revision: int
    synthetic: bool
    grace_days: int
    non_participants: frozenset[str]
    names: Mapping[str, str]


def _period(plan: Plan, first: date | None, last: date | None) -> tuple[date, date]:
    """Return the first and last day of a statement's period, given the dates that the user asked for, if any.

    The period ends at the latest on the ledger's last observed day, since nothing is cleared after it. By default it
    ends on that day, and starts on the 1st of the month in which it ends.
    """
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}")
    if first and first > plan.as_of:
        raise InputError(f"The ledger is cleared only through {plan.as_of}, so there is nothing from {first} on.")
    last = min(last or plan.as_of, plan.as_of)
    return first or last.replace(day=1), last


def _by_firm(rows: pl.DataFrame, only_firm: str | None) -> dict[str, list[Row]]:
    """Group rows by their column `firm`, which is dropped, for all firms or for `only_firm`."""
    found: dict[str, list[Row]] = {}
    if only_firm:
        rows = rows.filter(firm=only_firm)
    for row in rows.iter_rows(named=True):
        found.setdefault(row.pop("firm"), []).append(row)
    return found


def _invoice_list(invoices: pl.DataFrame, firm: str, partner: str) -> pl.DataFrame:
    """Return the invoices as the firm in the column `firm` sees them."""
    dates = ("issue_date", "due_date", "paid_date")
    return invoices.select("uid", "number", pl.col(partner).alias("partner"), *dates, *PARTS, firm=firm)


def _set_off_list(fragments: pl.DataFrame) -> pl.DataFrame:
    """Return two rows for each fragment that was set off: one for its debtor, and one for its creditor."""
    set_off = fragments.filter(pl.col("payer").is_null())
    shared = ("date", "uid", "number")
    cents = pl.col("consumed_cents")
    zero = pl.lit(0, pl.Int64)
    payables = set_off.select(*shared, firm="debtor", partner="creditor", payable_cents=cents, receivable_cents=zero)
    receivables = set_off.select(*shared, firm="creditor", partner="debtor", payable_cents=zero, receivable_cents=cents)
    return pl.concat([payables, receivables])


def _instruction_list(fragments: pl.DataFrame, *, firm: str, role: str, partner: str, middle: str) -> pl.DataFrame:
    """Return each instruction as the firm at one of its ends sees it, with nothing of the other end's invoices.

    The arguments name columns: the firm at this end, its `role` on its own invoices, the firm at the other end, and the
    firm in the middle.
    """
    part = pl.struct(
        "uid", "number", "due_date", "settled_date", "days_early", "already_paid_cents", amount_cents="consumed_cents"
    )
    return (
        fragments.filter(pl.col(firm) == pl.col(role))
        .group_by("operation_id", "date", firm=firm, partner=partner, in_place_of=middle, maintain_order=True)
        .agg(
            pl.col("days_early").max(),
            pl.col("already_paid_cents").sum(),
            amount_cents=pl.col("consumed_cents").sum(),
            parts=part,
        )
        .drop("operation_id")
    )


def _lists(invoices: pl.DataFrame, fragments: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Return the rows of each list of a statement, for all firms. Only the columns chosen here reach a statement."""
    current = invoices.filter(~pl.col("is_older"))
    older = invoices.filter("is_older")
    return {
        "payables": _invoice_list(current, "debtor", "creditor"),
        "receivables": _invoice_list(current, "creditor", "debtor"),
        "overdue_payables": _invoice_list(older, "debtor", "creditor"),
        "overdue_receivables": _invoice_list(older, "creditor", "debtor"),
        "set_offs": _set_off_list(fragments),
        "to_pay": _instruction_list(fragments, firm="payer", role="debtor", partner="payee", middle="creditor"),
        "to_receive": _instruction_list(fragments, firm="payee", role="creditor", partner="payer", middle="debtor"),
    }


def _partners(statement: Statement) -> list[dict[str, Any]]:
    """Total a firm's statement by trading partner: how much was cleared with each, and how much is left to pay.

    A positive `net_cents` is owed to the firm, and a negative one is owed by it.
    """
    found: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for side, name, sign in (("payables", "payable", -1), ("receivables", "receivable", 1)):
        for row in statement[side]:
            left = row["remainder_cents"] - row["overpaid_cents"]
            cleared = row["set_off_cents"] + row["redirected_cents"]
            found[row["partner"]].update(
                {f"{name}_cleared_cents": cleared, f"{name}_cents": left, "net_cents": sign * left}
            )
    for side, sign in (("to_pay", -1), ("to_receive", 1)):
        for row in statement[side]:
            found[row["partner"]].update(
                {f"{side}_cents": row["amount_cents"], "net_cents": sign * row["amount_cents"]}
            )
    return [{"partner": partner} | {name: sums[name] for name in BY_PARTNER} for partner, sums in found.items()]


def _totals(statement: Statement) -> dict[str, Any]:
    totals: dict[str, Any] = {
        side: {name: sum(row[name] for row in statement[side]) for name in PARTS} for side in INVOICE_LISTS
    }
    for side in INSTRUCTION_LISTS:
        totals[f"{side}_cents"] = sum(row["amount_cents"] for row in statement[side])
    payables = totals["payables"]
    totals["pays_less_cents"] = payables["set_off_cents"] + payables["redirected_cents"] - totals["to_pay_cents"]
    return totals


def _sort_lists(statement: Statement) -> None:
    """Sort each list of a statement by what a reader sees: dates, partners' names and invoice numbers."""

    @cache
    def by_name(firm: str) -> tuple[object, ...]:
        return alphabetical(firm_label(firm, statement["names"].get(firm)))

    def by_invoice(row: Row) -> tuple[object, ...]:
        return by_name(row["partner"]), alphabetical(row["number"]), row["uid"]

    statement["partners"].sort(key=lambda row: by_name(row["partner"]))
    statement["set_offs"].sort(key=lambda row: (row["date"], row["receivable_cents"] > 0, by_invoice(row)))
    for side in INVOICE_LISTS:
        statement[side].sort(
            key=lambda row: (row["issue_date"], by_name(row["partner"]), row["due_date"], by_invoice(row))
        )
    for side in INSTRUCTION_LISTS:
        statement[side].sort(key=lambda row: (row["date"], by_name(row["partner"]), by_name(row["in_place_of"])))
        for row in statement[side]:
            row["parts"].sort(key=lambda part: (alphabetical(part["number"]), part["uid"]))
            row["invoices"] = [part["number"] for part in row["parts"]]


def _names_in(names: Mapping[str, str], firm: str, rows: list[Row]) -> dict[str, str]:
    """Return the display names of `firm` and of the firms that appear in `rows`, and of no other firm."""
    shown = {firm, *(row[field] for row in rows for field in ("partner", "in_place_of") if field in row)}
    return {each: names[each] for each in sorted(shown) if each in names}


def _notes(scope: Scope, firm: str, paid_undated: int, set_aside: int) -> list[str]:
    """Return a statement's cautions.

    `paid_undated` counts its open invoices whose status says that they are paid, and `set_aside` its unused rows.
    """
    notes = [SIMULATION, SYNTHETIC_LABEL, SCOPE] if scope.synthetic else [SIMULATION, SCOPE]
    if firm in scope.non_participants:
        notes.append(NOT_PARTICIPATING)
    if paid_undated:
        invoices = counted(paid_undated, "invoice that is", "invoices that are")
        notes.append(f"It counts as unpaid {invoices} marked as paid, but with no date of payment.")
    if set_aside:
        rows = counted(set_aside, "loaded row that names", "loaded rows that name")
        notes.append(
            f"Its totals may be wrong, because it leaves out {rows} this firm but could not be used, such as a payment"
            " or credit note that names no known invoice."
        )
    return notes


def build_statements(ledger: ClearedLedger, scope: Scope) -> Iterator[Statement]:
    """Return the statement of the scope's firm, or else one for each firm that has an invoice to show."""
    invoices = invoice_rows(ledger, scope.first, scope.last, scope.grace_days)
    fragments = fragment_rows(ledger, invoices, scope.first, scope.last)
    lists = {name: _by_firm(rows, scope.firm) for name, rows in _lists(invoices, fragments).items()}
    undated = invoices.filter("is_paid_undated", pl.col("open_cents") > 0)
    paid_undated = Counter([*undated["debtor"], *undated["creditor"]])

    def statement_of(firm: str) -> Statement:
        own_lists = {name: by_firm.get(firm, []) for name, by_firm in lists.items()}
        statement = {
            "firm": firm,
            "names": _names_in(scope.names, firm, [row for rows in own_lists.values() for row in rows]),
            "from": scope.first,
            "to": scope.last,
            "currency": scope.currency,
            "policy": "joint",
            "revision": scope.revision,
            "synthetic": scope.synthetic,
            "notes": _notes(scope, firm, paid_undated[firm], ledger.set_aside.get(firm, 0)),
            **own_lists,
        }
        statement |= {"partners": _partners(statement), "totals": _totals(statement)}
        _sort_lists(statement)
        return statement

    firms = [scope.firm] if scope.firm else sorted({firm for name in INVOICE_LISTS for firm in lists[name]})
    return map(statement_of, firms)


def statements(
    session: Session, home: Home, firm: str | None, first: date | None, last: date | None
) -> Iterator[Statement]:
    """Return the statement of `firm` for the days from `first` to `last`, or one for each firm if `firm` is None.

    With None, a firm gets a statement only if it has an invoice to show in the period. Raises CcaError if the joint
    policy's results are out of date. The store is read before this returns, so the session may then be closed.
    """
    plan = read_plan(session)
    first, last = _period(plan, first, last)
    if plan.stale["joint_contributions"] or pending_changes(home, plan):
        raise CcaError("The joint clearing is missing or out of date. `cca run` brings it up to date.")
    scope = Scope(
        firm=None if firm is None else find_firm(session, plan, firm),
        first=first,
        last=last,
        currency=plan.revision.method.currency,
        revision=plan.revision.number,
        synthetic=plan.synthetic,
        grace_days=plan.revision.method.grace_days,
        non_participants=frozenset(plan.revision.non_participants),
        names=results.firm_names(session, plan.revision.aliases),
    )
    return build_statements(read_cleared_ledger(session, scope.firm, last), scope)
