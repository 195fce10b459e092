"""One change to the ledger: new files, amendments, retractions, aliases or settings, prepared and then committed."""

import hashlib
import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from cca_platform.core.batches import source_name
from cca_platform.core.errors import InputError, NoLedgerError
from cca_platform.core.files import replacing
from cca_platform.core.home import Home
from cca_platform.core.settings import Settings, load_settings
from cca_platform.core.terms import ENDINGS
from cca_platform.core.text import abridged
from cca_platform.core.version import __version__
from cca_platform.core.windows import default_first_origin
from cca_platform.intake.grid import check_size
from cca_platform.intake.ledger import CONTENT, PLACE, build_ledger, day_digests
from cca_platform.intake.reader import naming, read_file
from cca_platform.pipeline.changes import LedgerChange, current_aliases, not_yet_loaded, setting_changes
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.partitions import Stamp, remove_partitions
from cca_platform.pipeline.plan import read_plan
from cca_platform.store import publications
from cca_platform.store.database import Store
from cca_platform.store.revisions import Revision, current_revision
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES

log = logging.getLogger(__name__)
ROW_COLUMNS = [name for name in TABLES["source_rows"].names if name != "raw"]


def _empty(table: str) -> pl.DataFrame:
    return pl.DataFrame(schema=TABLES[table].schema)


@dataclass
class Load:
    """`tables` are what the store will hold, except that `source_rows` has only the new rows."""

    stamp: Stamp
    previous: Revision | None
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    sources: dict[str, bytes] = field(default_factory=dict)
    causes: list[str] = field(default_factory=list)
    published: list[tuple[str, str, str]] = field(default_factory=list)
    revision: dict[str, Any] = field(default_factory=dict)


def _new_files(batches: list[dict[str, Any]], change: LedgerChange) -> Iterator[tuple[str, str, bytes]]:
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


def _refuse_mixing(batches: pl.DataFrame, change: LedgerChange, home: Home) -> None:
    if change.files and (batches["synthetic"] != change.synthetic).any():
        held, given = ("real", "the demo") if change.synthetic else ("the demo's synthetic", "your own files")
        raise InputError(f"{home.root} holds {held} data. Choose another folder for {given} with --home")


def _retract(load: Load, batches: list[dict[str, Any]], numbers: Sequence[int]) -> None:
    for number in numbers:
        batch = next((batch for batch in batches if batch["batch_id"] == number), None)
        if batch is None:
            raise InputError(f"there is no batch {number}; `cca status` lists them")
        if batch["retracted_at"] is None:
            batch["retracted_at"] = load.stamp.at
            load.published.append(("retraction", str(number), publications.record_digest("retraction", batch)))
            load.causes.append(f"retracted batch {number} ({batch['file_name']})")


def _read_files(
    load: Load, batches: list[dict[str, Any]], change: LedgerChange, settings: Settings
) -> Iterator[pl.DataFrame]:
    names, today = [], date.today()
    for name, sha256, data in _new_files(batches, change):
        reading = read_file(name, data, settings.input, today)
        for note in reading.passed_over:
            log.warning("%s: passed over %s", name, note)
        archived_as = f"sources/{sha256}/{name}"
        load.sources[archived_as] = data
        for table in reading.tables:
            batch: dict[str, Any] = {
                "batch_id": len(batches) + 1,
                "file_name": name,
                "member": table.member,
                "sheet": table.sheet,
                "sha256": sha256,
                "archived_as": archived_as,
                "amends": change.amend,
                "synthetic": change.synthetic,
                "input_settings": settings.input.model_dump_json(exclude_unset=True),
                "reading": json.dumps(
                    table.how | ({"passed over": reading.passed_over} if reading.passed_over else {})
                ),
                "loaded_at": load.stamp.at,
                "loaded_on": today,
                "run_id": load.stamp.run_id,
                "retracted_at": None,
                "data_rows": table.rows.height,
            }
            batches.append(batch)
            load.published.append(("batch", str(batch["batch_id"]), publications.record_digest("batch", batch)))
            names.append(f"batch {batch['batch_id']} ({source_name(batch)})")
            yield TABLES["source_rows"].conform(table.rows.with_columns(batch_id=batch["batch_id"]))
    if names:
        load.causes.append(f"{'amended by' if change.amend else 'loaded'} {abridged(names)}")


