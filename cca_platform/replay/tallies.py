"""Adds up the two sides of each accounting identity of a clearing log: in all, and through each checkpoint day.

An identity compares two sums that must agree, such as the cents that invoices lost and the cents that operations took.
When a log resumes from a checkpoint, only the days after it are replayed. The totals of the whole log are then the
tallies that an earlier replay stored for that checkpoint, plus what the new replay counted after it.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import polars as pl

from cca_platform.replay.comparison import TOTAL, ComparisonSummary


class TallyKey(NamedTuple):
    """Names one comparison of a log: its identity, and its number among that identity's comparisons, from 1."""

    identity: str
    comparison: int


@dataclass(frozen=True)
class Tally:
    """Holds how many items a comparison has counted, and the sum of each of its two sides."""

    items: int = 0
    left: Decimal | int = 0
    right: Decimal | int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.items + other.items, self.left + other.left, self.right + other.right)

    def __sub__(self, other: "Tally") -> "Tally":
        return Tally(self.items - other.items, self.left - other.left, self.right - other.right)


@dataclass(frozen=True)
class PrefixTotals:
    """Holds the tally of each comparison from the start of a log through one checkpoint, as a replay measured it."""

    through: date
    tallies: dict[TallyKey, Tally]

    @classmethod
    def from_rows(cls, through: date, rows: pl.DataFrame) -> "PrefixTotals":
        """Read the totals from one checkpoint's rows of the table `checkpoint_tallies`."""
        tallies = {
            TallyKey(row["identity"], row["comparison"]): Tally(row["items"], row["left_total"], row["right_total"])
            for row in rows.iter_rows(named=True)
        }
        return cls(through, tallies)

    def fit(self, summaries: Sequence[ComparisonSummary]) -> bool:
        """Return whether there is a tally for exactly these comparisons, and each obeys its comparison's relation."""
        relations = {key: summary.relation for key, summary in _numbered(summaries)}
        return relations.keys() == self.tallies.keys() and all(
            tally.left == tally.right if relations[key] == "=" else tally.left <= tally.right
            for key, tally in self.tallies.items()
        )


def _numbered(summaries: Sequence[ComparisonSummary]) -> Iterator[tuple[TallyKey, ComparisonSummary]]:
    seen: Counter[str] = Counter()
    for summary in summaries:
        seen[summary.identity] += 1
        yield TallyKey(summary.identity, seen[summary.identity]), summary


def _sums_up_to(summary: ComparisonSummary, last_days: Sequence[date]) -> list[Tally]:
    """Return what the comparison counted from its start through each of `last_days`, which are in order."""
    if summary.by_day is None:
        raise ValueError(f"the comparison {summary.sentence!r} does not say on which days its items count")
    daily = summary.by_day.drop_nulls("day").sort("day")
    days = daily["day"].to_list()
    running = daily.select(pl.col("items", "left", "right").cum_sum())
    counts = [bisect_right(days, last) for last in last_days]
    return [Tally(*running.row(count - 1)) if count else Tally() for count in counts]


def _starting_tally(key: TallyKey, summary: ComparisonSummary, prefix: PrefixTotals | None) -> Tally:
    """Return what must be added to a replay's own counts to give those of the whole log.

    A resumed replay meets the invoices that were still open at the checkpoint a second time. The stored tally has
    counted them already, so the replay's count of them is taken off.
    """
    if prefix is None:
        return Tally()
    [counted_twice] = _sums_up_to(summary, [prefix.through])
    return prefix.tallies[key] - counted_twice


def identity_rows(
    policy: str, summaries: Sequence[ComparisonSummary], prefix: PrefixTotals | None = None
) -> pl.DataFrame:
    """Return the rows of the table `identities`: each comparison with its totals over the whole log."""
    rows = []
    for key, summary in _numbered(summaries):
        total = _starting_tally(key, summary, prefix) + Tally(summary.items, summary.left_total, summary.right_total)
        rows.append(
            {
                "policy": policy,
                "identity": summary.identity,
                "item": summary.item,
                "items": total.items,
                "left_side": summary.left_side,
                "left_total": Decimal(total.left),
                "relation": summary.relation,
                "right_side": summary.right_side,
                "right_total": Decimal(total.right),
            }
        )
    return pl.DataFrame(rows, schema_overrides={"left_total": TOTAL, "right_total": TOTAL})


def checkpoint_tally_rows(
    summaries: Sequence[ComparisonSummary], checkpoints: Sequence[date], prefix: PrefixTotals | None = None
) -> pl.DataFrame:
    """Return each comparison's tally through each checkpoint. Those of a resumed log's prefix are stored already."""
    days = [day for day in checkpoints if prefix is None or day > prefix.through]
    rows = []
    for key, summary in _numbered(summaries):
        start = _starting_tally(key, summary, prefix)
        for day, counted in zip(days, _sums_up_to(summary, days), strict=True):
            tally = start + counted
            rows.append((day, key.identity, key.comparison, tally.items, Decimal(tally.left), Decimal(tally.right)))
    schema = {
        "day": pl.Date(),
        "identity": pl.String(),
        "comparison": pl.Int32(),
        "items": pl.Int64(),
        "left_total": TOTAL,
        "right_total": TOTAL,
    }
    return pl.DataFrame(rows, schema, orient="row")
