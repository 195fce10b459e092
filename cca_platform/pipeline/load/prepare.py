"""One change to the ledger, prepared but not yet written: files, retractions, rereadings, aliases or settings."""

import hashlib
import json
import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import polars as pl

from cca_platform.core.batches import source_name
from cca_platform.core.errors import InputError, NoLedgerError
from cca_platform.core.home import Home
from cca_platform.core.settings import Input, Settings, load_settings
from cca_platform.core.span import covered_span
from cca_platform.core.terms import ENDINGS, PULL_SUFFIX, READER_VERSION, SYNTHETIC_PREFIX
from cca_platform.core.text import abridged
from cca_platform.core.version import __version__
from cca_platform.core.windows import default_first_origin
from cca_platform.intake.digests import day_digests
from cca_platform.intake.grid import check_size
from cca_platform.intake.habits import habits_of
from cca_platform.intake.ledger import PLACE, build_ledger
from cca_platform.intake.reader import FileReading, naming, pattern_for, read_file
from cca_platform.intake.remedies import together
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.load.archive import Batch, current_rates, difference, loaded_files
from cca_platform.pipeline.load.changes import (
    LedgerChange,
    current_aliases,
    not_yet_loaded,
    setting_changes,
    span_changes,
)
from cca_platform.pipeline.load.ledger_validation import clashing_firms, unconvertible, unsafe_pulls
from cca_platform.pipeline.plan import read_plan
from cca_platform.pipeline.stamp import Stamp
from cca_platform.store import publications
from cca_platform.store.database import Store
from cca_platform.store.revisions import Revision
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES

log = logging.getLogger(__name__)
ROW_SCHEMA = {name: kind for name, kind in TABLES["source_rows"].schema.items() if name != "raw"}


def _empty(table: str) -> pl.DataFrame:
    return pl.DataFrame(schema=TABLES[table].schema)


@dataclass
class Load:
    """`tables` are what the store will hold, except that `source_rows` has only the new rows."""

    stamp: Stamp
    previous: Revision | None
    started: float
    today: date = field(default_factory=date.today)
    new_rows: list[pl.DataFrame] = field(default_factory=list)
    days: dict[str, pl.DataFrame] = field(default_factory=dict)
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    sources: dict[str, bytes] = field(default_factory=dict)
    causes: list[str] = field(default_factory=list)
    published: list[tuple[str, str, str]] = field(default_factory=list)
    revision: dict[str, Any] = field(default_factory=dict)


def _new_files(batches: list[Batch], change: LedgerChange) -> Iterator[tuple[str, str, bytes]]:
    """The name, SHA-256 and content of each file to load. The bytes that were hashed are the ones that are read."""
    digests, contents = [], {}
    for path in change.files:
        try:
            with naming(path.name):
                check_size(size := path.stat().st_size, size)
            data = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        digests.append(hashlib.sha256(data).hexdigest())
        if change.amend or any(not_yet_loaded(batches, digests[-1:], amend=False)):
            contents[digests[-1]] = data
    for path, sha256, is_new in zip(change.files, digests, not_yet_loaded(batches, digests, change.amend), strict=True):
        if is_new:
            yield path.name.encode(errors="replace").decode(), sha256, contents[sha256]


def _without_mixing(batches: pl.DataFrame, change: LedgerChange, home: Home) -> LedgerChange:
    """The demo's home takes more files only if they are named as synthetic."""
    if batches["synthetic"].any() and all(path.name.startswith(SYNTHETIC_PREFIX) for path in change.files):
        return replace(change, synthetic=True)
    if change.files and (batches["synthetic"] != change.synthetic).any():
        held, given = ("real", "the demo") if change.synthetic else ("the demo's synthetic", "your own files")
        raise InputError(f"{home.root} holds {held} data. Choose another folder for {given} with --home")
    return change


def _numbered(batches: list[Batch], number: int) -> Batch:
    if batch := next((batch for batch in batches if batch["batch_id"] == number), None):
        return batch
    raise InputError(f"there is no batch {number}; `cca status` lists them")


def _withdraw(load: Load, batch: Batch) -> None:
    batch["retracted_at"] = load.stamp.at
    load.published.append(("retraction", str(batch["batch_id"]), publications.record_digest("retraction", batch)))


