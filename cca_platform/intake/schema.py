"""Declares what every reader returns, whether it reads a table, DATEV's bookings or e-invoices."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from cca_platform.intake.values.text import constant

# The columns of the table `source_rows`, except `batch_id`. `store/tables/ledger.py` says what each one means.
SOURCE_ROW_SCHEMA: Mapping[str, type[pl.DataType]] = {
    "source_row": pl.Int64,
    "uid": pl.String,
    "invoice_number": pl.String,
    "series": pl.String,
    "debtor": pl.String,
    "creditor": pl.String,
    "debtor_name": pl.String,
    "creditor_name": pl.String,
    "amount_cents": pl.Int64,
    "extra_mills": pl.Int64,
    "currency": pl.String,
    "local_cents": pl.Int64,
    "local_currency": pl.String,
    "issue_date": pl.Date,
    "due_date": pl.Date,
    "paid_date": pl.Date,
    "paid_cents": pl.Int64,
    "status": pl.String,
    "kind": pl.String,
    "applies_to": pl.String,
    "applies_to_date": pl.Date,
    "part_of": pl.Int64,
    "line_cents": pl.Int64,
    "part": pl.String,
    "reason": pl.String,
    "detail": pl.String,
    "raw": pl.String,
    "document": pl.String,
    "document_sha256": pl.String,
    "debtor_legal_id": pl.String,
    "creditor_legal_id": pl.String,
    "replaces": pl.String,
    "replaces_date": pl.Date,
    "discount_cents": pl.Int64,
    "set_off_debtor": pl.String,
    "is_rebooked": pl.Boolean,
}


def with_missing_columns(rows: pl.DataFrame, schema: Mapping[str, type[pl.DataType]]) -> pl.DataFrame:
    """Add to `rows` an empty column for each name in `schema` that it lacks."""
    present = set(rows.columns)
    empty = {dtype: constant(None, rows.height, dtype) for dtype in set(schema.values())}
    return rows.hstack([empty[dtype].alias(name) for name, dtype in schema.items() if name not in present])


class TypeCount(NamedTuple):
    """Says how many documents of a batch have one type, and which kind of document that type was read as."""

    as_written: str | None
    read_as: str
    documents: int


@dataclass(frozen=True)
class Explanation:
    """Says how a batch was read. It is stored with the batch, and a dry run shows it."""

    columns: Mapping[str, str]  # for each field, the header of its column
    other_columns: tuple[str, ...] = ()
    names: Mapping[str, str] = field(default_factory=dict)  # for each firm that has an id, the header of its name
    profile: str | None = None  # the known export whose rules were used
    conventions: Mapping[str, object] = field(default_factory=dict)  # such as the encoding and the decimal mark
    types: tuple[TypeCount, ...] = ()
    notes: tuple[str, ...] = ()  # what was inferred
    warnings: tuple[str, ...] = ()  # where the reading differs from what the file says of itself, or may be wrong

    def as_record(self) -> dict[str, object]:
        """Return the explanation in the layout of the column `batches.reading`."""
        return {
            **self.conventions,
            **({"profile": self.profile} if self.profile else {}),
            "columns": dict(self.columns),
            "other columns": list(self.other_columns),
            **({"names": dict(self.names)} if self.names else {}),
            "types": [list(count) for count in self.types],
            "notes": list(self.notes),
            **({"warnings": list(self.warnings)} if self.warnings else {}),
        }


@dataclass(frozen=True)
class SourceRows:
    """Holds the rows of one batch, with the columns of `SOURCE_ROW_SCHEMA`, and the explanation of their reading."""

    rows: pl.DataFrame
    explanation: Explanation
