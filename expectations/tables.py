"""Each table's schema and ranges, derived from the registry."""

from collections.abc import Iterator

import polars as pl

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.terms import DELAYS
from cca_platform.expectations.suite import Expectation, Suite, equal, not_above
from cca_platform.store.schema import Table
from cca_platform.store.tables import TABLES

# Columns whose values must not fall from each to the next, within a row.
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


def _schema_suite(table: Table, frame: pl.DataFrame) -> Suite:
    """One row for each column, because each expectation costs milliseconds and there are hundreds of columns."""
    declared, optional = table.schema, {column.name for column in table.columns if column.nullable}
    names = list(declared | dict(frame.schema))

    def invalid(column: pl.Series) -> int:
        missing = 0 if column.name in optional else column.null_count()
        return missing + (int((~column.is_finite()).sum()) if column.dtype.is_float() else 0)

    columns = pl.DataFrame(
        {
            "declared_column": [f"{name} {declared.get(name, 'absent')}" for name in names],
            "found_column": [f"{name} {frame.schema.get(name, 'absent')}" for name in names],
            "missing_or_infinite_values": [invalid(frame[name]) if name in frame.columns else 0 for name in names],
        }
    )
    complete = {"column": "missing_or_infinite_values", "max_value": 0}
    expectations = [equal("declared_column", "found_column"), ("expect_column_max_to_be_between", complete)]
    return Suite(f"{table.name}: schema", columns, expectations)


def _ranges(table: Table, frame: pl.DataFrame) -> Iterator[Expectation]:
    if len(table.key) == 1:
        yield "expect_column_values_to_be_unique", {"column": table.key[0]}
    else:
        yield "expect_compound_columns_to_be_unique", {"column_list": list(table.key)}
    for column in table.columns:
        if frame[column.name].null_count() == frame.height:
            continue  # GX fails the minimum of no values
        if column.least is not None:
            yield "expect_column_min_to_be_between", {"column": column.name, "min_value": column.least}
        if column.most is not None:
            yield "expect_column_max_to_be_between", {"column": column.name, "max_value": column.most}
        if column.allowed:
            yield (
                "expect_column_distinct_values_to_be_in_set",
                {"column": column.name, "value_set": list(column.allowed)},
            )
    for names in RISING.get(table.shape or table.name, []):
        filled = [name for name in names if frame[name].null_count() < frame.height]
        yield from map(not_above, filled, filled[1:])


def table_suites(name: str, frame: pl.DataFrame) -> list[Suite]:
    table = TABLES[name]
    suites = [_schema_suite(table, frame)]
    if frame.height and dict(frame.schema) == table.schema:
        expectations = list(_ranges(table, frame))
        used = {
            column
            for _, arguments in expectations
            for column in (*arguments.get("column_list", ()), *map(arguments.get, ("column", "column_A", "column_B")))
        }
        suites.append(Suite(f"{name}: key and ranges", frame.select(n for n in table.names if n in used), expectations))
    return suites
