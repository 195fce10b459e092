"""The ledger asset."""

import time
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg
import polars as pl
from pydantic import Field

from cca_platform.assets.metadata import table
from cca_platform.assets.resources import COMMAND_TAG, HomeResource, sync_partitions
from cca_platform.assets.step import Built, Event, commit_if_passed, declaration, log_done, provenance, validate
from cca_platform.core.batches import COUNT_HEADER, batch_counts, source_name
from cca_platform.core.errors import InputError
from cca_platform.core.text import counted, money
from cca_platform.expectations.identities import rows_accounted_for
from cca_platform.intake.sources import list_files
from cca_platform.pipeline.archive import current_rates
from cca_platform.pipeline.changes import LedgerChange, current_aliases
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.inbox import move_aside
from cca_platform.pipeline.loading import commit_load, prepare_load
from cca_platform.pipeline.plan import plan_of
from cca_platform.pipeline.stages.step import Tables
from cca_platform.store.database import Store
from cca_platform.store.locks import run_lock

NODE = NODES[LEDGER]


class LedgerConfig(dg.Config):
    """With nothing set, the ledger is built again from its batches, with today's settings, aliases and rates."""

    files: list[str] = Field(default=[], description="Files or folders to load.")
    amend: bool = Field(default=False, description="Their rows replace earlier ones with the same uid.")
    retract: list[int] = Field(default=[], description="Batches to take out of the ledger.")
    reread: list[int] = Field(default=[], description="Batches whose archived file is read again, in their place.")
    new_settings: bool = Field(default=False, description="Read those under today's [input], not their own.")
    from_inbox: bool = Field(default=False, description="Set by the inbox sensor: a refused file is moved aside.")
    synthetic: bool = Field(default=False, description="Set by `cca demo`, whose data never mixes with real data.")


def _figures(_: str, tables: Tables) -> dict[str, Any]:
    invoices, batches = tables["invoices"], tables["batches"]
    sources = [
        (row["batch_id"], source_name(row), *batch_counts(row), row["archived_as"]) for row in batches.to_dicts()
    ]
    header = ["Batch", "File", *COUNT_HEADER, "Archived under its SHA-256"]
    return {
        "dagster/row_count": invoices.height,
        "firms": pl.concat([invoices["debtor"].unique(), invoices["creditor"].unique()]).n_unique(),
        "face value": money(int(invoices["amount_cents"].sum())),
        "adjustments": tables["adjustments"].height,
        "rejected rows": tables["rejected_rows"].height,
        "synthetic demo data": bool(batches["synthetic"].any()),
        "source files": table(header, reversed(sources)),
    }


@dg.asset(  # type: ignore[untyped-decorator]
    **declaration(
        NODE,
        "One row for each invoice, from every file loaded; beside it are `adjustments` and `rejected_rows`. The files"
        " themselves are archived in the home, and listed here with their SHA-256.",
        {"rows_accounted_for": "Each row is an invoice, a line, an adjustment, a duplicate, rejected or withdrawn."},
    )
)
def atomic_ledger(context: dg.AssetExecutionContext, config: LedgerConfig, home: HomeResource) -> Iterator[Event]:
    store, started = Store(home.home), time.perf_counter()
    files = list_files(map(Path, config.files), store.home)
    # So that a fault in these is never blamed on a file.
    current_aliases(store.home)
    current_rates(store.home)
    change = LedgerChange(
        files, config.amend, tuple(config.retract), config.synthetic, tuple(config.reread), config.new_settings
    )
    with nullcontext() if COMMAND_TAG in context.run.tags else run_lock(store.home):
        try:
            load = prepare_load(store, change, context.run.run_id)
        except InputError as error:
            if config.from_inbox:
                move_aside(store.home, files[0], str(error))
            raise
        accounting = rows_accounted_for(load.tables)
        built = Built(load.tables, _figures, {"rows_accounted_for": accounting})
        load.tables, checked = validate(context, store, NODE, [], built)
        write = partial(commit_load, load=load, home=store.home)
        yield from commit_if_passed(context, store, load.stamp.revision - 1, checked, write)
        plan = plan_of(store)
        sync_partitions(context.instance, plan)
    state = {
        "change": load.revision["cause"] or "none",
        "covered_from": str(plan.revision.covered_from),
        "as_of": str(plan.revision.as_of),
        "first_origin": str(plan.revision.first_origin),
        "settings": dg.MetadataValue.json(plan.revision.method.model_dump(mode="json")),
    }
    yield dg.MaterializeResult(metadata=_figures("", load.tables) | state | provenance(plan, checked))
    log_done(NODE, [counted(load.tables["invoices"].height, "invoice")], started)
