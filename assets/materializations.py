"""What Dagster is told of a step's partitions, once they are committed."""

from collections.abc import Callable, Iterator, Mapping
from datetime import date
from typing import Any

import dagster as dg

from cca_platform.assets.checks import Checked
from cca_platform.assets.labels import version_tags
from cca_platform.core.terms import HORIZONS
from cca_platform.core.version import __version__
from cca_platform.pipeline.plan import UNPARTITIONED, Plan
from cca_platform.pipeline.stages.step import Step, Tables

Figures = Callable[[str, Tables], Mapping[str, Any]]
ROW_COUNT, PARTITION_ROW_COUNT = "dagster/row_count", "dagster/partition_row_count"


def provenance(plan: Plan, checked: Checked) -> dict[str, Any]:
    shown: dict[str, Any] = {"ledger revision": plan.revision.number, "platform version": __version__}
    return shown | ({"GX result": dg.MetadataValue.path(checked.home.root / checked.file)} if checked.verdicts else {})


def _unplotted(shown: dict[str, Any]) -> dict[str, Any]:
    """Dagster plots every number. Those of a window that is still open would look like a collapse, and so are text."""
    numbers = {name: each for name, each in shown.items() if type(each) in (int, float)}
    so_far = [f"{'rows' if name == PARTITION_ROW_COUNT else name} {each:,}" for name, each in numbers.items()]
    return {name: each for name, each in shown.items() if name not in numbers} | {"so far": "; ".join(so_far)}


def _metadata(step: Step, key: str, figures: Figures, tables: Tables, checked: Checked) -> dict[str, Any]:
    node = step.node
    value = date.fromisoformat(key) if node.partitions in HORIZONS else key
    rows = {
        name.removeprefix(node.prefix): frame.filter(frame[node.partition_column] == value) if key else frame
        for name, frame in tables.items()
    }
    shown = {
        name: round(each, 4) if isinstance(each, float) else each
        for name, each in figures(key, rows).items()
        if each is not None
    }
    if rows:
        shown.setdefault(PARTITION_ROW_COUNT if key else ROW_COUNT, next(iter(rows.values())).height)
    if node.data_cutoff == "follow_up" and not step.plan.windows[step.horizon][key].is_complete(step.plan.as_of):
        shown = _unplotted(shown)
    return shown | provenance(step.plan, checked) | {"fingerprint": step.plan.fingerprint(node, key)}


def announce(
    context: dg.AssetExecutionContext, step: Step, figures: Figures, tables: Tables, checked: Checked
) -> Iterator[dg.MaterializeResult[None] | dg.AssetMaterialization]:
    tags, metadata = version_tags(step.node), {key: _metadata(step, key, figures, tables, checked) for key in step.keys}
    if not step.node.partitions:
        yield dg.MaterializeResult(metadata=metadata[UNPARTITIONED], tags=tags)
        return
    for key, shown in metadata.items():
        context.add_asset_metadata(shown, partition_key=key)
    yield dg.MaterializeResult(tags=tags)
    # Dagster records a range in no order, and shows the last that it recorded as the asset's latest.
    newest, last = step.keys[-1], context.instance.get_latest_materialization_event(context.asset_key)
    if last and last.asset_materialization and last.asset_materialization.partition != newest:
        yield dg.AssetMaterialization(context.asset_key, None, metadata[newest], newest, tags)
