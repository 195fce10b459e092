"""Running suites in Great Expectations, and reading what it saw."""

import logging
from dataclasses import dataclass
from functools import cache
from typing import Any

from cca_platform.core.text import abridged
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


@cache
def _batch_definition() -> Any:
    import great_expectations as gx
    from great_expectations.data_context.types import base
    from great_expectations.execution_engine import pandas_execution_engine

    logging.getLogger("great_expectations").setLevel(logging.WARNING)
    # GX would hash each frame for a marker that nothing reads, which takes ten times as long as validating it.
    pandas_execution_engine.HASH_THRESHOLD = 0
    config = base.DataContextConfig(
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    return (
        context.data_sources.add_pandas("cca").add_dataframe_asset("frame").add_batch_definition_whole_dataframe("all")
    )


def _expected(kind: str, arguments: dict[str, Any]) -> str:
    if "column_A" in arguments:
        return f"{arguments['column_B']} {'<=' if 'greater' in kind else '='} {arguments['column_A']}"
    if "unique" in kind:
        return f"unique {', '.join(arguments.get('column_list') or [arguments['column']])}"
    if "value_set" in arguments:
        return f"{arguments['column']} is one of {len(arguments['value_set'])} known values"
    if "min_value" in arguments:
        return f"least {arguments['column']} >= {arguments['min_value']:g}"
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
    definition = _batch_definition()
    import great_expectations as gx

    expectations = [{"type": kind, "kwargs": arguments} for kind, arguments in suite.expectations]
    batch = definition.get_batch({"dataframe": suite.frame.to_pandas(use_pyarrow_extension_array=True)})
    result: dict[str, Any] = batch.validate(
        gx.ExpectationSuite(suite.name, expectations), result_format="BASIC"
    ).to_json_dict()
    return result


def _result_of(suite: Suite) -> dict[str, Any]:
    """A suite costs GX a twentieth of a second however small, and each horizon asks the same of the same schemas."""
    if suite.frame.height > REMEMBERED_ROWS:
        return _validate(suite)
    question = repr((suite.name, suite.expectations, suite.frame.schema, suite.frame.rows()))
    if question not in _answers:
        if len(_answers) >= REMEMBERED_SUITES:
            _answers.clear()
        _answers[question] = _validate(suite)
    return _answers[question]


def run_suites(suites: list[Suite]) -> Verdict:
    results = [_result_of(suite) for suite in suites]
    observations = [
        Observation(
            suite.name,
            _expected(each["expectation_config"]["type"], each["expectation_config"]["kwargs"]),
            _seen(suite, each),
            bool(each["success"]),
        )
        for suite, result in zip(suites, results, strict=True)
        for each in result["results"]
    ]
    return Verdict(observations, results)
