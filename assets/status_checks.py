"""Defines the two asset checks that show in Dagster what `cca status` says: `up_to_date` and `nothing_refused`.

Each run reports them for its own assets. But they also change with no run at all, as when a late file outdates a
score or somebody edits cca.toml. A check definition would need a run to notice, so a sensor reports them as events.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any

import dagster as dg

from cca_platform.answers.cautions import old_decision_test
from cca_platform.assets.keys import asset_key
from cca_platform.core.errors import InputError
from cca_platform.core.home import Home
from cca_platform.core.text import abridged, counted, markdown_block, markdown_text
from cca_platform.dagster_internals import latest_check_record
from cca_platform.pipeline.graph import LEDGER, NODES, Node
from cca_platform.pipeline.load.changes import pending_changes
from cca_platform.pipeline.load.inbox import refusals
from cca_platform.pipeline.plan import Plan

UP_TO_DATE = "up_to_date"
UP_TO_DATE_MEANING = "Warns if a partition is missing or out of date, as `cca status` sees it."
NOTHING_REFUSED = "nothing_refused"
NOTHING_REFUSED_MEANING = (
    "Warns while the home's `refused` folder holds a file, or if the last load was launched by hand and refused."
    " A refusal leaves the ledger as it was."
)
REFUSED_BY_HAND = "refusal of a load launched by hand"
SHOWN_REFUSALS = 5


@dataclass(frozen=True)
class StatusCheck:
    """Holds the current result of a check that describes the state of the home, and warns without blocking a run."""

    asset: str
    check: str
    passed: bool
    description: str
    metadata: Mapping[str, Any] = field(default_factory=dict)

    def result(self, metadata: Mapping[str, Any] | None = None) -> dg.AssetCheckResult:
        return dg.AssetCheckResult(
            check_name=self.check,
            passed=self.passed,
            severity=dg.AssetCheckSeverity.WARN,
            description=self.description,
            metadata={**self.metadata, **(metadata or {})},
        )


def where_to_start(home: Home) -> str:
    return (
        f"This home holds no ledger yet. Put a file of invoices in {home.inbox}, or use `cca run FILE` or `cca demo`."
    )


def freshness(home: Home, plan: Plan | None, node: Node, just_written: Collection[str] = ()) -> StatusCheck:
    """Return the check `up_to_date` of one asset.

    `plan` is None if the home has no ledger. `just_written` are partitions that were committed after it was read.
    """
    if plan is None:
        fault = where_to_start(home)
    elif node.key == LEDGER:
        fault = "; ".join(f"Not yet applied: {markdown_text(change)}" for change in pending_changes(home, plan))
    elif not (keys := [key for key in plan.outdated(node) if key not in just_written]):
        fault = ""
    elif node.on_request and not just_written and not old_decision_test(plan):
        return StatusCheck(node.key, UP_TO_DATE, True, "It runs only on request, and nobody has requested it.")
    elif node.partitions:
        fault = f"{counted(len(keys), 'partition')} missing or out of date: {abridged(keys)}."
    else:
        fault = "Missing or out of date."
    return StatusCheck(node.key, UP_TO_DATE, not fault, fault or "Up to date.")


def _reason_in_markdown(lines: Sequence[str]) -> str:
    """Format a refusal. What follows its first blank line, such as settings to copy, keeps its lines in a block."""
    sentences = list(takewhile(bool, lines))
    rest = lines[len(sentences) + 1 :]
    return "\n\n".join([*map(markdown_text, sentences), *([markdown_block(rest)] if rest else [])])


def refused_files(home: Home, new_refusal: Sequence[str] = ()) -> StatusCheck:
    """Return the check `nothing_refused`. `new_refusal` are the lines that refuse a file from outside the inbox."""
    found = refusals(home)
    lines = [f"Refused: {_reason_in_markdown(new_refusal)}"] if new_refusal else []
    lines += [
        f"Refused {markdown_text(name)}: {_reason_in_markdown(reason.removeprefix(f'{name}: ').splitlines())}"
        for name, reason in found[-SHOWN_REFUSALS:]
    ]
    if found:
        lines.append(f"{counted(len(found), 'file')} in {markdown_text(home.refused)}. Empty it to clear this warning.")
    return StatusCheck(LEDGER, NOTHING_REFUSED, not lines, "\n\n".join(lines) or "No refused file is waiting.")


def refused_by_hand(home: Home, refusal: Sequence[str]) -> StatusCheck:
    """Return `nothing_refused` after a load that was launched in the UI has been refused.

    No file in `refused/` records that, so the result carries the refusal along until the next load replaces it.
    """
    status = refused_files(home, refusal)
    return replace(
        status,
        description=f"{status.description}\n\nThat load was launched by hand. The next load clears its warning.",
        metadata={REFUSED_BY_HAND: dg.MetadataValue.json(list(refusal))},
    )


def _current_refusals(instance: dg.DagsterInstance, home: Home) -> StatusCheck:
    record = latest_check_record(instance, dg.AssetCheckKey(asset_key(LEDGER), NOTHING_REFUSED))
    refusal = record.evaluation.metadata.get(REFUSED_BY_HAND) if record and record.evaluation else None
    if isinstance(refusal, dg.JsonMetadataValue):
        return refused_by_hand(home, list(refusal.data or ()))
    return refused_files(home)


def settings_mistake(error: InputError) -> StatusCheck:
    """Return the ledger's check `up_to_date` for a home whose cca.toml or aliases.csv cannot be read."""
    description = f"Nothing is loaded or updated until this is corrected: {markdown_text(error)}"
    return StatusCheck(LEDGER, UP_TO_DATE, False, description)


def _needs_reporting(instance: dg.DagsterInstance, status: StatusCheck) -> bool:
    """Return whether the UI shows something other than this result, and no run is about to report the check."""
    key = asset_key(status.asset)
    record = latest_check_record(instance, dg.AssetCheckKey(key, status.check))
    if record is None:
        return True
    if record.evaluation is None:
        run = instance.get_run_by_id(record.run_id)
        return run is None or run.is_finished
    latest = instance.get_latest_materialization_event(key)
    # The UI hides a result from before the asset's latest materialisation, unless the same run gave both.
    is_hidden = latest is not None and latest.run_id != record.run_id and latest.timestamp >= record.created_at
    return is_hidden or (record.evaluation.passed, record.evaluation.description) != (status.passed, status.description)


def report_if_changed(instance: dg.DagsterInstance, status: StatusCheck) -> None:
    """Record the check's result in Dagster, outside any run, unless the UI shows that result already."""
    if _needs_reporting(instance, status):
        evaluation = dg.AssetCheckEvaluation(
            asset_key(status.asset),
            status.check,
            status.passed,
            metadata=status.metadata,
            severity=dg.AssetCheckSeverity.WARN,
            description=status.description,
        )
        instance.report_runless_asset_event(evaluation)


def status_checks(instance: dg.DagsterInstance, home: Home, plan: Plan | None) -> list[StatusCheck]:
    """Return the current result of `nothing_refused`, and of every asset's `up_to_date`."""
    nodes = NODES.values() if plan else [NODES[LEDGER]]
    return [_current_refusals(instance, home), *(freshness(home, plan, node) for node in nodes)]
