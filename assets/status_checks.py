"""The two checks that say what `cca status` says. Each run gives them, and a sensor keeps them current between runs."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import dagster as dg

from cca_platform.answers.cautions import old_decision_test
from cca_platform.assets.labels import asset_key
from cca_platform.core.errors import InputError
from cca_platform.core.home import Home
from cca_platform.core.text import abridged, counted, markdown_text
from cca_platform.pipeline.graph import LEDGER, NODES, Node
from cca_platform.pipeline.load.changes import pending_changes
from cca_platform.pipeline.load.inbox import refusals
from cca_platform.pipeline.plan import Plan

UP_TO_DATE, NOTHING_REFUSED = "up_to_date", "nothing_refused"
MEANINGS = {
    UP_TO_DATE: "Warns if a partition is missing or out of date, as `cca status` sees it.",
    NOTHING_REFUSED: "Warns while the home's `refused` folder holds a file. A refusal leaves the ledger as it was.",
}
SHOWN_REFUSALS = 5


@dataclass(frozen=True)
class StatusCheck:
    asset: str
    check: str
    passed: bool
    description: str

    def result(self, metadata: Mapping[str, Any] | None = None) -> dg.AssetCheckResult:
        return dg.AssetCheckResult(
            check_name=self.check,
            passed=self.passed,
            severity=dg.AssetCheckSeverity.WARN,
            description=self.description,
            metadata=metadata,
        )


def where_to_start(home: Home) -> str:
    return (
        f"This home holds no ledger yet. Put a file of invoices in {home.inbox}, or use `cca run FILE` or `cca demo`."
    )


def freshness(home: Home, plan: Plan | None, node: Node, written: Collection[str] = ()) -> StatusCheck:
    """`written` are partitions committed since the plan was read. There is no plan without a ledger."""
    if plan is None:
        fault = where_to_start(home)
    elif node.key == LEDGER:
        fault = "; ".join(f"Not yet applied: {markdown_text(change)}" for change in pending_changes(home, plan))
    elif not (keys := [key for key in plan.outdated(node) if key not in written]):
        fault = ""
    elif node.on_request and not written and not old_decision_test(plan):
        return StatusCheck(node.key, UP_TO_DATE, True, "It runs only when asked, and has not been.")
    elif node.partitions:
        fault = f"{counted(len(keys), 'partition')} missing or out of date: {abridged(keys)}."
    else:
        fault = "Missing or out of date."
    return StatusCheck(node.key, UP_TO_DATE, not fault, fault or "Up to date.")


def refused_files(home: Home, just_now: str | None = None) -> StatusCheck:
    """`just_now` is the reason for a refusal that moved no file."""
    found = refusals(home)
    lines = [f"Refused: {markdown_text(just_now)}"] if just_now else []
    lines += [
        f"Refused {markdown_text(name)}: {markdown_text(why.removeprefix(f'{name}: '))}"
        for name, why in found[-SHOWN_REFUSALS:]
    ]
    if found:
        lines.append(f"{counted(len(found), 'file')} in {markdown_text(home.refused)}. Empty it to clear this warning.")
    return StatusCheck(LEDGER, NOTHING_REFUSED, not lines, "\n\n".join(lines) or "No file has been refused.")


def _needs_telling(instance: dg.DagsterInstance, standing: StatusCheck) -> bool:
    key = asset_key(standing.asset)
    record = instance.get_latest_asset_check_evaluation_record(dg.AssetCheckKey(key, standing.check))
    if record is None:
        return True
    if record.status.value == "PLANNED":
        run = instance.get_run_by_id(record.run_id)
        return run is None or run.is_finished  # else that run will tell
    told, latest = record.evaluation, instance.get_latest_materialization_event(key)
    # The UI hides a result from before the asset's latest materialisation, unless the same run gave both.
    is_hidden = latest is not None and latest.run_id != record.run_id and latest.timestamp >= record.create_timestamp
    return is_hidden or told is None or (told.passed, told.description) != (standing.passed, standing.description)


def report_if_changed(instance: dg.DagsterInstance, standing: StatusCheck) -> None:
    if _needs_telling(instance, standing):
        evaluation = dg.AssetCheckEvaluation(
            asset_key(standing.asset),
            standing.check,
            standing.passed,
            severity=dg.AssetCheckSeverity.WARN,
            description=standing.description,
        )
        instance.report_runless_asset_event(evaluation)


def report_status_checks(
    instance: dg.DagsterInstance, home: Home, plan: Plan | None, but: str | None = None
) -> list[StatusCheck]:
    """Record each standing that Dagster does not show yet, `but` one asset's. Returns all that do not pass."""
    nodes = [node for node in NODES.values() if plan or node.key == LEDGER]
    standings = [refused_files(home), *(freshness(home, plan, node) for node in nodes)]
    for each in standings:
        if each.asset != but:
            report_if_changed(instance, each)
    return [each for each in standings if not each.passed]


def stopped_by(error: InputError) -> StatusCheck:
    """For a mistake in cca.toml or aliases.csv."""
    return StatusCheck(
        LEDGER, UP_TO_DATE, False, f"Nothing is loaded or updated until this is mended: {markdown_text(error)}"
    )


def selected(context: dg.AssetExecutionContext, *results: dg.AssetCheckResult) -> list[dg.AssetCheckResult]:
    """All checks always run, but Dagster takes results only for those that the run selected."""
    names = {key.name for key in context.selected_asset_check_keys}
    return [result for result in results if result.check_name in names]


def left_as_it_was(context: dg.AssetExecutionContext, *results: dg.AssetCheckResult) -> Iterator[dg.AssetCheckResult]:
    """The results of a step that writes nothing. Its other checks keep what they last found in the stored data."""
    yield from selected(context, *results)
    why = " ".join(result.description or "" for result in results if not result.passed)
    for key in context.selected_asset_check_keys:
        if key.name in {each.check_name for each in results}:
            continue
        history = context.instance.event_log_storage.get_asset_check_execution_history(key, limit=50)
        passed = next((record.evaluation for record in history if record.status.value == "SUCCEEDED"), None)
        if passed:
            note = "Not run again: the stored data is unchanged since it passed."
            yield dg.AssetCheckResult(check_name=key.name, passed=True, description=note, metadata=passed.metadata)
        else:
            yield StatusCheck("", key.name, False, f"Not run, as there was nothing to check. {why}").result()
