"""Works out the rows of statements from the ledger and from the joint policy's clearing log.

Each amount for a period is a running total at its end, less that total on the day before it. So the statements of
adjoining periods add up to the statement of the whole.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

import polars as pl

from cca_platform.answers.open_items import owed_on
from cca_platform.intake.lexicon.statuses import is_paid
from cca_platform.store.session import Session

# $1 is the period's last day, and $2 is the firm or NULL for all.
_IS_OWN = "invoices.issue_date <= $1 AND ($2::VARCHAR IS NULL OR $2 IN (invoices.debtor, invoices.creditor))"
_OWN_UIDS = f"(SELECT uid FROM invoices WHERE {_IS_OWN})"
# The uid of a source row is the one that the file gave. That of an invoice may be a key that cca built.
# A payment that was returned is no adjustment, but still shows that the source of its invoice reports payments.
_INVOICES = f"""
    WITH reversals AS (
        SELECT source_rows.* FROM source_rows JOIN batches USING (batch_id)
        WHERE kind = 'reversal' AND retracted_at IS NULL
    ), returned AS (
        SELECT applies_to, debtor, creditor FROM source_rows JOIN batches USING (batch_id)
        WHERE kind = 'payment' AND retracted_at IS NULL AND applies_to IN (SELECT applies_to FROM reversals)
            AND (batch_id, source_row) NOT IN (SELECT (batch_id, source_row) FROM rejected_rows)
    ), named AS (
        SELECT batch_id, source.debtor, source.creditor, unnest([source.uid, source.invoice_number]) AS applies_to
        FROM invoices JOIN source_rows AS source USING (batch_id, source_row)
    ), with_payments AS (
        SELECT batch_id FROM named JOIN returned USING (applies_to)
        WHERE coalesce(returned.debtor = named.debtor, true) AND coalesce(returned.creditor = named.creditor, true)
        UNION
        SELECT batch_id FROM invoices
        WHERE paid_date NOTNULL OR uid IN (SELECT invoice_uid FROM adjustments WHERE kind = 'payment')
    )
    SELECT invoices.uid, invoices.debtor, invoices.creditor, invoices.amount_cents, invoices.issue_date,
           invoices.due_date, invoices.paid_date, invoices.status,
           coalesce(invoices.invoice_number, source.uid, 'No number (' || invoices.issue_date || ')') AS number,
           batch_id IN (FROM with_payments) AS reports_payments
    FROM invoices LEFT JOIN source_rows AS source USING (batch_id, source_row) WHERE {_IS_OWN}"""
_ADJUSTMENTS = f"""
    SELECT invoice_uid, adjustment_date, kind, amount_cents, applied_cents
    FROM adjustments JOIN joint_applied_adjustments USING (uid, invoice_uid, adjustment_date)
    WHERE adjustment_date <= $1 AND invoice_uid IN {_OWN_UIDS}"""
_FRAGMENTS = f"""
    SELECT operation_id, fragment.operation_date AS date, uid, consumed_cents, payer, payee
    FROM joint_contributions AS fragment LEFT JOIN joint_instructions USING (operation_id)
    WHERE fragment.operation_date <= $1 AND uid IN {_OWN_UIDS}"""
# Each row that was set aside although it may change a debt, once for each firm of the ledger that it names. A file may
# give a firm's name where the ledger has its id or an alias, so the firm is looked up by what invoices' rows call it.
_SET_ASIDE = """
    WITH spellings AS (
        SELECT DISTINCT unnest([source.debtor, debtor_name, source.creditor, creditor_name]) AS spelling,
               unnest([invoices.debtor, invoices.debtor, invoices.creditor, invoices.creditor]) AS firm
        FROM invoices JOIN source_rows AS source USING (batch_id, source_row)
    ), unused AS (
        SELECT batch_id, source_row, unnest([debtor, creditor]) AS spelling
        FROM rejected_rows AS rejected JOIN source_rows USING (batch_id, source_row)
        WHERE coalesce(issue_date <= $1, true) AND part_of IS NULL AND rejected.reason IN (
            'credit_note', 'payment', 'reversal', 'unknown_invoice', 'unknown_type', 'other_currency',
            'due_before_issue', 'uid_conflict', 'unreadable'
        )
    )
    SELECT firm, count(DISTINCT (batch_id, source_row)) FROM unused JOIN spellings USING (spelling)
    WHERE spelling IN (SELECT spelling FROM spellings GROUP BY ALL HAVING count(*) = 1) GROUP BY ALL"""
# The running totals of an invoice. Those in _TAKEN are parts of its amount.
_TAKEN = ("set_off_cents", "redirected_cents", "adjusted_cents")
_RUNNING = (*_TAKEN, "overpaid_cents", "really_overpaid_cents")


@dataclass(frozen=True)
class ClearedLedger:
    """Holds some invoices, with the credit notes, payments and fragments that lowered them.

    A fragment has a `payer` and a `payee` if it was redirected, and neither if it was set off. `set_aside` counts,
    for each firm, the loaded rows that name it and could change its debts, but are not in the ledger.
    """

    invoices: pl.DataFrame
    adjustments: pl.DataFrame
    fragments: pl.DataFrame
    set_aside: Mapping[str, int] = field(default_factory=dict)


def read_cleared_ledger(session: Session, firm: str | None, last: date) -> ClearedLedger:
    """Read what had happened by the day `last` to the invoices of `firm`, or to all invoices if it is None."""
    return ClearedLedger(
        invoices=session.frame(_INVOICES, last, firm),
        adjustments=session.frame(_ADJUSTMENTS, last, firm),
        fragments=session.frame(_FRAGMENTS, last, firm),
        set_aside=dict(session.rows(_SET_ASIDE, last)),
    )


def _running_totals(ledger: ClearedLedger, day: date) -> pl.DataFrame:
    """Return each invoice that was issued by `day`, with its running totals and its open amount at that day's end."""
    consumed = pl.col("consumed_cents")
    cleared_sums = (
        ledger.fragments.filter(pl.col("date") <= day)
        .group_by("uid")
        .agg(
            set_off_cents=consumed.filter(pl.col("payer").is_null()).sum(),
            redirected_cents=consumed.filter(pl.col("payer").is_not_null()).sum(),
        )
    )
    # A payment after the paid date is the one that the date reports, booked later. A credit note then is owed back.
    is_late_credit = ((pl.col("kind") == "credit_note") & (pl.col("adjustment_date") > pl.col("paid_date"))).fill_null(
        False
    )
    adjusted_sums = (
        ledger.adjustments.filter(pl.col("adjustment_date") <= day)
        .join(ledger.invoices.select("paid_date", invoice_uid="uid"), on="invoice_uid")
        .group_by(uid="invoice_uid")
        .agg(
            applied=pl.col("applied_cents").sum(),
            lowered=pl.col("amount_cents").filter(~is_late_credit).sum(),
            credited_late=pl.col("amount_cents").filter(is_late_credit).sum(),
        )
    )
    rows = (
        ledger.invoices.join(owed_on(day, ledger.invoices, ledger.adjustments), on="uid")
        .join(cleared_sums, on="uid", how="left")
        .join(adjusted_sums, on="uid", how="left")
        .with_columns(pl.col("set_off_cents", "redirected_cents", "applied", "lowered", "credited_late").fill_null(0))
    )
    # Once an invoice is settled, its credit notes and payments come to at least its amount, whether or not each has a
    # row. What is not needed for the part that the clearing left is overpaid.
    is_settled = pl.col("settled_date").is_not_null()
    not_cleared = pl.col("amount_cents") - pl.col("set_off_cents") - pl.col("redirected_cents")
    adjusted = pl.when(is_settled).then(not_cleared).otherwise("applied")
    covered = pl.when(is_settled).then(pl.max_horizontal("amount_cents", "lowered")).otherwise("lowered")
    received = covered + pl.col("credited_late")
    return rows.with_columns(
        adjusted_cents=adjusted,
        overpaid_cents=received - adjusted,
        really_overpaid_cents=(received - pl.col("amount_cents")).clip(0),
    )


