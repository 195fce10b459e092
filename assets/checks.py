"""Validating before the commit, keeping the results, and showing them as asset checks."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import dagster as dg

from cca_platform.assets.metadata import table
from cca_platform.core.errors import CcaError
from cca_platform.core.files import replacing
from cca_platform.core.home import Home
from cca_platform.expectations.runner import Verdict, run_suites
from cca_platform.expectations.suite import Suite
from cca_platform.pipeline.graph import Node
from cca_platform.store.database import now
from cca_platform.store.session import Session

SCHEMA_CHECK = "schema_and_ranges"
SCHEMA_MEANING = "Each table has its declared columns and types, a unique key, and values in range."


@dataclass(frozen=True)
class Checked:
    home: Home
    node: Node
    run_id: str
    keys: list[str]
    verdicts: dict[str, Verdict]

    @property
    def passed(self) -> bool:
        return not any(verdict.failures for verdict in self.verdicts.values())

    @property
    def file(self) -> str:
        return f"checks/{self.run_id}/{self.node.key.replace('/', '-')}.json"

    def record(self, session: Session) -> None:
        results = {name: verdict.results for name, verdict in self.verdicts.items()}
        shared: dict[str, Any] = {"run_id": self.run_id, "asset": self.node.key, "partition_keys": self.keys}
        with replacing(self.home.root / self.file) as scratch:
            scratch.write_text(json.dumps(shared | {"checks": results}, default=str))
        shared |= {"checked_at": now(), "result_file": self.file}
        rows = [
            shared | {"check_name": name, "passed": not verdict.failures, "expectations": len(verdict.observations)}
            for name, verdict in self.verdicts.items()
        ]
        session.append("check_results", rows)

    def _metadata(self, verdict: Verdict) -> dict[str, Any]:
        ordered = sorted(verdict.observations, key=lambda each: each.passed)
        rows = [("ok" if each.passed else "FAILED", each.suite, each.expected, each.seen) for each in ordered]
        metadata: dict[str, Any] = {
            "expectations": len(ordered),
            "failed": len(verdict.failures),
            "values seen": table(["Result", "Suite", "Expected", "Seen"], rows),
            "GX result": dg.MetadataValue.path(self.home.root / self.file),
        }
        for each in ordered:
            if each.suite.startswith("for each"):
                metadata[each.suite] = each.seen
        return metadata | ({"partitions": ", ".join(self.keys)} if self.keys else {})

    def results(self) -> list[dg.AssetCheckResult]:
        return [
            dg.AssetCheckResult(check_name=name, passed=not verdict.failures, metadata=self._metadata(verdict))
            for name, verdict in self.verdicts.items()
        ]

    def failure(self) -> CcaError:
        faults = [
            f"{name} ({each.suite}; {each.expected}: {each.seen})"
            for name, verdict in self.verdicts.items()
            for each in verdict.failures[:1]
        ]
        return CcaError(f"{self.node.key} failed its checks, so the stored data stays as it was: {'; '.join(faults)}")


def run_checks(home: Home, node: Node, run_id: str, keys: list[str], checks: Mapping[str, list[Suite]]) -> Checked:
    verdicts = {name: run_suites(suites) for name, suites in checks.items()}
    return Checked(home, node, run_id, [key for key in keys if key], verdicts)