def _retract(load: Load, batches: list[Batch], numbers: Sequence[int]) -> None:
    for batch in [_numbered(batches, number) for number in numbers]:
        if batch["retracted_at"] is None:
            _withdraw(load, batch)
            load.causes.append(f"retracted batch {batch['batch_id']} ({batch['file_name']})")


def _add_batches(load: Load, batches: list[Batch], file: Batch, reading: FileReading, settings: Input) -> list[str]:
    """One batch for each table, with the fields in `file`. Returns their names."""
    names = []
    for table in reading.tables:
        if table.carried:
            settings = settings.with_rules(pattern_for(file["file_name"], *table.key), table.carried)
    for note in reading.passed_over:
        log.warning("%s: passed over %s", file["file_name"], note)
    for table in reading.tables:
        batch = file | {
            "batch_id": len(batches) + 1,
            "input_settings": settings.model_dump_json(exclude_unset=True),
            "member": table.member,
            "sheet": table.sheet,
            "reading": json.dumps(table.how | ({"passed over": reading.passed_over} if reading.passed_over else {})),
            "loaded_at": load.stamp.at,
            "loaded_on": load.today,
            "run_id": load.stamp.run_id,
            "retracted_at": None,
            "data_rows": table.rows.height,
            "reader_version": READER_VERSION,
        }
        batches.append(batch)
        load.new_rows.append(TABLES["source_rows"].conform(table.rows.with_columns(batch_id=batch["batch_id"])))
        load.published.append(("batch", str(batch["batch_id"]), publications.record_digest("batch", batch)))
        names.append(f"batch {batch['batch_id']} ({source_name(batch)})")
    return names


def _read_files(load: Load, batches: list[Batch], change: LedgerChange, settings: Input) -> list[InputError]:
    """Returns the refusals, so that every bad file is named at once."""
    names, refusals = [], []
    for name, sha256, data in _new_files(batches, change):
        file: Batch = {"file_name": name, "sha256": sha256, "archived_as": f"sources/{sha256}/{name}", "rereads": None}
        file |= {"amends": change.amend or name.endswith(PULL_SUFFIX), "synthetic": change.synthetic}
        try:
            reading = read_file(name, data, settings, load.today, habits_of(batches))
        except InputError as error:
            refusals.append(error)
            continue
        except (Exception, pl.exceptions.PanicException) as error:
            refusals.append(InputError(f"{name}: the reader crashed on it, which is our fault: {error!r:.200}"))
            continue
        names += _add_batches(load, batches, file, reading, settings)
        load.sources[file["archived_as"]] = data
    if names:
        load.causes.append(f"{'amended by' if change.amend else 'loaded'} {abridged(names)}")
    return refusals


def _read_again(load: Load, store: Store, batches: list[Batch], numbers: Sequence[int], settings: Input | None) -> None:
    """New batches take the turn of the old ones, which are retracted. One that reads as before is left alone."""
    for number in numbers:
        if _numbered(batches, number)["retracted_at"]:
            raise InputError(f"batch {number} is retracted, or has been read again; `cca status` lists the others")
    files = [file for file in loaded_files(batches) if any(batch["batch_id"] in numbers for batch in file.standing)]
    habits = habits_of(batch for batch in batches if not any(batch in file.standing for file in files))
    for file in files:
        old = [batch["batch_id"] for batch in file.standing]
        own_settings = settings or Input.model_validate_json(file.first["input_settings"])
        reading = file.read(store.home, own_settings, load.today, habits)
        if not difference(file.stored_rows(store), file.source_rows(reading)):
            log.info("%s reads as before, and stays as it is.", file.first["file_name"])
            continue
        reading.tables = [table for table in reading.tables if table.key not in file.left_out]
        fields = file.first | {"rereads": file.first["rereads"] or file.first["batch_id"]}
        for batch in file.standing:
            _withdraw(load, batch)
        new = _add_batches(load, batches, fields, reading, own_settings)
        load.causes.append(f"read batch {abridged(old)} again as {abridged(new)}")


def _with_raw_text(store: Store, rejected: pl.DataFrame, new_rows: pl.DataFrame) -> pl.DataFrame:
    texts = [new_rows.select(*PLACE, "raw")]
    earlier = rejected.join(new_rows, on=PLACE, how="anti").select(PLACE)
    if earlier.height:
        with store.read() as session:
            texts.append(session.matching("source_rows", [*PLACE, "raw"], earlier))
    return rejected.join(pl.concat(texts), on=PLACE, how="left", maintain_order="left")


