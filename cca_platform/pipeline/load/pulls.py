"""Pulls (fetches) rows from a database into a Parquet file, which is then loaded and archived as an amendment.

The file's metadata records the query and the last value of its cursor column. Each pull continues from the last one
that is in the ledger, so a pull that failed, was refused or was retracted leaves no gap.
"""

import io
import json
import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.files import replacing
from cca_platform.core.settings import DatabaseSource, load_settings
from cca_platform.core.terms import PULL_SUFFIX
from cca_platform.core.text import abridged
from cca_platform.pipeline.load.archive import read_archived
from cca_platform.store.database import Store, now

if TYPE_CHECKING:
    from cca_platform.intake.databases import Fetched

log = logging.getLogger(__name__)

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
    pull. `through` is the last cursor value, as [type name, text], or None. `time_zone` is the zone in which times
    were read, if the database has such a setting.
    """
    try:
        metadata: dict[str, Any] = json.loads(pl.read_parquet_metadata(io.BytesIO(data))[METADATA_KEY])
    except (pl.exceptions.PolarsError, KeyError, ValueError):
        return {}
    return metadata


def _last_batch(batches: Iterable[Mapping[str, Any]], file_name: str) -> Mapping[str, Any] | None:
    """Return the latest active batch with this `file_name`, or None if there is none."""
    active = [batch for batch in batches if batch["file_name"] == file_name and not batch["retracted_at"]]
    return max(active, key=lambda batch: batch["rereads"] or batch["batch_id"], default=None)


def last_pull(store: Store, batches: Iterable[Mapping[str, Any]], file_name: str) -> bytes | None:
    """Return the archived content of the latest active batch with this `file_name`, or None if there is none."""
    last = _last_batch(batches, file_name)
    return read_archived(store.home, last["archived_as"], last["sha256"]) if last else None


def _query_settings(source: DatabaseSource) -> dict[str, Any]:
    """Return the settings that decide which rows a database source gives: its URL, query and cursor column."""
    return source.model_dump(include={"url", "query", "cursor"})


def _last_cursor(metadata: Mapping[str, Any], source: DatabaseSource) -> Any:
    """Return the cursor value that the pull with this `metadata` reached, or None to fetch all rows again."""
    has_new_zone = source.time_zone is not None and source.time_zone != metadata.get("time_zone")
    if metadata.get("asked") != _query_settings(source) or not metadata["through"] or has_new_zone:
        return None
    type_name, text = metadata["through"]
    return CURSOR_TYPES[type_name](text)


def _encode_cursor(value: Any) -> list[str] | None:
    """Return a cursor value as [type name, text] for a file's metadata, or None if its type is not supported."""
    type_name = type(value).__name__
    if type_name not in CURSOR_TYPES:
        return None
    return [type_name, value.hex() if type_name == "bytes" else str(value)]


def _is_unchanged(known: pl.DataFrame, rows: pl.DataFrame, has_cursor: bool) -> bool:
    """Return whether the fetched `rows` say nothing that the `known` rows of the last pull did not.

    With a cursor, each row is a whole invoice, and only the latest ones come. Without one, a row may be a line of an
    invoice, so a row that is missing or comes once more is a change too.
    """
    if known.columns != rows.columns:
        return False
    # The types may differ: in a small pull, a column may have fewer decimals, or only NULLs.
    both = pl.concat([known, rows], how="vertical_relaxed")
    both.columns = [str(position) for position in range(both.width)]  # Polars would take some names for patterns.
    known, rows = both.head(known.height), both.tail(rows.height)
    if has_cursor:
        return both.n_unique() == known.n_unique()
    return known.sort(both.columns).equals(rows.sort(both.columns))


def _time_in_another_zone(known: pl.DataFrame, columns: Iterable[str], zone: str) -> str | None:
    """Return a time from these `columns` of an earlier pull whose offset from UTC is not that of `zone`, if any."""
    try:
        rules = ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        return None
    for name in sorted(columns):
        for text in known[name].cast(pl.String).drop_nulls().unique(maintain_order=True):
            with suppress(ValueError, OverflowError):
                time = datetime.fromisoformat(text)
                if time.tzinfo and time.utcoffset() != time.astimezone(rules).utcoffset():
                    return str(text)
    return None