def _with_raw_text(store: Store, rejected: pl.DataFrame, new_rows: pl.DataFrame) -> pl.DataFrame:
    texts = [new_rows.select(*PLACE, "raw")]
    earlier = rejected.join(new_rows, on=PLACE, how="anti").select(PLACE)
    if earlier.height:
        with store.read() as session:
            texts.append(session.matching("source_rows", [*PLACE, "raw"], earlier))
    return rejected.join(pl.concat(texts), on=PLACE, how="left", maintain_order="left")


def prepare_load(store: Store, change: LedgerChange, run_id: str) -> Load:
    """Read the files and work out the new ledger. Nothing is written."""
    settings, aliases = load_settings(store.home), current_aliases(store.home)
    previous, stored, rows = None, _empty("batches"), _empty("source_rows").drop("raw")
    if store.exists():
        with store.read() as session:
            previous, stored = current_revision(session), session.table("batches").sort("batch_id")
            rows = session.table("source_rows", ROW_COLUMNS).sort(PLACE)
    _refuse_mixing(stored, change, store.home)
    load, records = Load(Stamp(run_id, previous.number + 1 if previous else 1), previous), stored.to_dicts()
    _retract(load, records, change.retract)
    new_rows = pl.concat([_empty("source_rows"), *_read_files(load, records, change, settings)])
    if not records:
        raise NoLedgerError(store.home.root)
    load.causes += setting_changes(previous, settings.method, aliases)
    batches = pl.DataFrame(records, schema=TABLES["batches"].schema).drop(ENDINGS)
    ledger = build_ledger(pl.concat([rows, new_rows.drop("raw")]), batches, aliases, settings.method)
    load.tables = {
        "invoices": ledger.invoices,
        "rejected_rows": _with_raw_text(store, ledger.rejected, new_rows),
        "batches": batches.join(ledger.counts, on="batch_id", maintain_order="left"),
        "source_rows": new_rows,
    }
    as_of = settings.as_of or (ledger.invoices["issue_date"][-1] if ledger.invoices.height else None)
    recorded = previous.first_origin if previous and ledger.invoices.height else None
    load.revision = {
        "revision": load.stamp.revision,
        "created_at": load.stamp.at,
        "run_id": run_id,
        "cause": "; ".join(load.causes),
        "as_of": as_of,
        "first_origin": settings.first_origin
        or recorded
        or (default_first_origin(as_of) if as_of and ledger.invoices.height else None),
        "settings": settings.method.model_dump_json(),
        "aliases": json.dumps(aliases),
        "platform_version": __version__,
    }
    return load


def _write(session: Session, load: Load, days: pl.DataFrame) -> None:
    superseded = session.unmatched("invoices", load.tables["invoices"].select("uid", *CONTENT))
    cause = load.revision["cause"] or f"recomputed by cca-platform {__version__}"
    session.insert("superseded_invoices", load.stamp.supersede(superseded, cause))
    for name, frame in (load.tables | {"ledger_days": days}).items():
        if name != "source_rows":
            session.delete(name)
        session.insert(name, frame)
    if load.causes or superseded.height:
        revision = load.revision | {"cause": cause}
        session.append("ledger_revisions", [revision])
        entry = ("revision", str(load.stamp.revision), publications.record_digest("revision", revision))
        publications.publish(session, [*load.published, entry], load.stamp.at)
    plan = read_plan(session)
    for node in NODES.values():
        remove_partitions(session, node, plan.obsolete(node), load.stamp)


def commit_load(session: Session, load: Load, home: Home) -> None:
    """The files are archived first, so that no batch is ever without its source."""
    while load.sources:
        name, data = load.sources.popitem()
        with replacing(home.root / name) as scratch:
            scratch.write_bytes(data)
        del data
    _write(session, load, day_digests(load.tables["invoices"]))
