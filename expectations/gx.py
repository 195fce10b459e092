"""Tests rules on a frame with Great Expectations (GX). GX takes seconds to import, so it is imported late."""

import logging
from collections.abc import Sequence
from functools import cache
from typing import Any

import polars as pl

from cca_platform.core.text import abridged
from cca_platform.expectations.results import GREAT_EXPECTATIONS, CheckResult, Observation
from cca_platform.expectations.rules import Rule


@cache
def load_gx() -> Any:
    """Import and set up GX with its analytics off, and return the batch definition that takes any frame."""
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


def _what_gx_saw(result: dict[str, Any]) -> str:
    found = result["result"]
    if not found:
        return f"GX could not evaluate it: {result['exception_info']}"[:500]
    examples = found.get("partial_unexpected_list")
    such_as = f", such as {abridged(examples, 3)}" if examples else ""
    if "element_count" in found:
        return f"{found['unexpected_count'] or 0:,} of {found['element_count']:,} rows fail{such_as}"
    if "unexpected_count" in found:
        return f"{found['unexpected_count']:,} other values{such_as}"
    return str(found["observed_value"])


def validate(subject: str, rows: pl.DataFrame, rules: Sequence[Rule]) -> CheckResult:
    """Give the rows to GX as one suite, named `subject`, and return an observation for each rule."""
    batch_definition = load_gx()
    import great_expectations as gx

    # GX returns its results in an order of its own, so each expectation carries its words along.
    configurations = [
        {"type": rule.gx_type, "kwargs": rule.gx_arguments, "meta": {"expected": rule.words}} for rule in rules
    ]
    needed = rows.select(dict.fromkeys(name for rule in rules for name in rule.columns).keys())
    batch = batch_definition.get_batch({"dataframe": needed.to_pandas(use_pyarrow_extension_array=True)})
    result = batch.validate(gx.ExpectationSuite(subject, configurations), result_format="BASIC").to_json_dict()
    observations = [
        Observation(
            GREAT_EXPECTATIONS,
            subject,
            each["expectation_config"]["meta"]["expected"],
            _what_gx_saw(each),
            bool(each["success"]),
        )
        for each in result["results"]
    ]
    return CheckResult(observations, [result])
