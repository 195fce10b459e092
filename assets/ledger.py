"""The ledger asset."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg
import polars as pl
from pydantic import Field

from cca_platform.assets.labels import version_tags
from cca_platform.assets.materializations import provenance
from cca_platform.assets.metadata import table
from cca_platform.assets.resources import COMMAND_TAG, HomeResource, sync_partitions
from cca_platform.assets.sources import TAGS, source_key
from cca_platform.assets.status_checks import (
    MEANINGS,
    NOTHING_REFUSED,
    freshness,
    left_as_it_was,
    refused_files,
    report_status_checks,
    selected,
    where_to_start,
)
from cca_platform.assets.step import Built, Event, commit_if_passed, declaration, log_done, validate
from cca_platform.core.batches import COUNT_HEADER, batch_counts, source_name
from cca_platform.core.errors import InputError, NoLedgerError, StoreError
from cca_platform.core.terms import PULL_SUFFIX
from cca_platform.core.text import counted, money
from cca_platform.expectations.identities import rows_accounted_for
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.load.archive import current_rates
from cca_platform.pipeline.load.changes import LedgerChange, current_aliases
from cca_platform.pipeline.load.commit import LedgerWrite
from cca_platform.pipeline.load.inbox import move_aside
from cca_platform.pipeline.load.input_files import files_to_load, pack
from cca_platform.pipeline.load.prepare import Load, prepare_load
from cca_platform.pipeline.plan import plan_if_any, plan_of
from cca_platform.pipeline.stages.step import Tables
from cca_platform.store.database import Store
from cca_platform.store.locks import run_lock

NODE = NODES[LEDGER]
SHOWN_BATCHES = 50
# A hidden tag: if the run fails while it is "true", its file is the likely cause.
AT_WORK_TAG = ".dagster/cca_at_work"
REFUSAL_FIELD = "refusal"


class LedgerConfig(dg.Config):
    """With nothing set, the ledger is built again from its batches, with today's settings, aliases and rates."""

    files: list[str] = Field(default=[], description="Files or folders to load.")
    amend: bool = Field(default=False, description="Their rows replace earlier ones with the same uid.")
    retract: list[int] = Field(default=[], description="Batches to take out of the ledger.")
    reread: list[int] = Field(default=[], description="Batches whose archived file is read again, in their place.")
    new_settings: bool = Field(default=False, description="Read those under today's [input], not their own.")
    from_inbox: bool = Field(default=False, description="Set by the inbox sensor: a refused file is moved aside.")
    give_up: str = Field(default="", description="Set by that sensor: why it refuses a file without another try.")
    synthetic: bool = Field(default=False, description="Set by `cca demo`, whose data never mixes with real data.")


def _figures(_: str, tables: Tables) -> dict[str, Any]:
    invoices, batches = tables["invoices"], tables["batches"]
    sources = [
        (row["batch_id"], source_name(row), *batch_counts(row), row["archived_as"])
        for row in batches.tail(SHOWN_BATCHES).to_dicts()
    ]
    header = ["Batch", "File", *COUNT_HEADER, "Archived under its SHA-256"]
    return {
        "dagster/row_count": invoices.height,
        "firms": pl.concat([invoices["debtor"].unique(), invoices["creditor"].unique()]).n_unique(),
        "face value": money(int(invoices["amount_cents"].sum())),
        "adjustments": tables["adjustments"].height,
        "rejected rows": tables["rejected_rows"].height,
        "synthetic demo data": bool(batches["synthetic"].any()),
        "batches": batches.height,
        "source files": table(header, reversed(sources)),
    }


def _prepare(store: Store, config: LedgerConfig, run_id: str) -> Load:
    if config.give_up:
        raise InputError(config.give_up)
    paths = list(map(Path, config.files))
    with tempfile.TemporaryDirectory(prefix="cca-") as scratch:
        if config.from_inbox and len(paths) > 1:
            paths = [pack(store.home.inbox, paths, set(), Path(scratch))[0]]
        with files_to_load(paths, store, config.amend) as files:
            retract, reread = tuple(config.retract), tuple(config.reread)
            change = LedgerChange(files, config.amend, retract, config.synthetic, reread, config.new_settings)
            return prepare_load(store, change, run_id)


