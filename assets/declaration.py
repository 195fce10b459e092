"""Declares what Dagster shows of an asset: its description, its checks, its columns and its metadata."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import dagster as dg

from cca_platform.assets.keys import asset_key
from cca_platform.assets.resources import PARTITIONS
from cca_platform.assets.status_checks import UP_TO_DATE, UP_TO_DATE_MEANING
from cca_platform.pipeline.checks import SCHEMA_CHECK
from cca_platform.pipeline.graph import NODES, Node
from cca_platform.pipeline.runner import StepResult
from cca_platform.pipeline.stages.step import Step, Tables
from cca_platform.store.tables import TABLES

SCHEMA_MEANING = "Each table has its declared columns and types, a unique key, and values in range."
Metadata = dict[str, Any]


@dataclass(frozen=True)
class Partition:
    """Holds the rows of one partition that a step has just committed. Table names here have no policy prefix."""

    key: str
    tables: Tables
    result: StepResult


@dataclass(frozen=True)
class AssetDeclaration:
    """Says how one asset of the pipeline appears in Dagster.

    `describe` returns the metadata of one partition. `checks` gives the meaning of each of the asset's own checks, by
    name. `check_after_commit` returns the results of those that only warn, and so do not run before the commit.
    """

    key: str
    description: str
    describe: Callable[[Partition], Metadata]
    checks: Mapping[str, str] = field(default_factory=dict)
    check_after_commit: Callable[[Step], list[dg.AssetCheckResult]] | None = None


def _dependency(node: Node, parent: Node) -> dg.AssetDep:
    has_other_partitions = parent.partitions and parent.partitions != node.partitions
    mapping = dg.AllPartitionMapping() if has_other_partitions else None
    return dg.AssetDep(asset_key(parent.key), partition_mapping=mapping)


def _table_metadata(node: Node) -> Metadata:
    columns = [
        dg.TableColumn(column.name, column.type, column.meaning, dg.TableColumnConstraints(nullable=column.nullable))
        for column in TABLES[node.tables[0]].columns
    ]
    return {
        "dagster/table_name": node.tables[0],
        "dagster/column_schema": dg.TableSchema(columns),
        "tables": ", ".join(node.tables),
    }


def asset_arguments(node: Node, description: str, checks: Mapping[str, str]) -> dict[str, Any]:
    """Return the arguments of `dagster.asset` for an asset. `checks` are those beyond the ones that all assets have."""
    key = asset_key(node.key)
    schema_check = {SCHEMA_CHECK: SCHEMA_MEANING} if node.tables else {}
    meanings = {**schema_check, **checks, UP_TO_DATE: UP_TO_DATE_MEANING}
    return {
        "key": key,
        "group_name": node.group,
        "description": description,
        "deps": [_dependency(node, NODES[parent]) for parent in (*node.inputs, *node.optional_inputs)],
        "kinds": {"duckdb" if node.tables else "plotly"},
        "metadata": _table_metadata(node) if node.tables else {},
        # A run may materialise nothing: if the home has no ledger yet, or if its file is refused.
        "output_required": False,
        "partitions_def": PARTITIONS[node.partitions] if node.partitions else None,
        "backfill_policy": dg.BackfillPolicy.single_run() if node.partitions else None,
        "check_specs": [dg.AssetCheckSpec(name, asset=key, description=meaning) for name, meaning in meanings.items()],
    }
