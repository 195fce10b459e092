"""Pulls (fetches) rows from a database into a Parquet file, which is then loaded and archived as an amendment.

The file's metadata records the query and the last value of its cursor column. Each pull continues from the last one
that is in the ledger, so a pull that failed, was refused or was retracted leaves no gap.
"""

import io
import json
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.files import replacing
from cca_platform.core.settings import DatabaseSource, load_settings
from cca_platform.core.terms import PULL_SUFFIX
from cca_platform.core.text import abridged
from cca_platform.pipeline.load.archive import read_archived
from cca_platform.store.database import Store, now

METADATA_KEY = "cca_pull"
# For each type that a cursor value can have, the function that parses the value from text.
CURSOR_TYPES: dict[str, Callable[[str], Any]] = {
    "int": int, "float": float, "Decimal": Decimal, "str": str, "date": date.fromisoformat,
    "datetime": datetime.fromisoformat, "bytes": bytes.fromhex,
}  # fmt: skip


class PullResult(NamedTuple):
    """Holds the result of fetching rows from a database source."""

    file: Path | None  # None if no row is new or changed
    row_count: int  # how many rows the database returned


def pull_metadata(data: bytes) -> dict[str, Any]:
    """Return the metadata that `pull` wrote into the Parquet file `data`, or {} for any other file.

    `source` is the source's name, `asked` has its URL, query and cursor column, and `pulled_at` is the time of the
    pull. `through` is the last cursor value, as [type name, text], or None.
    """
    try:
        metadata: dict[str, Any] = json.loads(pl.read_parquet_metadata(io.BytesIO(data))[METADATA_KEY])
    except (pl.exceptions.PolarsError, KeyError, ValueError):
        return {}
    return metadata


def last_pull(store: Store, batches: Iterable[Mapping[str, Any]], file_name: str) -> bytes | None:
    """Return the archived content of the latest active batch with this `file_name`, or None if there is none."""
    active = [batch for batch in batches if batch["file_name"] == file_name and not batch["retracted_at"]]
    last = max(active, key=lambda batch: batch["rereads"] or batch["batch_id"], default=None)
    return read_archived(store.home, last["archived_as"], last["sha256"]) if last else None


def _query_settings(source: DatabaseSource) -> dict[str, Any]:
    """Return the settings that decide which rows a database source gives: its URL, query and cursor column."""
    return source.model_dump(include={"url", "query", "cursor"})


def _last_cursor(earlier: bytes, source: DatabaseSource) -> Any:
    """Return the cursor value that the pulled file `earlier` reached, or None to fetch all rows again."""
    metadata = pull_metadata(earlier)
    if metadata.get("asked") != _query_settings(source) or not metadata["through"]:
        return None
    type_name, text = metadata["through"]
    return CURSOR_TYPES[type_name](text)


def _encode_cursor(value: Any) -> list[str] | None:
    """Return a cursor value as [type name, text] for a file's metadata, or None if its type is not supported."""
    type_name = type(value).__name__
    if type_name not in CURSOR_TYPES:
        return None
    return [type_name, value.hex() if type_name == "bytes" else str(value)]


def _contains_all(earlier: bytes, rows: pl.DataFrame) -> bool:
    """Return whether every one of `rows` is already in the Parquet file `earlier`."""
    known = pl.read_parquet(io.BytesIO(earlier))
    if known.columns != rows.columns:
        return False
    # The types may differ: in a small pull, a column may have fewer decimals, or only NULLs.
    both = pl.concat([known, rows], how="vertical_relaxed")
    return both.n_unique() == both.head(known.height).n_unique()


def pull(store: Store, name: str, folder: Path) -> PullResult:
    """Fetch rows from the database `[sources.<name>]` of cca.toml, and write them to a Parquet file in `folder`.

    If the source has a cursor column, fetching continues from the last loaded pull. After a change to the URL, query or
    cursor column, it starts from the beginning.
    """
    from cca_platform.intake.databases import fetch

    sources = load_settings(store.home).sources
    started = now()
    if name not in sources:
        others = f"; it has {abridged(list(sources))}" if sources else ""
        raise InputError(f"cca.toml has no [sources.{name}]{others}")
    source = sources[name]
    earlier = None
    if store.exists():
        with store.read() as session:
            earlier = last_pull(store, session.records("FROM batches"), name + PULL_SUFFIX)
    since = _last_cursor(earlier, source) if earlier else None
    fetched = fetch(name, source, store.home.root, since)
    if fetched.rows.is_empty() or (earlier and _contains_all(earlier, fetched.rows)):
        return PullResult(None, fetched.rows.height)
    metadata = {
        "source": name,
        "asked": _query_settings(source),
        "pulled_at": started.isoformat(),
        "through": _encode_cursor(fetched.last_cursor),
    }
    target = folder / (name + PULL_SUFFIX)
    with replacing(target) as scratch:
        fetched.rows.write_parquet(scratch, metadata={METADATA_KEY: json.dumps(metadata)})
    return PullResult(target, fetched.rows.height)
