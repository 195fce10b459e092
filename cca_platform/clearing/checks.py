"""Validates the arguments, invoices and adjustments of a clearing run, because the compiled code checks nothing."""

import polars as pl

from cca_platform.clearing.policies import POLICIES
from cca_platform.core.errors import InputError
from cca_platform.core.repeats import may_repeat
from cca_platform.core.terms import MAX_CYCLE_CAP, MAX_GRACE_DAYS, MAX_LEDGER_CENTS
from cca_platform.core.text import one_of

INVOICE_COLUMNS = ("uid", "debtor", "creditor", "amount_cents", "issue_date", "due_date")
ADJUSTMENT_COLUMNS = ("invoice_uid", "adjustment_date", "amount_cents")


def check_arguments(policy: str, cycle_cap: int, grace_days: int) -> None:
    """Raise InputError if the policy is unknown, or if `cycle_cap` or `grace_days` is out of range."""
    if policy not in POLICIES:
        raise InputError(f"policy must be {one_of(list(map(repr, POLICIES)))}, not {policy!r}")
    if cycle_cap not in range(2, MAX_CYCLE_CAP + 1):
        raise InputError(f"cycle_cap must be a whole number from 2 to {MAX_CYCLE_CAP}, not {cycle_cap!r}")
    if grace_days not in range(MAX_GRACE_DAYS + 1):
        raise InputError(f"grace_days must be a whole number from 0 to {MAX_GRACE_DAYS}, not {grace_days!r}")


def _cast_column(column: pl.Series, what: str) -> pl.Series:
    """Cast a column to the type that its name calls for: integer cents, dates or text.

    Raises InputError if it holds values of another kind. `what` names the table in the message.
    """
    wanted: pl.DataType
    if column.name == "amount_cents":
        kind = "whole cents"
        fits = column.dtype.is_integer()
        wanted = column.dtype if fits else pl.Int64()
    elif column.name.endswith("_date"):
        wanted = pl.Date()
        kind = "dates"
        fits = column.dtype in (pl.Date, pl.Datetime)
    else:
        wanted = pl.String()
        kind = "text or whole numbers"
        fits = column.dtype in (pl.String, pl.Categorical, pl.Enum) or column.dtype.is_integer()
    if not fits and column.null_count() < len(column):
        raise InputError(f"{what}: {column.name} must hold {kind}, not {column.dtype}")
    return column.cast(wanted)


def _cast_columns(frame: pl.DataFrame, names: tuple[str, ...], what: str) -> pl.DataFrame:
    """Return the named columns, each cast to its expected type.

    Raises InputError if one is missing or holds the wrong kind of value. `what` names the table in the message.
    """
    missing = [name for name in names if name not in frame.columns]
    if missing:
        raise InputError(f"{what}: no column {', '.join(missing)}")
    return pl.DataFrame([_cast_column(frame[name], what) for name in names])


def _refuse_faults(frame: pl.DataFrame, required: tuple[str, ...], others: dict[str, pl.Expr], what: str) -> None:
    """Raise InputError, naming the row and the cause, if any row of `frame` is invalid.

    A row is invalid if a `required` column is null, if its amount is not positive or is too large, or if an expression
    in `others` is true for it. The keys of `others` are the causes to report. `what` names the table in the message.
    """
    faults = {f"{name} is missing": pl.col(name).is_null() for name in required} | {
        "amount_cents is not positive": pl.col("amount_cents") <= 0,
        "amount_cents could overflow 64-bit sums": pl.col("amount_cents") > MAX_LEDGER_CENTS,
    }
    rows = frame.select(fault.arg_true().first().alias(cause) for cause, fault in (faults | others).items())
    for cause, row in rows.row(0, named=True).items():
        if row is not None:
            raise InputError(f"{what}: row {row} (from 0), {required[0]} {frame[required[0]][row]!r}: {cause}")


def checked_invoices(invoices: pl.DataFrame) -> pl.DataFrame:
    """Validate invoices, and return the columns that clearing reads in their proper types.

    Raises InputError for an invalid row or column.
    """
    if "paid_date" not in invoices.columns:
        invoices = invoices.with_columns(paid_date=pl.lit(None, pl.Date))
    frame = _cast_columns(invoices, (*INVOICE_COLUMNS, "paid_date"), "invoices")
    faults = {
        "debtor and creditor are the same firm": pl.col("debtor") == pl.col("creditor"),
        "due_date is before issue_date": pl.col("due_date") < pl.col("issue_date"),
    }
    if may_repeat(frame.select("uid")):
        faults["uid is repeated"] = ~pl.col("uid").is_first_distinct()
    _refuse_faults(frame, INVOICE_COLUMNS, faults, "invoices")
    total = int(frame["amount_cents"].cast(pl.Int128).sum())
    if total > MAX_LEDGER_CENTS:
        raise InputError(
            f"invoices: {total:,} cents in all could overflow 64-bit sums; the limit is {MAX_LEDGER_CENTS:,}"
        )
    return frame.cast({"amount_cents": pl.Int64})


def checked_adjustments(adjustments: pl.DataFrame | None, invoices: pl.DataFrame) -> pl.DataFrame:
    """Validate credit notes and payments (adjustments), and return them sorted in the order in which they apply.

    The added column `invoice` is the row number, in `invoices`, of the invoice that each one lowers. An adjustment
    dated before the issue of its invoice is moved to the issue date. Raises InputError for an invalid row.
    """
    if adjustments is None or adjustments.is_empty():
        adjustments = pl.DataFrame(schema=ADJUSTMENT_COLUMNS)
        invoices = invoices.clear()
    if "uid" not in adjustments.columns:
        adjustments = adjustments.with_columns(uid=pl.lit(None, pl.String))
    positions = invoices.select("issue_date", invoice_uid="uid", invoice=pl.int_range(pl.len(), dtype=pl.Int32))
    frame = _cast_columns(adjustments, (*ADJUSTMENT_COLUMNS, "uid"), "adjustments")
    frame = frame.join(positions, on="invoice_uid", how="left", maintain_order="left")
    _refuse_faults(frame, ADJUSTMENT_COLUMNS, {"there is no such invoice": pl.col("invoice").is_null()}, "adjustments")
    day = pl.max_horizontal("adjustment_date", "issue_date")
    frame = frame.with_columns(pl.col("amount_cents").cast(pl.Int64), adjustment_date=day)
    return frame.sort("adjustment_date", "uid", "invoice")
