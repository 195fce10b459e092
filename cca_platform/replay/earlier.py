"""The part of a log before a checkpoint. Earlier replays proved its items, so here it counts only by its totals."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import polars as pl

from cca_platform.replay.comparison import Comparison


class Tally(NamedTuple):
    items: int
    left: int
    right: int


@dataclass(frozen=True)
class PrefixTotals:
    """Counts and cents, each less what the replay of the later part meets again."""

    invoices: int
    face: int
    residual: int
    pool_invoices: int
    pool_face: int
    firms: int
    days: int
    operations: int
    relief: int
    paths: int
    legs: int
    instructed: int
    set_offs: int
    set_off_cents: int
    set_off_firms: int
    fragments: int
    chain_fragments: int
    consumed: int
    earned: Decimal
    adjustments: int
    applied: int
    excess: int
    adjusted_invoices: int

    @property
    def balances(self) -> bool:
        """Whether the stored tables still agree with each other and with the ledger."""
        accounted = self.consumed + self.applied + self.residual
        return self.face == accounted and self.relief == self.earned == self.consumed - self.instructed

    def tallies(self) -> dict[str, list[Tally]]:
        """For each identity, one for each of its comparisons, in their order."""

        def equal(items: int, total: int | None = None) -> Tally:
            side = items if total is None else total
            return Tally(items, side, side)

        return {
            "introduced_once": [equal(self.invoices), equal(self.legs, self.chain_fragments)],
            "common_day": [equal(self.fragments)],
            "fragment_sums": [equal(self.legs, self.consumed - self.set_off_cents)],
            "non_reuse": [Tally(self.invoices, self.consumed, self.face), equal(self.invoices, self.face)],
            "adjustments": [
                equal(self.adjustments, self.applied),
                equal(self.adjustments, self.applied + self.excess),
                equal(self.adjusted_invoices, self.applied),
            ],
            "pmr": [equal(0, self.relief), equal(self.operations, self.relief)],
            "relief_split": [equal(self.fragments, 2 * self.relief)],
            "instructions": [equal(self.operations), equal(self.paths)],
            "net_positions": [equal(self.firms, 0)],
            "bridge": [equal(self.pool_invoices, self.pool_face)],
            "balance": [
                equal(self.set_off_firms, self.set_off_cents),
                equal(self.set_off_firms),
                equal(self.set_offs, self.set_off_cents),
            ],
            "largest_set_off": [equal(self.days)],
            "last_call": [equal(self.paths), equal(self.days, 0)],
        }


def nothing_before(operations: pl.DataFrame, checkpoint: date) -> Comparison:
    """The days that are kept left no move, so the later part can have found none in them."""
    is_later = (pl.col("operation_date") > checkpoint).cast(pl.Int64)
    sides = operations.select("operation_id", left=is_later).with_columns(right=pl.lit(1, pl.Int64))
    return Comparison("common_day", "new operation", f"operations after {checkpoint}", "=", "operations", sides)
