"""Checks accounting identities: that two sums which were reached in different ways agree."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import polars as pl

from cca_platform.core.text import abridged
from cca_platform.expectations import gx
from cca_platform.expectations.results import POLARS, CheckResult, Observation, combined
from cca_platform.expectations.rules import Rule, column_not_above, columns_equal
from cca_platform.replay.comparison import Comparison, ComparisonSummary


def _rule(relation: str, left: str, right: str) -> Rule:
    return columns_equal(left, right) if relation == "=" else column_not_above(left, right)


def _totals(summary: ComparisonSummary) -> str:
    return f"in all {summary.left_total:,} and {summary.right_total:,}"


def check_totals(comparisons: Iterable[Comparison]) -> CheckResult:
    """Have GX compare both sides of each comparison. Their items are totals, such as one for each batch or window."""
    results = []
    for comparison in comparisons:
        rule = _rule(comparison.relation, "left", "right")
        result = gx.validate(comparison.sentence, comparison.sides, [rule])
        [observation] = result.observations
        summary = comparison.summary()
        seen = f"{_totals(summary)}; {observation.seen}"
        if summary.violations.height:
            seen += f"; the first is {summary.violations.row(0, named=True)}"
        results.append(replace(result, observations=[replace(observation, seen=seen)]))
    return combined(results)


def _item_by_item(summary: ComparisonSummary) -> Observation:
    failed = summary.violations
    seen = f"{_totals(summary)}; {failed.height:,} of {summary.items:,} rows fail"
    if failed.height:
        seen += f", such as {abridged(failed.head(3).to_dicts(), 3)}"
    return Observation(POLARS, summary.sentence, f"left {summary.relation} right", seen, failed.is_empty())


def _whole_log_totals(identity: str, rows: pl.DataFrame) -> Iterator[CheckResult]:
    for (relation,), totals in rows.group_by("relation", maintain_order=True):
        rule = _rule(str(relation), "left_total", "right_total")
        yield gx.validate(f"{identity}, over the whole log", totals, [rule])


def check_log(summaries: Iterable[ComparisonSummary], identity_rows: pl.DataFrame) -> dict[str, CheckResult]:
    """Return a result for each identity of a clearing log.

    The replay has compared every new item in Polars, and `summaries` say how that went. GX compares the totals of the
    whole log, which are the rows of the table `identities`.
    """
    summaries = list(summaries)
    results = {}
    for identity in identity_rows["identity"].unique(maintain_order=True):
        items = CheckResult([_item_by_item(summary) for summary in summaries if summary.identity == identity])
        results[identity] = combined([items, *_whole_log_totals(identity, identity_rows.filter(identity=identity))])
    return results
