"""Works out what the ledger will hold after a change to its files, aliases, rates or settings, without writing it."""

import json
import time
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import polars as pl

from cca_platform.core.errors import InputError, NoLedgerError
from cca_platform.core.home import Home
from cca_platform.core.settings import Settings, load_settings
from cca_platform.core.span import covered_span
from cca_platform.core.terms import ROW_COUNT_COLUMNS, SYNTHETIC_PREFIX
from cca_platform.core.text import abridged
from cca_platform.core.version import __version__
from cca_platform.core.windows import default_first_origin
from cca_platform.intake.suggestions import together
from cca_platform.ledger.batches import PLACE
from cca_platform.ledger.build import build_ledger
from cca_platform.ledger.digests import day_digests
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.load.archive import current_rates, stacked
from cca_platform.pipeline.load.batch_editor import BatchEditor
from cca_platform.pipeline.load.changes import (
    LedgerChange,
    current_aliases,
    post_dated_changes,
    setting_changes,
    span_changes,
)
from cca_platform.pipeline.load.datev_validation import datev_errors
from cca_platform.pipeline.load.empty_files import empty_file_errors, empty_files
from cca_platform.pipeline.load.ledger_validation import (
    identifier_clash_errors,
    missing_rate_errors,
    misspelt_firm_errors,
    unsafe_pull_errors,
    warn_of_lone_corrections,
)
from cca_platform.pipeline.plan import read_plan
from cca_platform.pipeline.stamp import Stamp
from cca_platform.store.database import Store
from cca_platform.store.publications import Entry
from cca_platform.store.revisions import Revision
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES

ROW_SCHEMA = {name: kind for name, kind in TABLES["source_rows"].schema.items() if name != "raw"}


def _empty(table: str) -> pl.DataFrame:
    return pl.DataFrame(schema=TABLES[table].schema)


@dataclass
class Load:
    """Holds a change to the ledger that has been worked out in memory and is ready to be checked and committed."""

    stamp: Stamp
    previous: Revision | None  # None for a home's first load
    started: float  # by `time.perf_counter`
    tables: dict[str, pl.DataFrame]  # the whole new content of each table, but only the new rows of `source_rows`
    day_digests: dict[str, pl.DataFrame]  # the tables `ledger_days` and `adjustment_days`
    files_to_archive: dict[str, bytes]  # by their path from the home
    entries_to_publish: list[Entry]  # the digests of the added and the retracted batches
    revision: dict[str, Any]  # the new row of `ledger_revisions`, whose `cause` is empty if no input has changed


def _check_demo_data(batches: pl.DataFrame, change: LedgerChange, home: Home) -> LedgerChange:
    """Raise InputError if `change` would mix real invoices and the demo's made-up ones in one home.

    Otherwise return the change. In the demo's home, it is marked as synthetic if all its files are named as synthetic.
    """
    if batches["synthetic"].any() and all(path.name.startswith(SYNTHETIC_PREFIX) for path in change.files):
        return replace(change, synthetic=True)
    if change.files and (batches["synthetic"] != change.synthetic).any():
        if change.synthetic:
            raise InputError(f"{home.root} holds real data. Choose another folder for the demo with --home")
        names = [path.name for path in change.files if not path.name.startswith(SYNTHETIC_PREFIX)]
        raise InputError(
            f"{abridged(names)}: {home.root} holds the demo's synthetic data, so it takes only files whose names start"
            f" with {SYNTHETIC_PREFIX}. Rename a made-up file, or choose another folder for your own files with --home"
        )
    return change


def _with_raw_text(store: Store, rejected: pl.DataFrame, new_rows: pl.DataFrame) -> pl.DataFrame:
    """Add to each `rejected` row its text in the input file, from `new_rows` or else from the store."""
    texts = [new_rows.select(*PLACE, "raw")]
    earlier = rejected.join(new_rows, on=PLACE, how="anti").select(PLACE)
    if earlier.height:
        with store.read() as session:
            texts.append(session.matching("source_rows", [*PLACE, "raw"], earlier))
    return rejected.join(pl.concat(texts), on=PLACE, how="left", maintain_order="left")


def _stored_rows(session: Session) -> pl.DataFrame:
    """Return the stored source rows, without their raw text and without the columns that are all NULL.

    In most ledgers most columns are all NULL, and reading them would double the memory used.
    """
    [value_counts] = session.records("SELECT count(COLUMNS(* EXCLUDE (raw))) FROM source_rows")
    columns = [name for name in ROW_SCHEMA if value_counts[name] or name in PLACE]
    return session.table("source_rows", columns).sort(PLACE)


