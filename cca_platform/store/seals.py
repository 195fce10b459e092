"""Digests of the rows that cannot be recomputed: what a reader made of a file, fitted models, and superseded rows.

They are entries in the chain of publications, so no rule here may ever change.
"""

import hashlib
from collections.abc import Iterator
from datetime import datetime

import polars as pl

from cca_platform.store.publications import publish
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES

SUPERSEDED = ("superseded_invoices", "superseded_scores", "superseded_evaluations")
CHUNK_ROWS = 50_000
Entry = tuple[str, str, str]


def _bytes_of(column: pl.Series) -> Iterator[bytes]:
    yield column.name.encode() + column.is_null().to_numpy().tobytes()
    values = column.drop_nulls()
    if values.dtype == pl.List:
        yield values.list.len().to_numpy().astype("<i8").tobytes()
        values = values.filter(values.list.len() > 0).explode().drop_nulls()
    if values.dtype.is_decimal():
        values = values.cast(pl.String)
    if values.dtype == pl.String:
        yield values.str.len_bytes().to_numpy().astype("<i8").tobytes()
        for start in range(0, len(values), CHUNK_ROWS):
            yield values.slice(start, CHUNK_ROWS).str.join("").cast(pl.Binary).item()
    else:
        yield values.to_physical().to_numpy().astype("<f8" if values.dtype.is_float() else "<i8").tobytes()


def rows_digest(table: str, rows: pl.DataFrame) -> str:
    """A column without values is left out, so that adding a column changes no earlier digest."""
    if rows.is_empty():
        return ""
    # A column at a time, because a sorted copy of a whole file's rows is large.
    order, digest = rows.select(pl.arg_sort_by(TABLES[table].key)).to_series(), hashlib.sha256()
    for name in sorted(rows.columns):
        for piece in _bytes_of(rows[name].gather(order)) if rows[name].count() else ():
            digest.update(piece)
    return digest.hexdigest()


def row_entries(source_rows: pl.DataFrame) -> Iterator[Entry]:
    for batch in source_rows["batch_id"].unique(maintain_order=True):
        yield "rows", str(batch), rows_digest("source_rows", source_rows.filter(batch_id=batch))


def models_subject(horizon: str, origin: object) -> str:
    return f"models/{horizon}/{origin}"


def published_models(session: Session) -> dict[str, str]:
    """The latest digest of each subject."""
    return dict(
        session.rows("SELECT subject, content_digest FROM publications WHERE kind = 'models' ORDER BY publication")
    )


def superseded_entries(session: Session, **scope: object) -> Iterator[Entry]:
    """One for the rows that each commit put in each table."""
    for table in SUPERSEDED:
        rows = session.table(table, None, **scope).sort("superseded_at")
        for (at,), own in rows.group_by("superseded_at", maintain_order=True):
            yield "superseded", f"{table}/{at}", rows_digest(table, own)


def all_entries(session: Session) -> Iterator[Entry]:
    """Of the store as it is now."""
    yield from row_entries(session.table("source_rows"))
    models = session.table("models").sort("horizon", "origin_date")
    for (horizon, origin), rows in models.group_by("horizon", "origin_date", maintain_order=True):
        yield "models", models_subject(horizon, origin), rows_digest("models", rows)
    yield from superseded_entries(session)


def is_sealed(session: Session) -> bool:
    """False for a home of the first release, until a later one has written to it."""
    return bool(session.rows("SELECT 1 FROM publications WHERE kind = 'rows' LIMIT 1"))


def seal_earlier_rows(session: Session, at: datetime) -> None:
    if not is_sealed(session):
        publish(session, all_entries(session), at)
