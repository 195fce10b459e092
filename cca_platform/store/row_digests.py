"""Computes digests of the rows that an audit cannot always recompute, so that it can still detect changes to them.

These are the rows read from input files, the fitted models, and the earlier versions of replaced rows. The digests go
into the hash chain in `publications`, so the way in which they are computed must never change.
"""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import accumulate

import numpy as np
import polars as pl

from cca_platform.store.publications import Entry, publish
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES

SUPERSEDED_TABLES = ("superseded_invoices", "superseded_scores", "superseded_evaluations")
CHUNK_ROWS = 50_000
FEW_ROWS = 1000


def _joined(texts: pl.Series) -> Iterator[bytes]:
    """Yield `texts`, joined, in pieces. For a few values, a call to Polars would cost more than the joining."""
    if len(texts) <= FEW_ROWS:
        yield "".join(texts.to_list()).encode()
        return
    for start in range(0, len(texts), CHUNK_ROWS):
        yield texts.slice(start, CHUNK_ROWS).str.join("").cast(pl.Binary).item()


def _bytes_of(column: pl.Series, bounds: list[int]) -> Iterator[tuple[int, bytes]]:
    """Yield the bytes that represent a column in the digest of each group of rows, each with the group's number.

    Those are the column's name, which values are NULL, and the other values. Group n has the rows from `bounds[n]` up
    to `bounds[n + 1]`. A group in which the column is all NULL gets no bytes.
    """
    is_null = column.is_null().to_numpy()
    values = column.drop_nulls()
    value_bounds = np.concatenate([[0], np.cumsum(~is_null)])[bounds]
    groups = np.flatnonzero(np.diff(value_bounds)).tolist()

    def in_groups(array: np.ndarray, limits: list[int] | np.ndarray) -> Iterator[tuple[int, bytes]]:
        return ((group, array[limits[group] : limits[group + 1]].tobytes()) for group in groups)

    yield from ((group, column.name.encode() + flags) for group, flags in in_groups(is_null, bounds))
    if values.dtype == pl.List:
        yield from in_groups(values.list.len().to_numpy().astype("<i8"), value_bounds)
        filled_lengths = values.list.drop_nulls().list.len().to_numpy().astype("<i8")
        value_bounds = np.concatenate([[0], np.cumsum(filled_lengths)])[value_bounds]
        values = values.filter(values.list.len() > 0).explode().drop_nulls()
    if values.dtype.is_decimal():
        values = values.cast(pl.String)
    if values.dtype == pl.String:
        yield from in_groups(values.str.len_bytes().to_numpy().astype("<i8"), value_bounds)
        for group in groups:
            start, end = value_bounds[group : group + 2].tolist()
            yield from ((group, piece) for piece in _joined(values.slice(start, end - start)))
    else:
        numbers = values.to_physical().to_numpy().astype("<f8" if values.dtype.is_float() else "<i8")
        yield from in_groups(numbers, value_bounds)


def group_digests(rows: pl.DataFrame, key: Sequence[str], sizes: list[int]) -> list[str]:
    """Return the SHA-256 of each group of `rows`, where groups of these `sizes` follow each other in order of `key`.

    A column that is all NULL in a group is left out, so that adding a column changes no earlier digest.
    """
    order = rows.select(pl.arg_sort_by(key)).to_series()
    bounds = [0, *accumulate(sizes)]
    digests = [hashlib.sha256() for _ in sizes]
    # Columns are sorted one at a time, because a sorted copy of a whole file's rows would take much memory.
    for name in sorted(rows.columns):
        if rows[name].count():
            for group, piece in _bytes_of(rows[name].gather(order), bounds):
                digests[group].update(piece)
    return [digest.hexdigest() for digest in digests]


def rows_digest(table: str, rows: pl.DataFrame) -> str:
    """Return the SHA-256 of some `rows` of `table`, whatever their order, or "" if there are no rows."""
    return "" if rows.is_empty() else group_digests(rows, TABLES[table].key, [rows.height])[0]


def source_row_entries(source_rows: pl.DataFrame) -> Iterator[Entry]:
    """Yield an entry to publish for each batch (loaded file or sheet) in `source_rows`, with its rows' digest."""
    sizes = source_rows.group_by("batch_id").len().sort("batch_id")
    digests = group_digests(source_rows, TABLES["source_rows"].key, sizes["len"].to_list())
    for batch, digest in zip(sizes["batch_id"], digests, strict=True):
        yield Entry("rows", str(batch), digest)


def models_subject(horizon: str, origin: object) -> str:
    """Return the name under which the digest of one window's models is published."""
    return f"models/{horizon}/{origin}"


def published_models(session: Session) -> dict[str, str]:
    """Return the latest published digest of each window's models, keyed by `models_subject`."""
    return dict(
        session.rows("SELECT subject, content_digest FROM publications WHERE kind = 'models' ORDER BY publication")
    )


def superseded_entries(session: Session, **scope: object) -> Iterator[Entry]:
    """Yield an entry to publish for each group of rows that one commit added to one `superseded_` table.

    `scope` selects rows by column values, as in `Session.table`.
    """
    for table in SUPERSEDED_TABLES:
        rows = session.table(table, None, **scope).sort("superseded_at")
        for (at,), group in rows.group_by("superseded_at", maintain_order=True):
            yield Entry("superseded", f"{table}/{at}", rows_digest(table, group))


def all_entries(session: Session) -> Iterator[Entry]:
    """Yield entries with the digests of all source rows, models and superseded rows, as they are stored now."""
    yield from source_row_entries(session.table("source_rows"))
    models = session.table("models").sort("horizon", "origin_date")
    for (horizon, origin), rows in models.group_by("horizon", "origin_date", maintain_order=True):
        yield Entry("models", models_subject(horizon, origin), rows_digest("models", rows))
    yield from superseded_entries(session)


def has_row_digests(session: Session) -> bool:
    """Return whether the digests of source rows, models and superseded rows have been published in this store.

    Release 0.1.0 did not publish them, so this is false for its stores until a later release writes to them.
    """
    return bool(session.rows("SELECT 1 FROM publications WHERE kind = 'rows' LIMIT 1"))


def publish_missing_digests(session: Session, at: datetime) -> None:
    """Publish digests of the stored source rows, models and superseded rows, if the store has none yet."""
    if not has_row_digests(session):
        publish(session, all_entries(session), at)