def invoice_rows(ledger: ClearedLedger, first: date, last: date, grace_days: int) -> pl.DataFrame:
    """Return a row for each invoice that the statements from `first` to `last` show, with its amounts for the period.

    An invoice is current if it was issued or changed in the period, or was open and not overdue at its start. Any other
    open invoice `is_older`, and is shown only if its source would have reported that it was paid.
    """
    day_before = date.fromordinal(max(1, first.toordinal() - 1))
    before = _running_totals(ledger, day_before)
    before = before.select("uid", pl.col(*_RUNNING, "open_cents").name.prefix("before_"))
    paid_statuses = [status for status in ledger.invoices["status"].drop_nulls().unique() if is_paid(status)]
    is_open = pl.col("open_cents") > 0
    rows = (
        _running_totals(ledger, last)
        .join(before, on="uid", how="left")
        .with_columns(pl.col("^before_.*$").fill_null(0))
        .with_columns(
            *(pl.col(name) - pl.col(f"before_{name}") for name in _RUNNING),
            earlier_cents=pl.sum_horizontal(f"before_{name}" for name in _TAKEN),
            remainder_cents=pl.col("amount_cents") - pl.sum_horizontal(_TAKEN),
            total_overpaid_cents="overpaid_cents",
            paid_date=pl.when(pl.col("paid_date") <= last).then("paid_date"),
            is_paid_undated=pl.col("status").is_in(paid_statuses).fill_null(False) & pl.col("paid_date").is_null(),
        )
    )
    is_current = (
        (pl.col("issue_date") >= first)
        | (pl.sum_horizontal(_RUNNING) > 0)
        | ((pl.col("before_open_cents") > 0) & (pl.col("due_date") + timedelta(grace_days) >= first))
    )
    is_known_open = is_open & pl.col("reports_payments") & ~pl.col("is_paid_undated")
    return rows.filter(is_current | is_known_open).with_columns(is_older=~is_current)


def fragment_rows(ledger: ClearedLedger, invoices: pl.DataFrame, first: date, last: date) -> pl.DataFrame:
    """Return the fragments from `first` to `last`, each with its invoice's row from `invoice_rows`.

    `days_early` counts the days from the fragment to its invoice's due date. `already_paid_cents` is the part of the
    fragment that credit notes and payments have covered too. They are counted against the latest fragments first.
    """
    consumed = pl.col("consumed_cents")
    cleared_later = consumed.cum_sum(reverse=True).over("uid") - consumed
    return (
        ledger.fragments.filter(pl.col("date").is_between(first, last))
        .join(invoices, on="uid")
        .sort("date", "operation_id")
        .with_columns(
            days_early=(pl.col("due_date") - pl.col("date")).dt.total_days().clip(0),
            already_paid_cents=(pl.col("total_overpaid_cents") - cleared_later).clip(0, consumed),
        )
    )
