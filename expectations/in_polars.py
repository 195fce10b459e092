"""Tests rules on a frame with Polars. It is far quicker than GX, which spends milliseconds on each rule."""

from collections.abc import Sequence

import polars as pl

from cca_platform.core.text import abridged
from cca_platform.expectations.results import POLARS, CheckResult, Observation
from cca_platform.expectations.rules import Rule


def _failing_rows(rows: pl.DataFrame, rule: Rule, count: int) -> str:
    seen = f"{count:,} of {rows.height:,} rows fail"
    if not count:
        return seen
    examples = rows.filter(rule.is_broken).select(rule.columns).head(3).cast(pl.String).rows()
    return f"{seen}, such as {abridged(examples, 3)}"


def validate(subject: str, rows: pl.DataFrame, rules: Sequence[Rule]) -> CheckResult:
    """Test each rule on the rows of `subject`, such as a table, and return an observation for each."""
    counts = rows.select(rule.is_broken.sum().alias(str(number)) for number, rule in enumerate(rules)).row(0)
    limited = {rule.words: rule.limited_value for rule in rules if rule.limited_value is not None}
    values = rows.select(**limited).row(0, named=True) if limited else {}
    observations = []
    for rule, count in zip(rules, counts, strict=True):
        seen = str(values[rule.words]) if rule.words in values else _failing_rows(rows, rule, count)
        observations.append(Observation(POLARS, subject, rule.words, seen, passed=not count))
    return CheckResult(observations)