def _stored_rows(session: Session) -> pl.DataFrame:
    """Only the columns that have values. Most have none in most ledgers, and would double the memory."""
    [values] = session.records("SELECT count(COLUMNS(* EXCLUDE (raw))) FROM source_rows")
    return session.table("source_rows", [name for name in ROW_SCHEMA if values[name] or name in PLACE]).sort(PLACE)


def _all_rows(stored: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """An empty column is added last, as a literal, which takes no room."""
    filled = new.select(name for name in ROW_SCHEMA if new[name].count() or name in PLACE)
    rows = pl.concat([stored, filled], how="diagonal")
    return rows.select(name if name in rows else pl.lit(None, kind).alias(name) for name, kind in ROW_SCHEMA.items())


def _revision(load: Load, settings: Settings, aliases: dict[str, str], rates_sha256: str | None) -> dict[str, Any]:
    span = covered_span(load.days["ledger_days"].select("issue_date", "invoices").rows(), settings)
    recorded = load.previous.first_origin if load.previous else None
    return {
        "revision": load.stamp.revision,
        "created_at": load.stamp.at,
        "run_id": load.stamp.run_id,
        "cause": "; ".join(load.causes),
        "covered_from": span.first if span else None,
        "as_of": span.last if span else settings.as_of,
        "first_origin": settings.first_origin or (span and (recorded or default_first_origin(span.last))),
        "settings": settings.method.model_dump_json(),
        "aliases": json.dumps(aliases),
        "platform_version": __version__,
        "ledger_version": NODES[LEDGER].version,
        "rates_sha256": rates_sha256,
    }


def prepare_load(store: Store, change: LedgerChange, run_id: str) -> Load:
    """Read the files and work out the new ledger. Nothing is written."""
    started = time.perf_counter()
    settings, aliases, rates = load_settings(store.home), current_aliases(store.home), current_rates(store.home)
    rates_sha256 = rates.sha256 if rates else None
    plan, stored, rows = None, _empty("batches"), _empty("source_rows").select(PLACE)
    if store.exists():
        with store.read() as session:
            stored, rows = session.table("batches").sort("batch_id"), _stored_rows(session)
            plan = read_plan(session) if stored.height else None
    change = _without_mixing(stored, change, store.home)
    previous, records = plan.revision if plan else None, stored.to_dicts()
    load = Load(Stamp(run_id, previous.number + 1 if previous else 1), previous, started)
    _retract(load, records, change.retract)
    _read_again(load, store, records, change.reread, settings.input if change.new_settings else None)
    refusals = _read_files(load, records, change, settings.input)
    if not records:
        raise together(refusals, "files") if refusals else NoLedgerError(store.home.root)
    if rates and rates.sha256 != (previous and previous.rates_sha256):
        load.sources[rates.archived_as(rates.sha256)] = rates.data
    load.causes += setting_changes(previous, settings.method, aliases, rates_sha256) or (
        span_changes(plan) if plan else []
    )
    batches = pl.DataFrame(records, schema=TABLES["batches"].schema).drop(ENDINGS)
    new_rows = pl.concat([_empty("source_rows"), *load.new_rows])
    rows = _all_rows(rows, new_rows)
    ledger = build_ledger(rows, batches, aliases, settings.method, rates.table if rates else None)
    new, standing = records[stored.height :], batches.filter(pl.col("retracted_at").is_null())["batch_id"].implode()
    refusals += unconvertible(new, ledger, settings.currency, store.home)
    standing_rows = rows.filter(pl.col("batch_id").is_in(standing))
    refusals += clashing_firms(new, standing_rows, aliases)
    refusals += unsafe_pulls(store, records[: stored.height], new, load.sources, standing_rows)
    del standing_rows
    if refusals:
        raise together(refusals, "files")
    load.tables = {
        "invoices": ledger.invoices,
        "adjustments": ledger.adjustments,
        "rejected_rows": _with_raw_text(store, ledger.rejected, new_rows),
        "batches": batches.join(ledger.counts, on="batch_id", maintain_order="left"),
        "source_rows": new_rows,
    }
    load.days = day_digests(ledger.invoices, ledger.adjustments)
    load.revision = _revision(load, settings, aliases, rates_sha256)
    return load
