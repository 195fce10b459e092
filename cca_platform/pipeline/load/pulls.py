"""Pulling a source into a Parquet file, which is then loaded and archived like any other, as an amendment.

The file also says where it came from and how far it got. So the next pull goes on from the last one in the ledger, and
one that failed, was refused or was retracted leaves no gap.
"""

import io
import json
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.files import replacing
from cca_platform.core.settings import DatabaseSource, load_settings
from cca_platform.core.terms import PULL_SUFFIX
from cca_platform.core.text import abridged
from cca_platform.pipeline.load.archive import archived
from cca_platform.store.database import Store, now

FACTS = "cca_pull"
CURSOR_TYPES: dict[str, Callable[[str], Any]] = {
    "int": int, "float": float, "Decimal": Decimal, "str": str, "date": date.fromisoformat,
    "datetime": datetime.fromisoformat, "bytes": bytes.fromhex,
}  # fmt: skip


def facts_of(data: bytes) -> dict[str, Any]:
    """Empty for a file that is no pull."""
    try:
        facts: dict[str, Any] = json.loads(pl.read_parquet_metadata(io.BytesIO(data))[FACTS])
    except (pl.exceptions.PolarsError, KeyError, ValueError):
        return {}
    return facts


def last_pull(store: Store, batches: Iterable[Mapping[str, Any]], file_name: str) -> bytes | None:
    standing = [batch for batch in batches if batch["file_name"] == file_name and not batch["retracted_at"]]
    last = max(standing, key=lambda batch: batch["rereads"] or batch["batch_id"], default=None)
    return archived(store.home, last["archived_as"], last["sha256"]) if last else None


def _asked(source: DatabaseSource) -> dict[str, Any]:
    return source.model_dump(include={"url", "query", "cursor"})


def _has_all(earlier: bytes, rows: pl.DataFrame) -> bool:
    known = pl.read_parquet(io.BytesIO(earlier))
    if known.columns != rows.columns:
        return False
    both = pl.concat([known, rows], how="vertical_relaxed")  # a few rows may have fewer decimals, or no values
    return both.n_unique() == both.head(known.height).n_unique()


def pull(store: Store, name: str, folder: Path) -> tuple[Path | None, int]:
    """The file, unless nothing has changed; and how many rows the database gave. A changed query starts again."""
    from cca_platform.intake.databases import fetch

    sources, earlier, since, started = load_settings(store.home).sources, None, None, now()
    if name not in sources:
        raise InputError(
            f"cca.toml has no [sources.{name}]" + (f"; it has {abridged(list(sources))}" if sources else "")
        )
    if store.exists():
        with store.read() as session:
            earlier = last_pull(store, session.records("FROM batches"), name + PULL_SUFFIX)
    if earlier and (facts := facts_of(earlier)).get("asked") == _asked(sources[name]) and facts["through"]:
        since = CURSOR_TYPES[facts["through"][0]](facts["through"][1])
    fetched = fetch(name, sources[name], store.home.root, since)
    if fetched.rows.is_empty() or (earlier and _has_all(earlier, fetched.rows)):
        return None, fetched.rows.height
    kind, last = type(fetched.last_cursor).__name__, fetched.last_cursor
    through = [kind, last.hex() if kind == "bytes" else str(last)] if kind in CURSOR_TYPES else None
    facts = {"source": name, "asked": _asked(sources[name]), "pulled_at": started.isoformat(), "through": through}
    with replacing(target := folder / (name + PULL_SUFFIX)) as scratch:
        fetched.rows.write_parquet(scratch, metadata={FACTS: json.dumps(facts)})
    return target, fetched.rows.height
