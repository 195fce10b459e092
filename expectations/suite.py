"""A suite is declared as data, because importing Great Expectations takes seconds."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from cca_platform.replay.comparison import Comparison

Expectation = tuple[str, dict[str, Any]]


@dataclass(frozen=True)
class Suite:
    """`expectations` are GX's types of expectation with their arguments.

    With `is_by_row`, each row is a check of its own, which its columns `suite`, `expected` and `seen` describe.
    """

    name: str
    frame: pl.DataFrame
    expectations: list[Expectation]
    comparison: Comparison | None = None
    is_by_row: bool = False


def not_above(lower: str, upper: str) -> Expectation:
    arguments = {"column_A": upper, "column_B": lower, "or_equal": True, "ignore_row_if": "either_value_is_missing"}
    return "expect_column_pair_values_a_to_be_greater_than_b", arguments


def equal(left: str, right: str) -> Expectation:
    return "expect_column_pair_values_to_be_equal", {"column_A": left, "column_B": right, "ignore_row_if": "neither"}


def comparison_suite(comparison: Comparison) -> Suite:
    name = f"for each {comparison.item}, {comparison.left_side} {comparison.relation} {comparison.right_side}"
    expectation = equal if comparison.relation == "=" else not_above
    return Suite(name, comparison.sides.select("left", "right"), [expectation("left", "right")], comparison)
