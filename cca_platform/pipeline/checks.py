"""Decides which checks each asset's new rows must pass, runs them, and records the results."""

import json
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass

from cca_platform.clearing.policies import PREFIXES, with_prefix
from cca_platform.core.errors import CcaError
from cca_platform.core.files import replacing
from cca_platform.core.home import Home
from cca_platform.expectations import gx, in_polars
from cca_platform.expectations.comparisons import check_log, check_totals
from cca_platform.expectations.results import CheckResult
from cca_platform.expectations.tables import check_tables
from cca_platform.pipeline.load.commit import LedgerWrite
from cca_platform.pipeline.stages.logs import VerifiedLog
from cca_platform.pipeline.stages.step import Step, Tables
from cca_platform.replay.cohorts import bridge_comparison
from cca_platform.replay.comparison import Comparison
from cca_platform.replay.totals import no_look_ahead, outcomes_conserved, rows_accounted_for
from cca_platform.replay.training import training_comparisons
from cca_platform.store import reads
from cca_platform.store.database import now
from cca_platform.store.session import Session

SCHEMA_CHECK = "schema_and_ranges"
Results = dict[str, CheckResult]


@dataclass(frozen=True)
class CheckReport:
    """Holds the result of every check of one step, by the name of the check."""

    asset: str
    run_id: str
    partition_keys: list[str]
    results: Results

    @property
    def passed(self) -> bool:
        return not any(result.failures for result in self.results.values())

    @property
    def file(self) -> str:
        """Return the path of the JSON file with the full results, from the home."""
        return f"checks/{self.run_id}/{self.asset.replace('/', '-')}.json"

    def record(self, session: Session, home: Home) -> None:
        """Write the JSON file, and one row for each check to the table `check_results`."""
        step = {"run_id": self.run_id, "asset": self.asset, "partition_keys": self.partition_keys}
        details = {
            "observations": {name: list(map(asdict, result.observations)) for name, result in self.results.items()},
            "checks": {name: result.gx_results for name, result in self.results.items()},
        }
        with replacing(home.root / self.file) as scratch:
            scratch.write_text(json.dumps(step | details, default=str))
        shared = step | {"checked_at": now(), "result_file": self.file}
        rows = [
            shared | {"check_name": name, "passed": not result.failures, "expectations": len(result.observations)}
            for name, result in self.results.items()
        ]
        session.append("check_results", rows)


class ChecksFailedError(CcaError):
    """Says that a step's new rows failed a check, and so were not stored."""

    def __init__(self, report: CheckReport) -> None:
        faults = [
            f"{name} ({failure.subject}; {failure.expected}: {failure.seen})"
            for name, result in report.results.items()
            for failure in result.failures[:1]
        ]
        super().__init__(f"{report.asset} failed its checks, so the stored data stays as it was: {'; '.join(faults)}")
        self.report = report


def check_ledger_write(write: LedgerWrite) -> Results:
    """Check the rows that a load adds to the ledger, and that every row of every file is accounted for."""
    return {
        SCHEMA_CHECK: check_tables(write.rows_to_check(), gx.validate),
        "rows_accounted_for": check_totals([rows_accounted_for(write.load.tables)]),
    }


def check_verified_log(tables: Tables, log: VerifiedLog) -> Results:
    """Check the rows that a step adds to a clearing log, and each of the log's identities."""
    return {SCHEMA_CHECK: check_tables(tables, gx.validate)} | check_log(log.summaries, log.tables["identities"])


def _compare_boundaries(step: Step, tables: Tables) -> Iterator[Comparison]:
    yield bridge_comparison(tables[f"{step.node.prefix}boundaries"])


def _compare_scores(step: Step, tables: Tables) -> Iterator[Comparison]:
    spans = [
        reads.IssueSpan(window.origin, window.history_start, window.origin, window.origin) for window in step.windows
    ]
    with step.store.read() as session:
        totals = reads.span_totals(session, spans, step.plan.as_of)
    yield from no_look_ahead(tables["scores"], tables["relation_history"], totals)


def _compare_outcomes(step: Step, tables: Tables) -> Iterator[Comparison]:
    spans = [reads.IssueSpan(window.origin, window.start, window.end, window.follow_up_end) for window in step.windows]
    with step.store.read() as session:
        totals = {prefix: reads.span_totals(session, spans, step.plan.as_of, prefix) for prefix in PREFIXES}
    for prefix in PREFIXES:
        yield from outcomes_conserved(tables[f"{prefix}outcomes"], totals[prefix], with_prefix(prefix)[0].name)


def _compare_models(step: Step, tables: Tables) -> Iterator[Comparison]:
    with step.store.read() as session:
        windows = reads.window_sizes(session)
    yield from training_comparisons(tables["models"], windows)


# For each stage that has an identity: the name of its check, and the function that gives its comparisons.
IDENTITY_CHECKS: dict[str, tuple[str, Callable[[Step, Tables], Iterator[Comparison]]]] = {
    "bridge_audit": ("bridge", _compare_boundaries),
    "scores": ("no_look_ahead", _compare_scores),
    "outcomes": ("conservation", _compare_outcomes),
    "forecasts": ("closed_labels_only", _compare_models),
}


def check_derived_tables(step: Step, tables: Tables) -> Results:
    """Check the rows of an asset that is computed from the ledger and the logs, such as scores or a summary."""
    results = {SCHEMA_CHECK: check_tables(tables, in_polars.validate)} if tables else {}
    if step.node.stage in IDENTITY_CHECKS:
        name, compare = IDENTITY_CHECKS[step.node.stage]
        results[name] = check_totals(compare(step, tables))
    return results
