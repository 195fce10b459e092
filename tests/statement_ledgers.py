"""Builds statements from small ledgers, with the real clearing engine but without a store."""

from datetime import date

import polars as pl

from cca_platform.answers.statement_rows import ClearedLedger
from cca_platform.answers.statements import Scope, build_statements
from cca_platform.clearing.engine import run_policy

ADJUSTMENT = {"invoice_uid": pl.String, "adjustment_date": pl.Date, "kind": pl.String, "amount_cents": pl.Int64}


def cleared(invoices, adjustments=(), grace_days=0):
    """Clear the invoices under the joint policy. `adjustments` are tuples in the order of `ADJUSTMENT`."""
    lowering = pl.DataFrame(list(adjustments), schema=ADJUSTMENT, orient="row")
    lowering = lowering.with_columns(uid=pl.int_range(pl.len()).cast(pl.String))
    settings = {"grace_days": grace_days, "last_call": True}
    log = run_policy(invoices, "joint", settings, adjustments=lowering, as_of=date(2030, 1, 1))
    fragments = log.contributions().join(log.instructions(), on="operation_id", how="left")
    return ClearedLedger(
        invoices.with_columns(number="uid", status=pl.lit(None, pl.String), reports_payments=True),
        lowering.join(log.applied_adjustments().select("uid", "applied_cents"), on="uid").drop("uid"),
        fragments.select("operation_id", "uid", "consumed_cents", "payer", "payee", date="operation_date"),
    )


def statements_of(ledger, first, last, names=None, grace_days=0):
    """Return each firm's statement, by firm. `first` and `last` are dates, or text such as "2025-01-31"."""
    scope = Scope(
        firm=None,
        first=date.fromisoformat(str(first)),
        last=date.fromisoformat(str(last)),
        currency="EUR",
        revision=1,
        synthetic=False,
        grace_days=grace_days,
        non_participants=frozenset(),
        names=names or {},
    )
    return {each["firm"]: each for each in build_statements(ledger, scope)}
