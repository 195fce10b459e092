"""Defines the rules that rows must obey. Those of a table follow from its declared key and ranges."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import polars as pl

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.terms import DELAYS
from cca_platform.store.schema import Column, TableSchema

# For each table, lists of columns whose values must not fall from one column to the next, within a row.
RISING: dict[str, list[tuple[str, ...]]] = {
    "invoices": [("issue_date", "due_date")],
    "contributions": [("relief_cents", "consumed_cents")],
    "residuals": [("residual_cents", "carried_cents")],
    "cohorts": [("post_year_relief_cents", "relief_cents")],
    "policy_summary": [("instruction_cents", "relief_cents", "ceiling_cents", "mass_cents")],
    "origins": [("history_start", "origin_date", "window_start", "window_end", "follow_up_end")],
    "outcomes": [(*(f"relief_{days}d_cents" for days in DELAYS), "relief_cents", "issued_cents")],
    "evaluations": [("spearman_low", "spearman_high")],
    "relation_history": [("last_issue_date", "origin_date"), ("recent_cents", "issued_cents")],
    "coverage": [("persistent_relations", "relations", "invoices")],
    "timing": [tuple(f"share_within_{days}d" for days in DELAYS), ("accelerated_cents", "instruction_cents")],
    "score_quartiles": [("positive_30d_share", "positive_share")],
    "horizon_summary": [("spearman_q1", "spearman_q3")],
    "forecasts": [
        tuple(f"p_within_{days}d" for days in DELAYS),
        *((f"expected_relief_{policy}", f"high_relief_{policy}") for policy in PAPER_POLICIES),
    ],
}


@dataclass(frozen=True)
class Rule:
    """States one rule about some `columns` in three ways: in words, as a GX expectation, and as a Polars expression.

    `is_broken` is true for each row that breaks the rule. If the rule limits one value, such as a column's minimum,
    `limited_value` computes that value, so that a result can show it.
    """

    words: str
    columns: tuple[str, ...]
    gx_type: str
    gx_arguments: dict[str, Any]
    is_broken: pl.Expr
    limited_value: pl.Expr | None = None


def columns_equal(left: str, right: str) -> Rule:
    return Rule(
        f"{left} = {right}",
        (left, right),
        "expect_column_pair_values_to_be_equal",
        {"column_A": left, "column_B": right, "ignore_row_if": "neither"},
        pl.col(left).ne_missing(pl.col(right)),
    )


def column_not_above(lower: str, upper: str) -> Rule:
    return Rule(
        f"{lower} <= {upper}",
        (lower, upper),
        "expect_column_pair_values_a_to_be_greater_than_b",
        {"column_A": upper, "column_B": lower, "or_equal": True, "ignore_row_if": "either_value_is_missing"},
        pl.col(lower) > pl.col(upper),
    )


def _has_no_missing_value(name: str) -> Rule:
    return Rule(
        f"share of rows with {name} = 1",
        (name,),
        # GX evaluates this in half the time of expect_column_values_to_not_be_null.
        "expect_column_proportion_of_non_null_values_to_be_between",
        {"column": name, "min_value": 1},
        pl.col(name).is_null(),
        pl.col(name).is_not_null().mean(),
    )


def _ranges(column: Column) -> Iterator[Rule]:
    name = column.name
    values = pl.col(name)
    if column.least is not None:
        yield Rule(
            f"least {name} >= {column.least:g}",
            (name,),
            "expect_column_min_to_be_between",
            {"column": name, "min_value": column.least},
            values < column.least,
            values.min(),
        )
    if column.most is not None:
        yield Rule(
            f"greatest {name} <= {column.most:g}",
            (name,),
            "expect_column_max_to_be_between",
            {"column": name, "max_value": column.most},
            values > column.most,
            values.max(),
        )
    if column.allowed:
        yield Rule(
            f"{name} is one of {len(column.allowed)} known values",
            (name,),
            "expect_column_distinct_values_to_be_in_set",
            {"column": name, "value_set": list(column.allowed)},
            ~values.is_in(column.allowed),
        )


def _has_unique_key(key: tuple[str, ...]) -> Rule:
    words = f"unique {', '.join(key)}"
    is_repeated = pl.struct(key).is_duplicated()
    if len(key) == 1:
        return Rule(words, key, "expect_column_values_to_be_unique", {"column": key[0]}, is_repeated)
    return Rule(words, key, "expect_compound_columns_to_be_unique", {"column_list": list(key)}, is_repeated)


def rules_for(table: TableSchema, rows: pl.DataFrame) -> Iterator[Rule]:
    """Yield the rules that apply to these rows of the table. A column without any value has no range to check."""
    yield _has_unique_key(table.key)
    for column in table.columns:
        if not column.nullable:
            yield _has_no_missing_value(column.name)
        if rows[column.name].count():
            yield from _ranges(column)
    for names in RISING.get(table.unprefixed_name or table.name, []):
        for lower, upper in pairwise(name for name in names if rows[name].count()):
            yield column_not_above(lower, upper)
