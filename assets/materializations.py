"""Builds the metadata that Dagster shows for each partition that a step has committed."""

from datetime import date

import dagster as dg

from cca_platform.assets.checks import FULL_RESULT
from cca_platform.assets.declaration import AssetDeclaration, Metadata, Partition
from cca_platform.assets.metadata import path_in_home
from cca_platform.core.terms import HORIZONS
from cca_platform.core.text import printable
from cca_platform.core.version import __version__
from cca_platform.pipeline.checks import CheckReport
from cca_platform.pipeline.plan import Plan
from cca_platform.pipeline.runner import StepResult
from cca_platform.pipeline.stages.step import Step, Tables

ROW_COUNT = "dagster/row_count"
PARTITION_ROW_COUNT = "dagster/partition_row_count"


def provenance(plan: Plan, checks: CheckReport) -> Metadata:
    """Return the metadata that says where a result came from: its ledger revision and load, and its checks."""
    metadata: Metadata = {
        "ledger revision": plan.revision.number,
        "ledger load": dg.MetadataValue.dagster_run(plan.revision.run_id),
        "ledger change": printable(plan.revision.cause),
        "platform version": __version__,
    }
    if checks.results:
        metadata[FULL_RESULT] = path_in_home(checks.file)
    return metadata


def _is_number(value: object) -> bool:
    return type(value) in (int, float)


def _in_one_line(metadata: Metadata) -> str:
    return "; ".join(
        f"{'rows' if name == PARTITION_ROW_COUNT else name} {f'{value:,}' if _is_number(value) else value}"
        for name, value in metadata.items()
    )


def _with_numbers_as_text(metadata: Metadata) -> Metadata:
    """Move all numbers into one text field. Dagster would plot them, and an open window would look like a collapse."""
    numbers = {name: value for name, value in metadata.items() if _is_number(value)}
    return {name: value for name, value in metadata.items() if name not in numbers} | {"so far": _in_one_line(numbers)}


def _describe(declaration: AssetDeclaration, result: StepResult, key: str, stored: Tables) -> Metadata:
    """Return the asset's own metadata and the row count for the partition `key`, whose rows are among `stored`."""
    node = result.step.node
    value = date.fromisoformat(key) if node.partitions in HORIZONS else key
    tables = {
        name.removeprefix(node.prefix): rows.filter(rows[node.partition_column] == value) if key else rows
        for name, rows in stored.items()
    }
    metadata = {
        name: round(value, 4) if isinstance(value, float) else value
        for name, value in declaration.describe(Partition(key, tables, result)).items()
        if value is not None
    }
    if tables:
        main_table = next(iter(tables.values()))
        metadata.setdefault(PARTITION_ROW_COUNT if key else ROW_COUNT, main_table.height)
    return metadata


def _is_open(step: Step, key: str) -> bool:
    """Return whether the partition's results can still grow, because its window's follow-up has not ended."""
    is_followed = step.node.data_cutoff == "follow_up"
    return is_followed and not step.plan.windows[step.horizon][key].is_complete(step.plan.as_of)


def _latest_complete_window(declaration: AssetDeclaration, result: StepResult) -> str:
    """Describe in one line the asset's latest window whose follow-up has ended, whichever run stored it."""
    step = result.step
    node = step.node
    complete = [key for key in step.plan.keys(node) if not _is_open(step, key)]
    if not complete:
        return "none yet"
    key = complete[-1]
    if key in step.keys:
        tables = result.tables
    elif key in step.plan.current(node):
        with step.store.read() as session:
            tables = {name: session.table(name, None, **node.rows_of([key])) for name in node.tables}
    else:
        return f"origin {key}: not computed yet, or out of date"
    metadata = _describe(declaration, result, key, tables)
    shown = {name: value for name, value in metadata.items() if _is_number(value) or isinstance(value, str)}
    return f"origin {key}: {_in_one_line(shown)}"


def metadata_by_partition(declaration: AssetDeclaration, result: StepResult) -> dict[str, Metadata]:
    """Return all the metadata of each partition that a step has committed, oldest first.

    An asset's overview shows its newest partition, which is usually open. So an open window also shows the numbers of
    the latest complete one.
    """
    step = result.step
    open_keys = {key for key in step.keys if _is_open(step, key)}
    complete_window = _latest_complete_window(declaration, result) if open_keys else None
    shared = provenance(step.plan, result.checks)
    found = {}
    for key in step.keys:
        metadata = _describe(declaration, result, key, result.tables)
        if key in open_keys:
            metadata = _with_numbers_as_text(metadata) | {"latest complete window": complete_window}
        found[key] = metadata | shared | {"fingerprint": step.plan.fingerprint(step.node, key)}
    return found
