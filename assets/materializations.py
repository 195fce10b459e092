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


def _with_numbers_as_text(metadata: Metadata) -> Metadata:
    """Move all numbers into one text field. Dagster would plot them, and an open window would look like a collapse."""
    numbers = {name: value for name, value in metadata.items() if type(value) in (int, float)}
    so_far = [f"{'rows' if name == PARTITION_ROW_COUNT else name} {value:,}" for name, value in numbers.items()]
    return {name: value for name, value in metadata.items() if name not in numbers} | {"so far": "; ".join(so_far)}


def _partition(result: StepResult, key: str) -> Partition:
    node = result.step.node
    value = date.fromisoformat(key) if node.partitions in HORIZONS else key
    tables = {
        name.removeprefix(node.prefix): rows.filter(rows[node.partition_column] == value) if key else rows
        for name, rows in result.tables.items()
    }
    return Partition(key, tables, result)


def partition_metadata(declaration: AssetDeclaration, result: StepResult, key: str) -> Metadata:
    """Return all the metadata of one committed partition: the asset's own, its row count and its provenance."""
    step = result.step
    partition = _partition(result, key)
    metadata = {
        name: round(value, 4) if isinstance(value, float) else value
        for name, value in declaration.describe(partition).items()
        if value is not None
    }
    if partition.tables:
        main_table = next(iter(partition.tables.values()))
        metadata.setdefault(PARTITION_ROW_COUNT if key else ROW_COUNT, main_table.height)
    if step.node.data_cutoff == "follow_up" and not step.plan.windows[step.horizon][key].is_complete(step.plan.as_of):
        metadata = _with_numbers_as_text(metadata)
    fingerprint = step.plan.fingerprint(step.node, key)
    return metadata | provenance(step.plan, result.checks) | {"fingerprint": fingerprint}
