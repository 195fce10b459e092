"""Shows the results of the pipeline's checks as Dagster asset checks."""

from collections.abc import Iterable, Iterator
from typing import Any

import dagster as dg

from cca_platform.assets.keys import asset_key
from cca_platform.assets.metadata import path_in_home, table
from cca_platform.dagster_internals import check_target
from cca_platform.expectations.results import CheckResult
from cca_platform.pipeline.checks import CheckReport
from cca_platform.store.database import Store

FULL_RESULT = "full check result"


def _metadata(report: CheckReport, result: CheckResult) -> dict[str, Any]:
    failures_first = sorted(result.observations, key=lambda each: each.passed)
    rows = [
        ("ok" if each.passed else "FAILED", each.subject, each.expected, each.seen, each.checked_by)
        for each in failures_first
    ]
    metadata: dict[str, Any] = {
        "expectations": len(rows),
        "failed": len(result.failures),
        "values seen": table(["Result", "Of", "Expected", "Seen", "Checked by"], rows),
        FULL_RESULT: path_in_home(report.file),
    }
    # Both sides of an identity are shown directly, so that an auditor need not open the table.
    metadata |= {each.subject: each.seen for each in failures_first if each.subject.startswith("for each")}
    if report.partition_keys:
        metadata["partitions"] = ", ".join(report.partition_keys)
    return metadata


def check_results(report: CheckReport) -> list[dg.AssetCheckResult]:
    """Return one Dagster result for each check in the report, with every value that the check saw."""
    return [
        dg.AssetCheckResult(check_name=name, passed=not result.failures, metadata=_metadata(report, result))
        for name, result in report.results.items()
    ]


def evaluations(
    asset: str, results: Iterable[dg.AssetCheckResult], target: dg.EventLogRecord | None
) -> Iterator[dg.AssetCheckEvaluation]:
    """Yield the results as events that point at the materialisation `target`.

    Dagster would point a plain result at the asset's latest materialisation. That is wrong for rows that failed a check
    and were never stored, so those have no target.
    """
    for result in results:
        yield dg.AssetCheckEvaluation(
            asset_key(asset),
            str(result.check_name),
            result.passed,
            metadata=result.metadata,
            target_materialization_data=check_target(target) if target else None,
            severity=result.severity,
            description=result.description,
        )


def selected(context: dg.AssetExecutionContext, results: Iterable[dg.AssetCheckResult]) -> list[dg.AssetCheckResult]:
    """Return the results of the checks that the run selected. All checks always run, but Dagster refuses the others."""
    names = {key.name for key in context.selected_asset_check_keys}
    return [result for result in results if result.check_name in names]


def _last_passed(store: Store, asset: str) -> dict[str, str]:
    """Return, for each check of the asset that has ever passed, the file with the result of its latest pass."""
    if not store.exists():
        return {}
    with store.read() as session:
        query = "SELECT check_name, result_file FROM check_results WHERE asset = ? AND passed ORDER BY checked_at"
        return dict(session.rows(query, asset))


def results_without_commit(
    context: dg.AssetExecutionContext, store: Store, asset: str, known: list[dg.AssetCheckResult]
) -> Iterator[dg.AssetCheckResult]:
    """Yield a result for every selected check of a step that wrote nothing, such as a load whose file was refused.

    `known` are the results that the step does have. Each other check keeps its last pass, as the data is unchanged.
    """
    yield from selected(context, known)
    reason = " ".join(result.description or "" for result in known if not result.passed)
    files = _last_passed(store, asset)
    others = {key.name for key in context.selected_asset_check_keys} - {result.check_name for result in known}
    for name in sorted(others):
        if name in files:
            yield dg.AssetCheckResult(
                check_name=name,
                passed=True,
                description="Not run again: the stored data is unchanged since it passed.",
                metadata={FULL_RESULT: path_in_home(files[name])},
            )
        else:
            yield dg.AssetCheckResult(
                check_name=name,
                passed=False,
                severity=dg.AssetCheckSeverity.WARN,
                description=f"Not run, as there was nothing to check. {reason}",
            )
