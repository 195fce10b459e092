"""Defines the asset that loads files into the ledger."""

import tempfile
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import dagster as dg
import polars as pl
from pydantic import Field

from cca_platform.assets.building import Event
from cca_platform.assets.checks import check_results, evaluations, results_without_commit, selected
from cca_platform.assets.declaration import Metadata, asset_arguments
from cca_platform.assets.keys import DATA_VERSION, version_tags
from cca_platform.assets.materializations import ROW_COUNT, provenance
from cca_platform.assets.metadata import table
from cca_platform.assets.removed_partitions import replace_removed_partitions
from cca_platform.assets.resources import COMMAND_TAG, UI_TAG, HomeResource, sync_partitions
from cca_platform.assets.sources import SOURCE_TAGS, source_key
from cca_platform.assets.status_checks import (
    NOTHING_REFUSED,
    NOTHING_REFUSED_MEANING,
    freshness,
    refused_by_hand,
    refused_files,
    report_if_changed,
    status_checks,
    where_to_start,
)
from cca_platform.core.batches import COUNT_HEADER, batch_counts, source_name
from cca_platform.core.errors import InputError, NoLedgerError, StoreError
from cca_platform.core.terms import PULL_SUFFIX
from cca_platform.core.text import checked_firm_name, money, printable
from cca_platform.dagster_internals import HIDDEN_TAG_PREFIX, add_run_tags
from cca_platform.pipeline.checks import ChecksFailedError
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.load.archive import current_rates
from cca_platform.pipeline.load.changes import LedgerChange, current_aliases
from cca_platform.pipeline.load.inbox import move_aside
from cca_platform.pipeline.load.input_files import files_to_load, zip_einvoices
from cca_platform.pipeline.load.mended_files import move_mended_files
from cca_platform.pipeline.load.prepare import Load, prepare_load
from cca_platform.pipeline.plan import Plan, plan_if_any, plan_of
from cca_platform.pipeline.runner import Runner
from cca_platform.store.database import Store
from cca_platform.store.locks import run_lock

NODE = NODES[LEDGER]
SHOWN_BATCHES = 50
# If a run fails while this tag is "true", then its file is the likely cause.
READING_FILE_TAG = HIDDEN_TAG_PREFIX + "cca_at_work"
REFUSAL_FIELD = "refusal"


class LedgerConfig(dg.Config):
    """Says which files to load or take out. With nothing set, the ledger is built again under today's settings."""

    files: list[str] = Field(default=[], description="Files or folders to load.")
    amend: bool = Field(default=False, description="Their rows replace earlier ones with the same uid.")
    retract: list[int] = Field(default=[], description="Batches to take out of the ledger.")
    reread: list[int] = Field(default=[], description="Batches whose archived file is read again, in their place.")
    new_settings: bool = Field(default=False, description="Read those under today's [input], not their own.")
    own_firm: str | None = Field(default=None, description="Your firm in those files, whatever cca.toml says.")
    from_inbox: bool = Field(default=False, description="Set by the inbox sensor: a refused file is moved aside.")
    give_up: str = Field(default="", description="Set by that sensor: why it refuses a file without another try.")
    synthetic: bool = Field(default=False, description="Set by `cca demo`, whose data never mixes with real data.")


def _describe(load: Load, plan: Plan) -> Metadata:
    tables = load.tables
    invoices = tables["invoices"]
    batches = tables["batches"]
    sources = [
        (row["batch_id"], source_name(row), *batch_counts(row), row["archived_as"])
        for row in batches.tail(SHOWN_BATCHES).to_dicts()
    ]
    header = ["Batch", "File", *COUNT_HEADER, "Archived under its SHA-256"]
    return {
        ROW_COUNT: invoices.height,
        "firms": pl.concat([invoices["debtor"].unique(), invoices["creditor"].unique()]).n_unique(),
        "face value": money(int(invoices["amount_cents"].sum())),
        "adjustments": tables["adjustments"].height,
        "rejected rows": tables["rejected_rows"].height,
        "synthetic demo data": bool(batches["synthetic"].any()),
        "batches": batches.height,
        "source files": table(header, reversed(sources)),
        "change": load.revision["cause"] or "none",
        "covered_from": str(plan.revision.covered_from),
        "as_of": str(plan.revision.as_of),
        "first_origin": str(plan.revision.first_origin),
        "settings": dg.MetadataValue.json(plan.revision.method.model_dump(mode="json")),
    }


def _prepare(store: Store, config: LedgerConfig, run_id: str) -> Load:
    if config.give_up:
        raise InputError(config.give_up)
    paths = list(map(Path, config.files))
    with tempfile.TemporaryDirectory(prefix="cca-") as scratch:
        if config.from_inbox and len(paths) > 1:
            paths = [zip_einvoices(store.home.inbox, paths, set(), Path(scratch)).path]
        with files_to_load(paths, store, config.amend) as files:
            change = LedgerChange(
                files=files,
                amend=config.amend,
                retract=tuple(config.retract),
                synthetic=config.synthetic,
                reread=tuple(config.reread),
                new_settings=config.new_settings,
                own_firm=None if config.own_firm is None else checked_firm_name(config.own_firm),
            )
            return prepare_load(store, change, run_id)


def _tag_run(context: dg.AssetExecutionContext, name: str, value: str) -> None:
    add_run_tags(context.instance, context.run.run_id, {name: value})


