"""Holds what a check expected and what it saw."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Final, Literal

Library = Literal["Great Expectations", "Polars"]
GREAT_EXPECTATIONS: Final = "Great Expectations"
POLARS: Final = "Polars"


@dataclass(frozen=True)
class Observation:
    """Records one rule that was tested on `subject`, such as a table, and which library tested it."""

    checked_by: Library
    subject: str
    expected: str
    seen: str
    passed: bool


@dataclass(frozen=True)
class CheckResult:
    """Holds all the observations of one named check, and the full JSON result of each Great Expectations suite."""

    observations: list[Observation] = field(default_factory=list)
    gx_results: list[dict[str, Any]] = field(default_factory=list)

    @property
    def failures(self) -> list[Observation]:
        return [observation for observation in self.observations if not observation.passed]


def combined(results: Iterable[CheckResult]) -> CheckResult:
    """Return one result that holds the observations of all the given results."""
    whole = CheckResult()
    for result in results:
        whole.observations.extend(result.observations)
        whole.gx_results.extend(result.gx_results)
    return whole
