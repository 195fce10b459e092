"""Builds each firm's statement for a period: which of its invoices the joint policy offsets, and what is left to pay.

A statement holds only that firm's own invoices and instructions. An instruction tells a firm to pay someone other than
its supplier: if A owes B and B owes C, then A pays C.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import polars as pl

from cca_platform.answers.lookup import find_firm
from cca_platform.core.errors import CcaError, InputError
from cca_platform.core.home import Home
from cca_platform.core.terms import SYNTHETIC_LABEL
from cca_platform.pipeline.load.changes import pending_changes
from cca_platform.pipeline.plan import Plan, read_plan
from cca_platform.store import results
from cca_platform.store.session import Session

Statement = dict[str, Any]
PROPOSAL = (
    "This is a proposal. Nothing is set off or redirected until the firms agree. Its dates are not the days on which"
    " cash moves."
)
SCOPE = "It is not a full statement of account: invoices that fell due before the period are left out, paid or not."
NOT_PARTICIPATING = "This firm takes no part in clearing, so none of its invoices is set off."
# The amounts shown for each invoice, and for each trading partner.
PARTS = tuple(
    f"{name}_cents" for name in ("amount", "earlier", "adjusted", "set_off", "redirected", "remainder", "overpaid")
)
BY_PARTNER = tuple(
    f"{name}_cents"
    for name in ("payable_cleared", "receivable_cleared", "payable", "receivable", "to_pay", "to_receive", "net")
)
# $1 and $2 are the period's first and last day, $3 is the firm or NULL for all, and $4 is the setting `grace_days`.
INVOICES = """
    WITH own AS (FROM invoices WHERE issue_date <= $2 AND ($3::VARCHAR IS NULL OR $3 IN (debtor, creditor))),
    events AS (
        SELECT uid, operation_date AS day, consumed_cents AS cents, 0 AS excess,
               if(relief_cents = consumed_cents, 'set_off', 'redirected') AS what FROM joint_contributions
        UNION ALL
        SELECT invoice_uid, adjustment_date, applied_cents, excess_cents, 'adjusted' FROM joint_applied_adjustments
    ), sums AS (
        SELECT own.uid, coalesce(sum(cents) FILTER (day < $1), 0)::BIGINT AS earlier_cents,
               coalesce(sum(cents) FILTER (day >= $1 AND what = 'set_off'), 0)::BIGINT AS set_off_cents,
               coalesce(sum(cents) FILTER (day >= $1 AND what = 'redirected'), 0)::BIGINT AS redirected_cents,
               coalesce(sum(cents) FILTER (day >= $1 AND what = 'adjusted'), 0)::BIGINT AS adjusted,
               coalesce(sum(cents) FILTER (what <> 'adjusted'), 0)::BIGINT AS cleared,
               coalesce(sum(excess) FILTER (day >= $1), 0)::BIGINT AS excess
        FROM own LEFT JOIN events ON events.uid = own.uid AND day <= $2 GROUP BY own.uid
    ), parts AS (
        SELECT *, amount_cents - earlier_cents - adjusted - set_off_cents - redirected_cents AS rest,
               coalesce(paid_date <= $2, false) AS is_paid,
               greatest(excess, if(paid_date BETWEEN $1 AND $2, cleared, 0)) AS overpaid_cents,
               least(due_date + $4::INT, paid_date, make_date(year(issue_date) + 1, 3, 1) - 1) AS last_day
        FROM own JOIN sums USING (uid)
    )
    SELECT debtor, creditor, uid, coalesce(invoice_number, uid) AS number, issue_date, due_date,
           if(is_paid, paid_date, NULL) AS paid_date, amount_cents, earlier_cents, set_off_cents, redirected_cents,
           adjusted + if(is_paid, rest, 0) AS adjusted_cents, if(is_paid, 0, rest) AS remainder_cents, overpaid_cents
    FROM parts WHERE overpaid_cents > 0 OR adjusted > 0 OR issue_date >= $1
        OR (amount_cents > earlier_cents AND last_day >= $1)
    ORDER BY issue_date, uid"""
INSTRUCTIONS = """
    SELECT payer, payee, instruction.operation_date AS date, instruction.amount_cents,
           any_value(creditor) FILTER (debtor = payer) AS middle,
           list(coalesce(invoice_number, uid) ORDER BY uid) FILTER (debtor = payer) AS payables,
           list(coalesce(invoice_number, uid) ORDER BY uid) FILTER (creditor = payee) AS receivables
    FROM joint_instructions AS instruction JOIN joint_contributions USING (operation_id) JOIN invoices USING (uid)
    WHERE instruction.operation_date BETWEEN $1 AND $2 AND ($3::VARCHAR IS NULL OR $3 IN (payer, payee))
    GROUP BY operation_id, payer, payee, date, instruction.amount_cents ORDER BY operation_id"""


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


def _by_firm(
    rows: pl.DataFrame, firm_column: str, fields: dict[str, str], only_firm: str | None
) -> dict[str, list[dict[str, Any]]]:
    """Group rows by the firm in `firm_column`, for all firms or for `only_firm`.

    `fields` maps each field of a result row to the column that it comes from. Other columns are dropped, so that they
    never appear in the firm's statement.
    """
    found: dict[str, list[dict[str, Any]]] = {}
    if only_firm:
        rows = rows.filter(pl.col(firm_column) == only_firm)
    for firm, row in zip(rows[firm_column], rows.select(**fields).iter_rows(named=True), strict=True):
        found.setdefault(firm, []).append(row)
    return found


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
    return [{"partner": partner} | {name: sums[name] for name in BY_PARTNER} for partner, sums in sorted(found.items())]


def _with_totals(statement: Statement) -> Statement:
    totals: dict[str, Any] = {
        side: {name: sum(row[name] for row in statement[side]) for name in PARTS}
        for side in ("payables", "receivables")
    }
    totals |= {
        f"{side}_cents": sum(row["amount_cents"] for row in statement[side]) for side in ("to_pay", "to_receive")
    }
    payables = totals["payables"]
    totals["pays_less_cents"] = payables["set_off_cents"] + payables["redirected_cents"] - totals["to_pay_cents"]
    return statement | {"partners": _partners(statement), "totals": totals}


def _names_in(names: Mapping[str, str], firm: str, rows: list[dict[str, Any]]) -> dict[str, str]:
    """Return the display names of `firm` and of the firms that appear in `rows`, and of no other firm."""
    shown = {firm, *(row[field] for row in rows for field in ("partner", "in_place_of") if field in row)}
    return {each: names[each] for each in sorted(shown) if each in names}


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
    firm = None if firm is None else find_firm(session, plan, firm)
    invoices = session.frame(INVOICES, first, last, firm, plan.revision.method.grace_days)
    instructions = session.frame(INSTRUCTIONS, first, last, firm)
    facts = {name: name for name in ("issue_date", "due_date", "paid_date", *PARTS)}
    terms = {"amount_cents": "amount_cents", "in_place_of": "middle"}
    sides = {
        "payables": _by_firm(
            invoices, "debtor", {"uid": "uid", "number": "number", "partner": "creditor", **facts}, firm
        ),
        "receivables": _by_firm(
            invoices, "creditor", {"uid": "uid", "number": "number", "partner": "debtor", **facts}, firm
        ),
        "to_pay": _by_firm(
            instructions, "payer", {"date": "date", "partner": "payee", **terms, "invoices": "payables"}, firm
        ),
        "to_receive": _by_firm(
            instructions, "payee", {"date": "date", "partner": "payer", **terms, "invoices": "receivables"}, firm
        ),
    }
    common = {
        "from": first,
        "to": last,
        "currency": plan.revision.method.currency,
        "policy": "joint",
        "revision": plan.revision.number,
        "synthetic": plan.synthetic,
    }
    notes = [SYNTHETIC_LABEL, PROPOSAL, SCOPE] if plan.synthetic else [PROPOSAL, SCOPE]
    non_participants = set(plan.revision.non_participants)
    names = results.firm_names(session, plan.revision.aliases)

    def statement_of(firm: str) -> Statement:
        own_sides = {side: by_firm.get(firm, []) for side, by_firm in sides.items()}
        own_rows = [row for rows in own_sides.values() for row in rows]
        own_notes = [*notes, NOT_PARTICIPATING] if firm in non_participants else list(notes)
        return _with_totals(
            {"firm": firm, "names": _names_in(names, firm, own_rows), **common, "notes": own_notes, **own_sides}
        )

    firms = [firm] if firm else sorted({*sides["payables"], *sides["receivables"]})
    return map(statement_of, firms)
