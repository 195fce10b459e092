"""Proves that one policy's clearing log obeys the accounting identities, using only the ledger and the log.

A log lists operations. Each operation consumes fragments, which are parts of invoices, and so earns relief: debt that
need not be paid. This package shares no code with the clearing, so that one mistake cannot hide in both.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property

import polars as pl

from cca_platform.replay.comparison import COUNTED_ON, TOTAL, Comparison, daily_sums, sides_of

# A categorical takes four bytes for each name in place of sixteen, in frames that have a row for each fragment.
FIRM = pl.Categorical(pl.Categories("firms"))
FIRMS_IN_OPERATION = {"reciprocal": 2, "open_path": 3}
LEG = ["operation_id", "debtor", "creditor"]
ONE = pl.lit(1)


def february_end(year: pl.Expr) -> pl.Expr:
    return pl.date(year, 3, 1) - pl.duration(days=1)


def _total(column: pl.Series) -> Decimal:
    return Decimal(column.cast(TOTAL).sum())


def _count_on_first_day(rows: pl.DataFrame, item: str, day: str, counted_before: Collection[str]) -> pl.DataFrame:
    """Return daily sums that count each distinct `item` once, on its first day.

    An item in `counted_before` had its first day before the checkpoint, and so gets the earliest possible day.
    """
    was_counted = pl.col(item).cast(pl.String).is_in(pl.Series(counted_before, dtype=pl.String).implode())
    first_days = rows.group_by(item).agg(pl.col(day).min())
    first_days = first_days.select(first_day=pl.when(was_counted).then(date.min).otherwise(day))
    return daily_sums(first_days, "first_day", items=1)


@dataclass(frozen=True)
class BeforeCheckpoint:
    """Tells a replay that starts at a checkpoint what it needs to know of the days up to and including that `day`."""

    day: date
    firms: Collection[str]
    adjusted_uids: Collection[str]
    has_adjustments: bool


@dataclass(frozen=True)
class Replay:
    """Rebuilds each invoice's account from one policy's log, and compares both sides of every identity.

    `invoices` and `adjustments` are the ledger through `as_of`; the other frames are the policy's rows of the tables
    with those names. If the log was resumed, they hold only the days after the checkpoint, and `invoices` also has the
    earlier invoices that were still open, each with its remaining amount.
    """

    invoices: pl.DataFrame
    adjustments: pl.DataFrame
    operations: pl.DataFrame
    contributions: pl.DataFrame
    instructions: pl.DataFrame
    residuals: pl.DataFrame
    applied_adjustments: pl.DataFrame
    non_participants: Collection[str] = ()
    grace_days: int = 0
    before: BeforeCheckpoint | None = None

    def _if_adjusted(self, words: str) -> str:
        """Return `words` if the ledger has credit notes or payments, so that other ledgers get a shorter wording."""
        has_adjustments = self.adjustments.height or (self.before and self.before.has_adjustments)
        return words if has_adjustments else ""

    @cached_property
    def ledger(self) -> pl.DataFrame:
        """Return the invoices, numbered, each with the last day on which it can be cleared."""
        year = pl.col("issue_date").dt.year()
        is_excluded = pl.any_horizontal(pl.col("debtor", "creditor").is_in(list(self.non_participants)))
        end_of_grace = pl.col("due_date") + pl.duration(days=self.grace_days)
        return self.invoices.select(
            "uid",
            pl.col("debtor", "creditor").cast(FIRM),
            "issue_date",
            face="amount_cents",
            last_day=pl.when(~is_excluded).then(pl.min_horizontal(end_of_grace, "paid_date", february_end(year + 1))),
            pool_end=february_end(year),
        ).with_row_index("invoice")

    @cached_property
    def fragments(self) -> pl.DataFrame:
        """Return each fragment of the log beside its invoice. The invoice's columns are null if the ledger lacks it."""
        return self.contributions.drop("policy", "relief_cents").join(self.ledger.drop("face"), on="uid", how="left")

    @cached_property
    def accounts(self) -> pl.DataFrame:
        """Return each invoice with the cents that the log consumed and adjusted, and those that it reports as left."""
        consumed = pl.col("consumed_cents")
        applied = pl.col("applied_cents")
        consumed_by_invoice = self.fragments.group_by("invoice").agg(
            consumed=consumed.sum(), pool_consumed=(consumed * (pl.col("operation_date") <= pl.col("pool_end"))).sum()
        )
        adjusted_by_invoice = (
            self.applied_adjustments.join(self.ledger, left_on="invoice_uid", right_on="uid")
            .group_by("invoice")
            .agg(
                adjusted=applied.sum(),
                pool_adjusted=applied.filter(pl.col("adjustment_date") <= pl.col("pool_end")).sum(),
            )
        )
        return (
            self.ledger.join(consumed_by_invoice, on="invoice", how="left")
            .join(adjusted_by_invoice, on="invoice", how="left")
            .with_columns(pl.col("consumed", "pool_consumed", "adjusted", "pool_adjusted").fill_null(0))
            .join(self.residuals.drop("policy"), on="uid", how="full", coalesce=True)
        )

    @cached_property
    def _legs(self) -> pl.DataFrame:
        """Return each leg of each path and cycle, with the cents that the fragments consumed on it.

        A leg is one debt between two firms. It is listed if the operation names it, or if a fragment lies on it.
        """
        firms = pl.col("firms").cast(pl.List(FIRM))
        is_last = pl.col("operation_id").ne_missing(pl.col("operation_id").shift(-1))
        set_offs = self.operations.filter(pl.col("kind") == "set_off")
        named_legs = (
            self.operations.filter(pl.col("kind") != "set_off")
            .select(
                "operation_id",
                "operation_date",
                "amount_cents",
                is_open=pl.col("kind") == "open_path",
                debtor=firms,
                first=firms.list.first(),
            )
            .explode("debtor")
            .with_columns(creditor=pl.when(is_last).then("first").otherwise(pl.col("debtor").shift(-1)))
            .filter(~is_last | ~pl.col("is_open"))
            .drop("first", "is_open")
        )
        fragments = self.fragments.join(set_offs, on="operation_id", how="anti") if set_offs.height else self.fragments
        consumed_legs = fragments.group_by(LEG).agg(pl.col("consumed_cents").sum(), fragments=pl.len())
        return named_legs.join(consumed_legs, on=LEG, how="full", coalesce=True)

    def introduced_once(self) -> Iterator[Comparison]:
        """Check that each invoice is in the ledger once, and that each fragment lies on a leg of its operation."""
        is_there_once = pl.col("uid").is_unique() & pl.col("face").is_not_null()
        sides = sides_of(self.accounts, ["uid"], is_there_once, ONE, "issue_date")
        yield Comparison("introduced_once", "uid", "uids in the ledger exactly once", "=", "uids", sides)
        on_edge = pl.col("fragments") * pl.col("amount_cents").is_not_null()
        sides = sides_of(self._legs, LEG, on_edge, pl.col("fragments"), "operation_date")
        yield Comparison(
            "introduced_once", "leg", "fragments of a ledger invoice on the operation's edge", "=", "fragments", sides
        )

    def common_day(self) -> Iterator[Comparison]:
        """Check that every invoice was open on the day of the operation that consumed it."""
        dated = self.fragments.select("operation_id", "uid", "operation_date", "issue_date", "last_day").join(
            self.operations.select("operation_id", day="operation_date"), on="operation_id", how="left"
        )
        is_live = pl.col("day").is_between("issue_date", "last_day") & (pl.col("day") == pl.col("operation_date"))
        sides = sides_of(dated, ["operation_id", "uid"], is_live, ONE, "operation_date")
        yield Comparison("common_day", "fragment", "fragments live on the operation's date", "=", "fragments", sides)

    def fragment_sums(self) -> Iterator[Comparison]:
        """Compare the cents that the fragments consumed on each leg with the amount of the operation."""
        sides = sides_of(self._legs, LEG, pl.col("consumed_cents"), pl.col("amount_cents"), "operation_date")
        yield Comparison("fragment_sums", "leg", "cents of the fragments", "=", "cents of the operation", sides)

    def non_reuse(self) -> Iterator[Comparison]:
        """Compare each invoice's amount with what became of it, so that no cent is used twice or lost."""
        consumed = pl.col("consumed")
        face = pl.col("face")
        issued_by_day = daily_sums(self.ledger, "issue_date", items=1, right=face)
        consumed_by_day = daily_sums(self.fragments, "operation_date", left=pl.col("consumed_cents"))
        by_day = pl.concat([issued_by_day, consumed_by_day])
        sides = sides_of(self.accounts, ["uid"], consumed, face, None)
        yield Comparison("non_reuse", "invoice", "cents consumed", "<=", "cents of face value", sides, by_day)
        accounted_for = consumed + pl.col("adjusted") + pl.col("residual_cents")
        sides = sides_of(self.accounts, ["uid"], accounted_for, face, "issue_date")
        left_side = f"cents consumed{self._if_adjusted(' + adjusted')} + residual"
        yield Comparison("non_reuse", "invoice", left_side, "=", "cents of face value", sides)

    def adjustments_applied(self) -> Iterator[Comparison]:
        """Compare what each credit note or payment took from its invoice with what it should have taken.

        It should take its whole amount, or else all that earlier operations and earlier adjustments had left.
        """
        key = ["uid", "invoice_uid", "adjustment_date"]
        applied = pl.col("applied_cents").fill_null(0)
        rows = self.adjustments.join(self.applied_adjustments, on=key, how="full", coalesce=True)
        rows = rows.join(self.ledger.select("invoice", "face", invoice_uid="uid"), on="invoice_uid", how="left")
        consumed_earlier = (
            rows.join(self.fragments.select("invoice", "operation_date", "consumed_cents"), on="invoice")
            .filter(pl.col("operation_date") < pl.col("adjustment_date"))
            .group_by(key)
            .agg(pl.col("consumed_cents").sum())
        )
        rows = rows.join(consumed_earlier, on=key, how="left").sort("adjustment_date", "uid")
        applied_earlier = (applied.cum_sum() - applied).over("invoice")
        remaining = pl.col("face") - pl.col("consumed_cents").fill_null(0) - applied_earlier
        sides = sides_of(rows, key, applied, pl.min_horizontal("amount_cents", remaining), "adjustment_date")
        yield Comparison("adjustments", "adjustment", "cents applied", "=", "cents that it could take", sides)
        sides = sides_of(rows, key, applied + pl.col("excess_cents"), pl.col("amount_cents"), "adjustment_date")
        yield Comparison("adjustments", "adjustment", "cents applied + excess", "=", "cents of its amount", sides)

    def adjustments_reported(self) -> Iterator[Comparison]:
        """Compare the cents that the log reports as adjusted on each invoice with the adjustments that it applied."""
        adjusted = self.accounts.filter((pl.col("adjusted") != 0) | pl.col("adjusted_cents").ne_missing(0))
        sides = sides_of(adjusted, ["uid"], pl.col("adjusted_cents").fill_null(-1), pl.col("adjusted"), None)
        # The log reports one total for each invoice, so both sides take their days from the applied adjustments.
        cents = pl.col("applied_cents")
        applied = self.applied_adjustments.filter(cents > 0)
        counted_before = self.before.adjusted_uids if self.before else ()
        by_day = pl.concat(
            [
                _count_on_first_day(applied, "invoice_uid", "adjustment_date", counted_before),
                daily_sums(applied, "adjustment_date", left=cents, right=cents),
            ]
        )
        yield Comparison("adjustments", "invoice", "cents reported as adjusted", "=", "cents applied", sides, by_day)

    def payable_mass_reduction(self) -> Iterator[Comparison]:
        """Compare the fall in total payables with the relief that the operations and their fragments claim."""
        still_payable = _total(self.residuals["residual_cents"]) + _total(self.instructions["amount_cents"])
        payable = _total(self.invoices["amount_cents"]) - _total(self.applied_adjustments["applied_cents"])
        sides = pl.DataFrame({"left": [payable - still_payable], "right": [_total(self.operations["relief_cents"])]})
        # On each day, payables fall by what is consumed, less the new payments that instructions ask for.
        by_day = pl.concat(
            [
                daily_sums(pl.DataFrame({"start": [date.min]}), "start", items=1),
                daily_sums(self.fragments, "operation_date", left=pl.col("consumed_cents")),
                daily_sums(self.instructions, "operation_date", left=-pl.col("amount_cents")),
                daily_sums(self.operations, "operation_date", right=pl.col("relief_cents")),
            ]
        )
        left_side = f"cents of face value{self._if_adjusted(' - adjusted')} - residual - instructions"
        yield Comparison("pmr", "log", left_side, "=", "cents of the operations' relief", sides, by_day)
        earned = self.contributions.group_by("operation_id").agg(right=pl.col("relief_cents").sum())
        sides = (
            self.operations.select("operation_id", pl.col("operation_date").alias(COUNTED_ON), left="relief_cents")
            .join(earned, on="operation_id", how="full", coalesce=True)
            .with_columns(pl.col("left", "right").cast(TOTAL).fill_null(0))
        )
        yield Comparison(
            "pmr", "operation", "cents of the operation's relief", "=", "cents of its fragments' relief", sides
        )

    def relief_split(self) -> Iterator[Comparison]:
        """Compare each fragment's relief with its due: all that it consumed, or half of that in an open path.

        Without this, an operation's total could be right while one leg is credited with the other's relief.
        """
        kinds = self.operations.select(
            "operation_id", halves=pl.when(pl.col("kind") == "open_path").then(1).otherwise(2)
        )
        fragments = self.contributions.join(kinds, on="operation_id", how="left")
        earned = (pl.col("relief_cents").cast(TOTAL) * 2).cast(pl.Int64)
        due = pl.col("consumed_cents") * pl.col("halves")
        sides = sides_of(fragments, ["operation_id", "uid"], earned, due, "operation_date")
        yield Comparison("relief_split", "fragment", "half cents earned", "=", "half cents due by its kind", sides)

    def instructions_match(self) -> Iterator[Comparison]:
        """Compare each operation's firms with its kind, and each open path with the one payment that replaces it.

        Without this, every firm's net position could be right while two instructions have swapped payees or days.
        """
        firms = pl.col("firms").list
        kind = pl.col("kind")
        has_right_size = (
            pl.when(kind.is_in(["cycle", "set_off"]))
            .then(firms.len() >= 2)
            .otherwise(firms.len() == kind.replace_strict(FIRMS_IN_OPERATION, default=0))
        )
        is_well_formed = has_right_size & (firms.n_unique() == firms.len())
        sides = sides_of(self.operations, ["operation_id"], is_well_formed, ONE, "operation_date")
        yield Comparison("instructions", "operation", "operations with their kind's firms", "=", "operations", sides)
        terms = ["operation_id", "operation_date", "payer", "payee", "amount_cents"]
        paths = self.operations.filter(kind="open_path").with_columns(payer=firms.first(), payee=firms.last())
        logged = self.instructions.group_by(terms).len("left")
        due = paths.group_by(terms).len("right")
        both = logged.join(due, on=terms, how="full", coalesce=True)
        sides = sides_of(both, terms, pl.col("left"), pl.col("right"), "operation_date")
        yield Comparison("instructions", "open path", "instructions on its terms", "=", "open paths", sides)

    def net_positions(self) -> Iterator[Comparison]:
        """Compare each firm's receivables less payables before and after clearing. No firm may gain or lose."""
        debts = pl.concat(
            [
                self.accounts.group_by("debtor", "creditor").agg(
                    left=(pl.col("face") - pl.col("adjusted")).sum(), right=pl.col("residual_cents").sum()
                ),
                self.instructions.select(
                    debtor=pl.col("payer").cast(FIRM),
                    creditor=pl.col("payee").cast(FIRM),
                    left=pl.lit(0, pl.Int64),
                    right="amount_cents",
                ),
            ]
        )
        owed = debts.select("left", "right", firm="creditor")
        owing = debts.select(-pl.col("left", "right"), firm="debtor")
        sides = pl.concat([owed, owing]).group_by("firm").sum()
        # Each debt enters once with each sign, so a day adds firms but no cents.
        appearances = pl.concat(self.ledger.select("issue_date", firm=party) for party in ("debtor", "creditor"))
        by_day = _count_on_first_day(appearances, "firm", "issue_date", self.before.firms if self.before else ())
        left_side = f"net cents before{self._if_adjusted(', less adjustments')}"
        yield Comparison("net_positions", "firm", left_side, "=", "net cents after", sides, by_day)

    def bridge(self) -> Iterator[Comparison]:
        """Compare the amount of each invoice of January or February with what had become of it when February ended."""
        pool = self.accounts.filter(pl.col("issue_date") <= pl.col("pool_end"))
        accounted_for = pl.col("pool_consumed") + pl.col("pool_adjusted") + pl.col("carried_cents")
        sides = sides_of(pool, ["uid"], pl.col("face"), accounted_for, "issue_date")
        right_side = f"cents consumed{self._if_adjusted(' or adjusted')} by February's end + carried"
        yield Comparison("bridge", "pool invoice", "cents of face value", "=", right_side, sides)

    def nothing_before(self, checkpoint: date) -> Comparison:
        """Check that a resumed log has no new operation on a day that was cleared before."""
        sides = sides_of(self.operations, ["operation_id"], pl.col("operation_date") > checkpoint, ONE, None)
        return Comparison("common_day", "new operation", f"operations after {checkpoint}", "=", "operations", sides)

    def comparisons(self) -> Iterator[Comparison]:
        yield from self.introduced_once()
        yield from self.common_day()
        yield from self.fragment_sums()
        yield from self.non_reuse()
        yield from self.adjustments_applied()
        yield from self.adjustments_reported()
        yield from self.payable_mass_reduction()
        yield from self.relief_split()
        yield from self.instructions_match()
        yield from self.net_positions()
        yield from self.bridge()