def _report_no_ledger(context: dg.AssetExecutionContext, store: Store) -> Iterator[Event]:
    context.log.warning(where_to_start(store.home))
    _tag_run(context, "cca/no ledger yet", f"put a file in {store.home.inbox}")
    results = [refused_files(store.home).result(), freshness(store.home, None, NODE).result()]
    yield from results_without_commit(context, store, LEDGER, results)


def _is_refusal_a_warning(context: dg.AssetExecutionContext, config: LedgerConfig) -> bool:
    """Say whether a refused load should end in a warning. If not, its run fails.

    Another program that launches a load may look only at the run's status, so its run must fail. So must a run that was
    given nothing to refuse: the fault is then in the ledger's settings, and the sensor retries only a run that fails.
    """
    if config.from_inbox or COMMAND_TAG in context.run.tags:
        return True
    return UI_TAG in context.run.tags and bool(config.files or config.retract or config.reread)


def _report_refusal(
    context: dg.AssetExecutionContext, store: Store, config: LedgerConfig, error: InputError
) -> Iterator[Event]:
    """Report a refused file as a warning, and let the run succeed, because the ledger itself is unharmed.

    A `cca` command reads the reason from the check's metadata, and fails with it.
    """
    _tag_run(context, "cca/refused", "true")
    context.log.warning("Refused: %s", error)
    for path in map(Path, config.files if config.from_inbox else ()):
        if path.exists():
            move_aside(store.home, path, "\n".join(map(printable, error.lines())))
    lines = {REFUSAL_FIELD: dg.MetadataValue.json(error.lines())}
    if config.from_inbox:
        refused = refused_files(store.home).result(lines)
    elif COMMAND_TAG in context.run.tags:
        refused = refused_files(store.home, error.lines()).result(lines)
    else:
        refused = refused_by_hand(store.home, error.lines()).result()
    results = [refused, freshness(store.home, plan_if_any(store), NODE).result()]
    yield from results_without_commit(context, store, LEDGER, results)


def _report_other_assets(context: dg.AssetExecutionContext, store: Store, config: LedgerConfig, plan: Plan) -> None:
    """Record in Dagster what a load means for the assets before and after the ledger."""
    sync_partitions(context.instance, plan)
    replace_removed_partitions(context.instance, store, plan)
    if COMMAND_TAG not in context.run.tags:
        # A command goes on to bring the later assets up to date. After any other load, they stay out of date for now.
        for status in status_checks(context.instance, store.home, plan):
            if status.asset != LEDGER:
                report_if_changed(context.instance, status)
        return
    for name in (Path(file).name for file in config.files if file.endswith(PULL_SUFFIX)):
        key = source_key(name.removesuffix(PULL_SUFFIX))
        pulled = dg.AssetMaterialization(key, "Pulled by `cca run`.", tags=SOURCE_TAGS)
        context.instance.report_runless_asset_event(pulled)


def _load(context: dg.AssetExecutionContext, store: Store, config: LedgerConfig) -> Iterator[Event]:
    home = store.home
    try:
        load = _prepare(store, config, context.run.run_id)
    except NoLedgerError:
        yield from _report_no_ledger(context, store)
        return
    except InputError as error:
        if not _is_refusal_a_warning(context, config):
            raise
        yield from _report_refusal(context, store, config, error)
        return
    try:
        checks = Runner(store, context.run.run_id).commit_load(load)
    except ChecksFailedError as error:
        yield from evaluations(LEDGER, selected(context, check_results(error.report)), target=None)
        raise
    for name in move_mended_files(store):
        context.log.info("%s has now been loaded, so its refused copy was moved to refused/mended.", printable(name))
    plan = plan_of(store)
    _report_other_assets(context, store, config, plan)
    metadata = _describe(load, plan) | provenance(plan, checks)
    # Dagster points each check at the latest materialisation so far, so the checks must come second.
    yield dg.MaterializeResult(metadata=metadata, data_version=DATA_VERSION, tags=version_tags(NODE))
    yield from selected(context, check_results(checks))
    yield from selected(context, [refused_files(home).result(), freshness(home, plan, NODE).result()])


@dg.asset(  # type: ignore[untyped-decorator]
    **asset_arguments(
        NODE,
        "One row for each invoice, from every file loaded; beside it are `adjustments` and `rejected_rows`. To load a"
        " file, put it in the home's `inbox` folder. The files are archived in the home, and the latest are listed here"
        " with their SHA-256.",
        {
            "rows_accounted_for": "Each row is an invoice, a line, an adjustment, a duplicate, rejected or withdrawn.",
            NOTHING_REFUSED: NOTHING_REFUSED_MEANING,
        },
    )
)
def atomic_ledger(context: dg.AssetExecutionContext, config: LedgerConfig, home: HomeResource) -> Iterator[Event]:
    store = Store(home.home)
    # Read aliases.csv and rates.csv first, so that a mistake in them is never blamed on the file that is being loaded.
    current_aliases(store.home)
    current_rates(store.home)
    with nullcontext() if COMMAND_TAG in context.run.tags else run_lock(store.home):
        _tag_run(context, READING_FILE_TAG, "true")
        try:
            yield from _load(context, store, config)
        except (StoreError, OSError):  # A locked store or a full disk is not the file's fault either.
            _tag_run(context, READING_FILE_TAG, "false")
            raise
