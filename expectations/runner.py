"""Running suites in Great Expectations, and reading what it saw."""

from dataclasses import dataclass
from typing import Any

from cca_platform.core.text import abridged
from cca_platform.expectations.checker import CHECKER, Question
from cca_platform.expectations.suite import Suite

REMEMBERED_ROWS, REMEMBERED_SUITES = 50, 1000
_answers: dict[str, dict[str, Any]] = {}


@dataclass(frozen=True)
class Observation:
    suite: str
    expected: str
    seen: str
    passed: bool


@dataclass(frozen=True)
class Verdict:
    observations: list[Observation]
    results: list[dict[str, Any]]

    @property
    def failures(self) -> list[Observation]:
        return [observation for observation in self.observations if not observation.passed]


def _expected(kind: str, arguments: dict[str, Any]) -> str:
    if "column_A" in arguments:
        return f"{arguments['column_B']} {'<=' if 'greater' in kind else '='} {arguments['column_A']}"
    if "unique" in kind:
        return f"unique {', '.join(arguments.get('column_list') or [arguments['column']])}"
    return f"greatest {arguments['column']} <= {arguments['max_value']:g}"


def _seen(suite: Suite, result: dict[str, Any]) -> str:
    found = result["result"]
    if not found:
        return f"GX could not evaluate it: {result['exception_info']}"[:500]
    if "unexpected_count" not in found:
        return str(found["observed_value"])
    wrong = found["unexpected_count"] or 0
    seen = f"{wrong:,} of {suite.frame.height:,} rows fail"
    if comparison := suite.comparison:
        seen = f"in all {comparison.total('left'):,} and {comparison.total('right'):,}; {seen}"
        examples = comparison.violations().head(3).to_dicts() if wrong else []
    else:
        examples = found.get("partial_unexpected_list", [])
    return f"{seen}, such as {abridged(examples, 3)}" if examples else seen


def _validate(suite: Suite) -> dict[str, Any]:
    detail = "COMPLETE" if suite.is_by_row else "BASIC"
    result = CHECKER.validate(Question(suite.name, suite.frame, suite.expectations, detail))
    return result | {"rows": suite.frame.to_dicts()} if suite.is_by_row else result


def _result_of(suite: Suite) -> dict[str, Any]:
    """A suite costs GX ten milliseconds however small, and each horizon asks the same of the same schemas."""
    if suite.frame.height > REMEMBERED_ROWS:
        return _validate(suite)
    question = repr((suite.name, suite.expectations, suite.frame.schema, suite.frame.rows()))
    if question not in _answers:
        if len(_answers) >= REMEMBERED_SUITES:
            _answers.clear()
        _answers[question] = _validate(suite)
    return _answers[question]


def _observations(suite: Suite, result: dict[str, Any]) -> list[Observation]:
    if suite.is_by_row and (found := result["results"][0]["result"]):
        failed, rows = set(found["unexpected_index_list"]), suite.frame.select("suite", "expected", "seen").rows()
        return [
            Observation(name, expected, seen, place not in failed) for place, (name, expected, seen) in enumerate(rows)
        ]
    return [
        Observation(
            suite.name,
            _expected(each["expectation_config"]["type"], each["expectation_config"]["kwargs"]),
            _seen(suite, each),
            bool(each["success"]),
        )
        for each in result["results"]
    ]


def run_suites(suites: list[Suite]) -> Verdict:
    results = [_result_of(suite) for suite in suites]
    return Verdict([each for found in map(_observations, suites, results) for each in found], results)
