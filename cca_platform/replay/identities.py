"""Prove the identities of one policy's log from the ledger and the log alone."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import polars as pl

from cca_platform.replay.comparison import Comparison
from cca_platform.replay.earlier import PrefixTotals, Tally

# Four bytes for each name in place of sixteen, in frames that have a row for each fragment.
FIRM = pl.Categorical(pl.Categories("firms"))
FIRMS_OF = {"reciprocal": 2, "open_path": 3}


def february_end(year: pl.Expr) -> pl.Expr:
    return pl.date(year, 3, 1) - pl.duration(days=1)


def _total(column: pl.Series) -> Decimal:
    return Decimal(column.cast(pl.Decimal(38, 1)).sum())


def sides_of(frame: pl.DataFrame, keys: list[str], left: pl.Expr, right: pl.Expr) -> pl.DataFrame:
    return frame.select(*keys, left=left.cast(pl.Int64).fill_null(0), right=right.cast(pl.Int64).fill_null(0))


@dataclass(frozen=True)
class Replay:
    """`invoices` and `adjustments` are those through `as_of`; the others are one policy's rows of those tables.

    After a checkpoint they are those of the later days, and an invoice from before it has what was left as its amount.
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
    was_adjusted_earlier: bool = False

    def _if_adjusted(self, words: str) -> str:
        """The term is named only in a ledger that has it."""
        return words if self.adjustments.height or self.was_adjusted_earlier else ""

    @cached_property
    def ledger(self) -> pl.DataFrame:
        year = pl.col("issue_date").dt.year()
        absent = pl.any_horizontal(pl.col("debtor", "creditor").is_in(list(self.non_participants)))
        overdue = pl.col("due_date") + pl.duration(days=self.grace_days)
        return self.invoices.select(
            "uid",
            pl.col("debtor", "creditor").cast(FIRM),
            "issue_date",
            face="amount_cents",
            last_day=pl.when(~absent).then(pl.min_horizontal(overdue, "paid_date", february_end(year + 1))),
            pool_end=february_end(year),
        ).with_row_index("invoice")

    @cached_property
    def fragments(self) -> pl.DataFrame:
        """Each fragment beside its invoice, which is null if the ledger has none."""
        return self.contributions.drop("policy", "relief_cents").join(self.ledger.drop("face"), on="uid", how="left")

    @cached_property
    def accounts(self) -> pl.DataFrame:
        """Each invoice with what the log consumed and adjusted of it, and what the engine says is left."""
        consumed = pl.col("consumed_cents")
        used = self.fragments.group_by("invoice").agg(
            consumed=consumed.sum(), pool_consumed=(consumed * (pl.col("operation_date") <= pl.col("pool_end"))).sum()
        )
        applied = pl.col("applied_cents")
        lowered = (
            self.applied_adjustments.join(self.ledger, left_on="invoice_uid", right_on="uid")
            .group_by("invoice")
            .agg(
                adjusted=applied.sum(),
                pool_adjusted=applied.filter(pl.col("adjustment_date") <= pl.col("pool_end")).sum(),
            )
        )
        return (
            self.ledger.join(used, on="invoice", how="left")
            .join(lowered, on="invoice", how="left")
            .with_columns(pl.col("consumed", "pool_consumed", "adjusted", "pool_adjusted").fill_null(0))
            .join(self.residuals.drop("policy"), on="uid", how="full", coalesce=True)
        )

    @cached_property
    def _legs(self) -> pl.DataFrame:
        """Each leg that a path or a cycle claims or a fragment implies, with what the fragments consumed on it."""
        firms = pl.col("firms").cast(pl.List(FIRM))
        is_last = pl.col("operation_id").ne_missing(pl.col("operation_id").shift(-1))
        chains, set_offs = (self.operations.filter((pl.col("kind") == "set_off") == side) for side in (False, True))
        claimed = (
            chains.select(
                "operation_id",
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
        leg = ["operation_id", "debtor", "creditor"]
        own = self.fragments.join(set_offs, on="operation_id", how="anti") if set_offs.height else self.fragments
        found = own.group_by(leg).agg(pl.col("consumed_cents").sum(), fragments=pl.len())
        return claimed.join(found, on=leg, how="full", coalesce=True)

    def introduced_once(self) -> Iterator[Comparison]:
        entries = sides_of(self.accounts, ["uid"], pl.col("uid").is_unique() & pl.col("face").is_not_null(), pl.lit(1))
        yield Comparison("introduced_once", "uid", "uids in the ledger exactly once", "=", "uids", entries)
        on_edge = pl.col("fragments") * pl.col("amount_cents").is_not_null()
        sides = sides_of(self._legs, ["operation_id", "debtor", "creditor"], on_edge, pl.col("fragments"))
        yield Comparison(
            "introduced_once", "leg", "fragments of a ledger invoice on the operation's edge", "=", "fragments", sides
        )

    def common_day(self) -> Iterator[Comparison]:
        dated = self.fragments.select("operation_id", "uid", "operation_date", "issue_date", "last_day").join(
            self.operations.select("operation_id", day="operation_date"), on="operation_id", how="left"
        )
        live = pl.col("day").is_between("issue_date", "last_day") & (pl.col("day") == pl.col("operation_date"))
        sides = sides_of(dated, ["operation_id", "uid"], live, pl.lit(1))
        yield Comparison("common_day", "fragment", "fragments live on the operation's date", "=", "fragments", sides)

    def fragment_sums(self) -> Iterator[Comparison]:
        keys = ["operation_id", "debtor", "creditor"]
        sides = sides_of(self._legs, keys, pl.col("consumed_cents"), pl.col("amount_cents"))
        yield Comparison("fragment_sums", "leg", "cents of the fragments", "=", "cents of the operation", sides)

    def non_reuse(self) -> Iterator[Comparison]:
        consumed, face = pl.col("consumed"), pl.col("face")
        sides = sides_of(self.accounts, ["uid"], consumed, face)
        yield Comparison("non_reuse", "invoice", "cents consumed", "<=", "cents of face value", sides)
        sides = sides_of(self.accounts, ["uid"], consumed + pl.col("adjusted") + pl.col("residual_cents"), face)
        left = f"cents consumed{self._if_adjusted(' + adjusted')} + residual"
        yield Comparison("non_reuse", "invoice", left, "=", "cents of face value", sides)

    def adjustments_applied(self) -> Iterator[Comparison]:
        """Each must take all that it can: its amount, or what earlier days' operations and earlier adjustments left."""
        key, applied = ["uid", "invoice_uid", "adjustment_date"], pl.col("applied_cents").fill_null(0)
        rows = self.adjustments.join(self.applied_adjustments, on=key, how="full", coalesce=True)
        rows = rows.join(self.ledger.select("invoice", "face", invoice_uid="uid"), on="invoice_uid", how="left")
        earlier = (
            rows.join(self.fragments.select("invoice", "operation_date", "consumed_cents"), on="invoice")
            .filter(pl.col("operation_date") < pl.col("adjustment_date"))
            .group_by(key)
            .agg(pl.col("consumed_cents").sum())
        )
        rows = rows.join(earlier, on=key, how="left").sort("adjustment_date", "uid")
        left = pl.col("face") - pl.col("consumed_cents").fill_null(0) - (applied.cum_sum() - applied).over("invoice")
        sides = sides_of(rows, key, applied, pl.min_horizontal("amount_cents", left))
        yield Comparison("adjustments", "adjustment", "cents applied", "=", "cents that it could take", sides)
        sides = sides_of(rows, key, applied + pl.col("excess_cents"), pl.col("amount_cents"))
        yield Comparison("adjustments", "adjustment", "cents applied + excess", "=", "cents of its amount", sides)
        touched = self.accounts.filter((pl.col("adjusted") != 0) | pl.col("adjusted_cents").ne_missing(0))
        sides = sides_of(touched, ["uid"], pl.col("adjusted_cents").fill_null(-1), pl.col("adjusted"))
        yield Comparison("adjustments", "invoice", "cents reported as adjusted", "=", "cents applied", sides)

    def pmr(self) -> Iterator[Comparison]:
        left_over = _total(self.residuals["residual_cents"]) + _total(self.instructions["amount_cents"])
        reduction = (
            _total(self.invoices["amount_cents"]) - _total(self.applied_adjustments["applied_cents"]) - left_over
        )
        sides = pl.DataFrame({"left": [reduction], "right": [_total(self.operations["relief_cents"])]})
        left = f"cents of face value{self._if_adjusted(' - adjusted')} - residual - instructions"
        yield Comparison("pmr", "log", left, "=", "cents of the operations' relief", sides)
        earned = self.contributions.group_by("operation_id").agg(right=pl.col("relief_cents").sum())
        sides = (
            self.operations.select("operation_id", left="relief_cents")
            .join(earned, on="operation_id", how="full", coalesce=True)
            .with_columns(pl.col("left", "right").cast(pl.Decimal(38, 1)).fill_null(0))
        )
        yield Comparison(
            "pmr", "operation", "cents of the operation's relief", "=", "cents of its fragments' relief", sides
        )

    def relief_split(self) -> Iterator[Comparison]:
        """An operation's total could be right while one leg is credited with the other's relief."""
        kinds = self.operations.select(
            "operation_id", halves=pl.when(pl.col("kind") == "open_path").then(1).otherwise(2)
        )
        earned = (pl.col("relief_cents").cast(pl.Decimal(38, 1)) * 2).cast(pl.Int64)
        fragments = self.contributions.join(kinds, on="operation_id", how="left")
        sides = sides_of(fragments, ["operation_id", "uid"], earned, pl.col("consumed_cents") * pl.col("halves"))
        yield Comparison("relief_split", "fragment", "half cents earned", "=", "half cents due by its kind", sides)

    def instructions_match(self) -> Iterator[Comparison]:
        """Net positions could hold while two instructions have swapped their payees or their days."""
        firms, kind = pl.col("firms").list, pl.col("kind")
        size = (
            pl.when(kind.is_in(["cycle", "set_off"]))
            .then(firms.len() >= 2)
            .otherwise(firms.len() == kind.replace_strict(FIRMS_OF, default=0))
        )
        sides = sides_of(self.operations, ["operation_id"], size & (firms.n_unique() == firms.len()), pl.lit(1))
        yield Comparison("instructions", "operation", "operations with their kind's firms", "=", "operations", sides)
        terms = ["operation_id", "operation_date", "payer", "payee", "amount_cents"]
        paths = self.operations.filter(kind="open_path").with_columns(payer=firms.first(), payee=firms.last())
        logged, due = (rows.group_by(terms).len(side) for rows, side in ((self.instructions, "left"), (paths, "right")))
        sides = sides_of(logged.join(due, on=terms, how="full", coalesce=True), terms, pl.col("left"), pl.col("right"))
        yield Comparison("instructions", "open path", "instructions on its terms", "=", "open paths", sides)

    def net_positions(self) -> Iterator[Comparison]:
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
        left = f"net cents before{self._if_adjusted(', less adjustments')}"
        yield Comparison("net_positions", "firm", left, "=", "net cents after", sides)

    def bridge(self) -> Iterator[Comparison]:
        pool = self.accounts.filter(pl.col("issue_date") <= pl.col("pool_end"))
        sides = sides_of(
            pool, ["uid"], pl.col("face"), pl.col("pool_consumed") + pl.col("pool_adjusted") + pl.col("carried_cents")
        )
        right = f"cents consumed{self._if_adjusted(' or adjusted')} by February's end + carried"
        yield Comparison("bridge", "pool invoice", "cents of face value", "=", right, sides)

    def comparisons(self) -> Iterator[Comparison]:
        yield from self.introduced_once()
        yield from self.common_day()
        yield from self.fragment_sums()
        yield from self.non_reuse()
        yield from self.adjustments_applied()
        yield from self.pmr()
        yield from self.relief_split()
        yield from self.instructions_match()
        yield from self.net_positions()
        yield from self.bridge()


def identity_rows(policy: str, comparisons: list[Comparison], earlier: PrefixTotals | None = None) -> pl.DataFrame:
    rows, tallies = [], earlier.tallies() if earlier else {}
    for comparison in comparisons:
        before = tallies[comparison.identity].pop(0) if earlier else Tally(0, 0, 0)
        rows.append(
            {
                "policy": policy,
                "identity": comparison.identity,
                "item": comparison.item,
                "items": before.items + comparison.sides.height,
                "left_side": comparison.left_side,
                "left_total": before.left + comparison.total("left"),
                "relation": comparison.relation,
                "right_side": comparison.right_side,
                "right_total": before.right + comparison.total("right"),
            }
        )
    return pl.DataFrame(rows).cast({"left_total": pl.Decimal(38, 1), "right_total": pl.Decimal(38, 1)})