def _all_rows(stored: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """Return the `stored` source rows followed by the `new` ones, with every column except the raw text.

    Columns that are all NULL are added last, as literals, which take no memory.
    """
    filled = new.select(name for name in ROW_SCHEMA if new[name].count() or name in PLACE)
    rows = pl.concat([stored, filled], how="diagonal")
    return rows.select(name if name in rows else pl.lit(None, kind).alias(name) for name, kind in ROW_SCHEMA.items())


def _revision_row(
    stamp: Stamp,
    previous: Revision | None,
    causes: list[str],
    days: pl.DataFrame,
    settings: Settings,
    aliases: dict[str, str],
    rates_sha256: str | None,
    post_dated_from: date | None,
) -> dict[str, Any]:
    """Return the new row of the table `ledger_revisions`. `days` has the number of invoices of each issue date."""
    span = covered_span(days.select("issue_date", "invoices").rows(), settings)
    first_origin = settings.first_origin
    if span and not first_origin:
        recorded = previous.first_origin if previous else None
        first_origin = recorded or default_first_origin(span.last)
    return {
        "revision": stamp.revision,
        "created_at": stamp.at,
        "run_id": stamp.run_id,
        "cause": "; ".join(causes),
        "covered_from": span.first if span else None,
        "as_of": span.last if span else settings.as_of,
        "first_origin": first_origin,
        "settings": settings.method.model_dump_json(),
        "aliases": json.dumps(aliases),
        "platform_version": __version__,
        "ledger_version": NODES[LEDGER].version,
        "rates_sha256": rates_sha256,
        "post_dated_from": post_dated_from,
    }


def prepare_load(store: Store, change: LedgerChange, run_id: str) -> Load:
    """Apply `change` and the home's current settings in memory, and return the new ledger. Nothing is written.

    Raises InputError, naming every file at fault, if any file cannot be loaded.
    """
    started = time.perf_counter()
    settings = load_settings(store.home)
    aliases = current_aliases(store.home)
    rates = current_rates(store.home)
    rates_sha256 = rates.sha256 if rates else None

    plan = None
    stored_batches = _empty("batches")
    rows = _empty("source_rows").select(PLACE)
    if store.exists():
        with store.read() as session:
            stored_batches = session.table("batches").sort("batch_id")
            rows = _stored_rows(session)
            plan = read_plan(session) if stored_batches.height else None
    change = _check_demo_data(stored_batches, change, store.home)
    previous = plan.revision if plan else None
    stamp = Stamp(run_id, previous.number + 1 if previous else 1)

    editor = BatchEditor(stored_batches.to_dicts(), stamp)
    editor.retract(change.retract)
    editor.reread(store, change, settings.reading)
    errors = editor.add_files(store, change, settings.reading)
    if not editor.batches:
        raise together(errors, "files") if errors else NoLedgerError(store.home.root)
    if rates and (previous is None or previous.rates_sha256 != rates_sha256):
        editor.files_to_archive[rates.archived_as(rates.sha256)] = rates.data
    other_changes = setting_changes(previous, settings.method, aliases, rates_sha256)
    other_changes += post_dated_changes(previous, editor.today)
    if plan and not other_changes:
        other_changes = span_changes(plan)

    batches = pl.DataFrame(editor.batches, schema=TABLES["batches"].schema).drop(ROW_COUNT_COLUMNS)
    new_rows = stacked(editor.new_rows)
    rows = _all_rows(rows, new_rows)
    ledger = build_ledger(rows, batches, aliases, settings.method, rates.table if rates else None, editor.today)

    batches = batches.join(ledger.counts, on="batch_id", maintain_order="left")
    counted_batches = batches[stored_batches.height :].to_dicts()
    empty = empty_files(counted_batches, ledger.rejected)
    # A file that could not be read may yet bring rows, once the user has mended it.
    others_bring_rows = bool(errors) or sum(len(each.file.batches) for each in empty) < len(counted_batches)
    old_batches = editor.batches[: stored_batches.height]
    new_batches = editor.batches[stored_batches.height :]
    active_numbers = batches.filter(pl.col("retracted_at").is_null())["batch_id"]
    active_rows = rows.filter(pl.col("batch_id").is_in(active_numbers.implode()))
    errors += identifier_clash_errors(new_batches, ledger.parties, aliases)
    errors += misspelt_firm_errors(change.own_firm, old_batches, new_batches, aliases)
    errors += unsafe_pull_errors(store, old_batches, new_batches, editor.files_to_archive, active_rows)
    errors += datev_errors(store, old_batches, new_batches, active_rows, new_rows, aliases)
    del active_rows
    errors += empty_file_errors(
        empty, old_batches, new_rows, editor.files_to_archive, settings.currency, others_bring_rows
    )
    errors += missing_rate_errors(empty, ledger, settings.currency, store.home)
    if errors:
        raise together(errors, "files")
    warn_of_lone_corrections(new_batches, ledger)

    tables = {
        "invoices": ledger.invoices,
        "adjustments": ledger.adjustments,
        "rejected_rows": _with_raw_text(store, ledger.rejected, new_rows),
        "batches": batches,
        "source_rows": new_rows,
    }
    digests = day_digests(ledger.invoices, ledger.adjustments)
    causes = [*editor.descriptions, *other_changes]
    return Load(
        stamp=stamp,
        previous=previous,
        started=started,
        tables=tables,
        day_digests=digests,
        files_to_archive=editor.files_to_archive,
        entries_to_publish=editor.entries_to_publish,
        revision=_revision_row(
            stamp, previous, causes, digests["ledger_days"], settings, aliases, rates_sha256, ledger.post_dated_from
        ),
    )