def _check_time_zone(name: str, fetched: "Fetched", known: pl.DataFrame, known_zone: str | None) -> None:
    """Raise InputError if `fetched` was read in another time zone than the `known` rows of the last pull.

    An earlier release did not record `known_zone`. Then the offsets of its times show the zone, and if it has no such
    times, it is taken to have had the zone that the connection has today.
    """
    if not fetched.time_zone:
        return
    zoned_columns = fetched.zoned_columns & set(known.columns)
    if known_zone or not zoned_columns:
        earlier_zone = known_zone or fetched.connection_zone
        if earlier_zone == fetched.time_zone:
            return
        cause, remedy = f"was read in {earlier_zone}", "Take out time_zone"
    elif time := _time_in_another_zone(known, zoned_columns, fetched.time_zone):
        cause, remedy = f"has times such as {time}", "Set time_zone to the zone of those times"
    else:
        return
    raise InputError(
        f"Nothing was pulled from {name}: this pull is in the time zone {fetched.time_zone}, but the last one {cause}."
        f" An invoice whose date moved would count twice. {remedy} under [sources.{name}], or retract its earlier pulls"
    )


def _warn_of_default_zone(name: str, source: DatabaseSource, fetched: "Fetched") -> None:
    """Warn if a source's first pull is read in UTC only because it has no `time_zone`."""
    if not source.time_zone and fetched.time_zone != fetched.connection_zone:
        log.warning(
            "%s: times are read in %s, although the connection's zone is %s. If its invoices are dated in another zone,"
            " set time_zone under [sources.%s].",
            *(name, fetched.time_zone, fetched.connection_zone, name),
        )


def pull(store: Store, name: str, folder: Path) -> PullResult:
    """Fetch rows from the database `[sources.<name>]` of cca.toml, and write them to a Parquet file in `folder`.

    If the source has a cursor column, fetching continues from the last loaded pull. After a change to the URL, query,
    cursor column or time zone, it starts from the beginning. Without a `time_zone`, it keeps that of the last pull.
    """
    from cca_platform.intake.databases import fetch

    sources = load_settings(store.home).sources
    started = now()
    if name not in sources:
        others = f"; it has {abridged(list(sources))}" if sources else ""
        raise InputError(f"cca.toml has no [sources.{name}]{others}")
    source = sources[name]
    last = None
    if store.exists():
        with store.read() as session:
            last = _last_batch(session.records("FROM batches"), name + PULL_SUFFIX)
    if last:
        earlier = read_archived(store.home, last["archived_as"], last["sha256"])
        known = pl.read_parquet(io.BytesIO(earlier))
        known_metadata = pull_metadata(earlier)
        known_zone = known_metadata.get("time_zone")
        fetched = fetch(name, source, store.home.root, _last_cursor(known_metadata, source), known_zone)
        # An invoice's date is part of its uid unless the query gives one. If it does, a new zone only amends the dates.
        if "uid" not in json.loads(last["reading"])["columns"] or not source.time_zone:
            _check_time_zone(name, fetched, known, known_zone)
        has_news = not _is_unchanged(known, fetched.rows, has_cursor=bool(source.cursor))
    else:
        fetched = fetch(name, source, store.home.root)
        _warn_of_default_zone(name, source, fetched)
        has_news = True
    if fetched.rows.is_empty() or not has_news:
        return PullResult(None, fetched.rows.height)
    metadata = {
        "source": name,
        "asked": _query_settings(source),
        "pulled_at": started.isoformat(),
        "through": _encode_cursor(fetched.last_cursor),
        "time_zone": fetched.time_zone,
    }
    target = folder / (name + PULL_SUFFIX)
    with replacing(target) as scratch:
        fetched.rows.write_parquet(scratch, metadata={METADATA_KEY: json.dumps(metadata)})
    return PullResult(target, fetched.rows.height)
