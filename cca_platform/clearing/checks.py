"""What the kernels assume of their input, checked before they run."""

import polars as pl

from cca_platform.clearing.policies import POLICIES
from cca_platform.core.errors import InputError
from cca_platform.core.repeats import may_repeat
from cca_platform.core.terms import MAX_CYCLE_CAP, MAX_LEDGER_CENTS
from cca_platform.core.text import one_of

REQUIRED = ("uid", "debtor", "creditor", "amount_cents", "issue_date", "due_date")


def check_arguments(policy: str, cycle_cap: int) -> None:
    if policy not in POLICIES:
        raise InputError(f"policy must be {one_of(list(map(repr, POLICIES)))}, not {policy!r}")
    if cycle_cap not in range(2, MAX_CYCLE_CAP + 1):
        raise InputError(f"cycle_cap must be a whole number from 2 to {MAX_CYCLE_CAP}, not {cycle_cap!r}")


def _typed(column: pl.Series) -> pl.Series:
    wanted: pl.DataType
    if column.name == "amount_cents":
        kind, fits = "whole cents", column.dtype.is_integer()
        wanted = column.dtype if fits else pl.Int64()
    elif column.name.endswith("_date"):
        wanted, kind, fits = pl.Date(), "dates", column.dtype in (pl.Date, pl.Datetime)
    else:
        wanted, kind = pl.String(), "text or whole numbers"
        fits = column.dtype in (pl.String, pl.Categorical, pl.Enum) or column.dtype.is_integer()
    if not fits and column.null_count() < len(column):
        raise InputError(f"invoices: {column.name} must hold {kind}, not {column.dtype}")
    return column.cast(wanted)


def checked_invoices(invoices: pl.DataFrame) -> pl.DataFrame:
    """The columns that clearing reads, in their proper types."""
    if missing := [name for name in REQUIRED if name not in invoices.columns]:
        raise InputError(f"invoices: no column {', '.join(missing)}")
    if "paid_date" not in invoices.columns:
        invoices = invoices.with_columns(paid_date=pl.lit(None, pl.Date))
    frame = pl.DataFrame([_typed(invoices[name]) for name in (*REQUIRED, "paid_date")])
    faults = {f"{name} is missing": pl.col(name).is_null() for name in REQUIRED} | {
        "amount_cents is not positive": pl.col("amount_cents") <= 0,
        "amount_cents could overflow 64-bit sums": pl.col("amount_cents") > MAX_LEDGER_CENTS,
        "debtor and creditor are the same firm": pl.col("debtor") == pl.col("creditor"),
        "due_date is before issue_date": pl.col("due_date") < pl.col("issue_date"),
    }
    if may_repeat(frame.select("uid")):
        faults["uid is repeated"] = ~pl.col("uid").is_first_distinct()
    rows = frame.select(fault.arg_true().first().alias(cause) for cause, fault in faults.items())
    for cause, row in rows.row(0, named=True).items():
        if row is not None:
            raise InputError(f"invoices: row {row} (from 0), uid {frame['uid'][row]!r}: {cause}")
    total = int(frame["amount_cents"].cast(pl.Int128).sum())
    if total > MAX_LEDGER_CENTS:
        raise InputError(
            f"invoices: {total:,} cents in all could overflow 64-bit sums; the limit is {MAX_LEDGER_CENTS:,}"
        )
    return frame.cast({"amount_cents": pl.Int64})
