"""An order that a buyer might place, and the trade that it would join."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, timedelta

import polars as pl

from cca_platform.core.terms import USUAL_TERMS
from cca_platform.core.windows import MONTHS, add_months

Pair = tuple[str, str]  # buyer and supplier
# How long before the origin each placement's last invoice is dated. They fall on different days of
# the month. The first is still live at the origin, which costs a little accuracy and buys the latest trade.
PLACEMENT_AGES = (5, 55, 160)
DAYS_AFTER_DUE, WARM_UP_DAYS = 15, 60


@dataclass(frozen=True)
class Order:
    """It is invoiced in equal parts, one a month, each due after `terms` days."""

    cents: int
    terms: int
    parts: int

    @classmethod
    def of(cls, amount: float, horizon: str, terms: int = USUAL_TERMS) -> "Order":
        return cls(round(100 * amount), terms, MONTHS.get(horizon, 1))

    @property
    def part_cents(self) -> list[int]:
        each, left = divmod(self.cents, self.parts)
        return [each + (part < left) for part in range(self.parts)]


@dataclass(frozen=True)
class Placement:
    """The days of an order's invoices, and the last day on which other invoices still arrive."""

    days: tuple[date, ...]
    through: date


def past_placements(order: Order, first_day: date, origin: date) -> list[Placement]:
    """Latest first: those that the ledger is long enough for. Longer terms move all but the latest further back.

    Failing those, one has as many of the order's invoices as fit. If not even two do, all are squeezed in.
    """

    def monthly(age: int) -> Placement:
        last = origin - timedelta(age)
        days = (add_months(last, -back) for back in reversed(range(order.parts)))
        through = min(origin, last + timedelta(order.terms + DAYS_AFTER_DUE))
        return Placement(tuple(day for day in days if day >= first_day), through)

    latest, longer = monthly(PLACEMENT_AGES[0]), max(0, order.terms - USUAL_TERMS)
    wanted = [latest, *(monthly(age + longer) for age in PLACEMENT_AGES[1:])]
    if whole := [each for each in wanted if len(each.days) == order.parts]:
        return whole
    span = origin - first_day
    squeezed = Placement(tuple(first_day + span * part // order.parts for part in range(order.parts)), origin)
    return [latest if len(latest.days) >= 2 else squeezed]


def first_due_needed(placements: list[Placement]) -> date:
    return placements[-1].days[0] - timedelta(WARM_UP_DAYS)


@dataclass(frozen=True)
class Trade:
    """Invoices and adjustments, with the settings that clear them."""

    invoices: pl.DataFrame
    adjustments: pl.DataFrame
    non_participants: Collection[str] = ()
    grace_days: int = 0
    last_call: bool = True

    def known_on(self, day: date, due_from: date = date.min) -> "Trade":
        """Without what came later, paid dates included, and without invoices whose grace ended before `due_from`."""
        due = pl.col("due_date") + pl.duration(days=self.grace_days)
        invoices = self.invoices.filter(pl.col("issue_date") <= day, due >= due_from).with_columns(
            pl.when(pl.col("paid_date") <= day).then("paid_date")
        )
        adjustments = self.adjustments.filter(pl.col("adjustment_date") <= day).join(
            invoices, left_on="invoice_uid", right_on="uid", how="semi"
        )
        return replace(self, invoices=invoices, adjustments=adjustments)