def _refuse(
    context: dg.AssetExecutionContext, store: Store, config: LedgerConfig, error: InputError
) -> Iterator[Event]:
    """The ledger is whole, so this is a warning. A command takes the reason from the check, and fails with it."""
    context.instance.add_run_tags(context.run.run_id, {"cca/refused": "true"})
    context.log.warning("Refused: %s", error)
    for path in map(Path, config.files if config.from_inbox else ()):
        if path.exists():
            move_aside(store.home, path, str(error))
    refused = refused_files(store.home, None if config.from_inbox else str(error))
    with_reason = refused.result({REFUSAL_FIELD: dg.MetadataValue.json(error.lines())})
    yield from left_as_it_was(context, with_reason, freshness(store.home, plan_if_any(store), NODE).result())


def _load(context: dg.AssetExecutionContext, store: Store, config: LedgerConfig) -> Iterator[Event]:
    started, is_command = time.perf_counter(), COMMAND_TAG in context.run.tags
    try:
        load = _prepare(store, config, context.run.run_id)
    except NoLedgerError:
        context.log.warning(where_to_start(store.home))
        context.instance.add_run_tags(context.run.run_id, {"cca/no ledger yet": f"put a file in {store.home.inbox}"})
        yield from left_as_it_was(
            context, refused_files(store.home).result(), freshness(store.home, None, NODE).result()
        )
        return
    except InputError as error:
        # A run that someone launched by hand has only its failure to tell them.
        if not config.from_inbox and not is_command:
            raise
        yield from _refuse(context, store, config, error)
        return
    rewrite = LedgerWrite.of(load, store)
    built = Built(rewrite.to_check(), _figures, {"rows_accounted_for": rows_accounted_for(load.tables)})
    _, checked = validate(context, store, NODE, [], built)
    write = partial(rewrite.commit, home=store.home)
    yield from commit_if_passed(context, store, load.stamp.revision - 1, checked, write)
    plan = plan_of(store)
    sync_partitions(context.instance, plan)
    if not is_command:  # which goes on to bring them all up to date
        report_status_checks(context.instance, store.home, plan, but=LEDGER)
    for name in (Path(file).name for file in config.files if is_command and file.endswith(PULL_SUFFIX)):
        key = source_key(name.removesuffix(PULL_SUFFIX))
        context.instance.report_runless_asset_event(dg.AssetMaterialization(key, "Pulled by `cca run`.", tags=TAGS))
    yield from selected(context, refused_files(store.home).result(), freshness(store.home, plan, NODE).result())
    state = {
        "change": load.revision["cause"] or "none",
        "covered_from": str(plan.revision.covered_from),
        "as_of": str(plan.revision.as_of),
        "first_origin": str(plan.revision.first_origin),
        "settings": dg.MetadataValue.json(plan.revision.method.model_dump(mode="json")),
    }
    metadata = _figures("", load.tables) | state | provenance(plan, checked)
    yield dg.MaterializeResult(metadata=metadata, tags=version_tags(NODE))
    log_done(NODE, [counted(load.tables["invoices"].height, "invoice")], started)


@dg.asset(  # type: ignore[untyped-decorator]
    **declaration(
        NODE,
        "One row for each invoice, from every file loaded; beside it are `adjustments` and `rejected_rows`. To load a"
        " file, put it in the home's `inbox` folder. The files are archived in the home, and the latest are listed here"
        " with their SHA-256.",
        {
            "rows_accounted_for": "Each row is an invoice, a line, an adjustment, a duplicate, rejected or withdrawn.",
            NOTHING_REFUSED: MEANINGS[NOTHING_REFUSED],
        },
    )
)
def atomic_ledger(context: dg.AssetExecutionContext, config: LedgerConfig, home: HomeResource) -> Iterator[Event]:
    store = Store(home.home)
    # So that a fault in these is never blamed on a file.
    current_aliases(store.home)
    current_rates(store.home)
    with nullcontext() if COMMAND_TAG in context.run.tags else run_lock(store.home):
        context.instance.add_run_tags(context.run.run_id, {AT_WORK_TAG: "true"})
        try:
            yield from _load(context, store, config)
        except (StoreError, OSError):  # a lock or a full disk, which is no fault of the file either
            context.instance.add_run_tags(context.run.run_id, {AT_WORK_TAG: "false"})
            raise
