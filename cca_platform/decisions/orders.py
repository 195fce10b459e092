"""Defines the inputs of a simulation: an order that a buyer might place, its dates, and the trade that it joins."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, timedelta

import polars as pl

from cca_platform.core.terms import USUAL_TERMS
from cca_platform.core.windows import MONTHS, add_months

Pair = tuple[str, str]  # buyer and supplier
# An order is simulated three times, with its last invoice this many days before the origin. The three dates fall on
# different days of the month. The latest invoice can still be cleared after the origin, which costs a little accuracy
# but lets the estimate reflect the most recent trade.
PLACEMENT_AGES = (5, 55, 160)
# A simulation takes in other invoices until this many days after the order's last invoice is due.
DAYS_AFTER_DUE = 15
# Clearing starts this long before the earliest simulated order, so that the order meets invoices already partly offset.
WARM_UP_DAYS = 60


@dataclass(frozen=True)
class Order:
    """Describes a purchase of `cents` that is billed in `parts` equal monthly invoices, each due after `terms` days."""

    cents: int
    terms: int
    parts: int

    @classmethod
    def of(cls, amount: float, horizon: str, terms: int = USUAL_TERMS) -> "Order":
        """Return an order of `amount` currency units, with one invoice for each month of `horizon`, such as "quarter".

        An order for a week has one invoice.
        """
        return cls(round(100 * amount), terms, MONTHS.get(horizon, 1))

    @property
    def part_cents(self) -> list[int]:
        """Return the cents of each of the order's invoices. The first ones take any cents left over by the division."""
        each, remainder = divmod(self.cents, self.parts)
        return [each + (part < remainder) for part in range(self.parts)]


@dataclass(frozen=True)
class Placement:
    """Holds the dates of one simulation of an order.

    `days` are the issue dates of the order's invoices. Other invoices take part if they are issued by `through`.
    """

    days: tuple[date, ...]
    through: date


def past_placements(order: Order, first_day: date, origin: date) -> list[Placement]:
    """Return up to three sets of past dates on which to simulate the order, latest first.

    A set is used if all its monthly invoices fall between `first_day`, when the ledger starts, and `origin`. Payment
    terms longer than usual move all but the latest set further back.

    If no set fits, the result is the latest one with as many of its invoices as fit. If not even two fit, all the
    order's invoices are spread evenly over the days that the ledger has.
    """

    def monthly_placement(age: int) -> Placement:
        last = origin - timedelta(age)
        days = (add_months(last, -back) for back in reversed(range(order.parts)))
        through = min(origin, last + timedelta(order.terms + DAYS_AFTER_DUE))
        return Placement(tuple(day for day in days if day >= first_day), through)

    latest = monthly_placement(PLACEMENT_AGES[0])
    extra_days = max(0, order.terms - USUAL_TERMS)
    wanted = [latest, *(monthly_placement(age + extra_days) for age in PLACEMENT_AGES[1:])]
    complete = [each for each in wanted if len(each.days) == order.parts]
    if complete:
        return complete
    if len(latest.days) >= 2:
        return [latest]
    span = origin - first_day
    return [Placement(tuple(first_day + span * part // order.parts for part in range(order.parts)), origin)]


def first_due_needed(placements: list[Placement]) -> date:
    """Return the earliest due date of the invoices that must be loaded to simulate an order.

    That is 60 days before the order's first invoice in any simulation. `placements` must be in order, latest first.
    """
    return placements[-1].days[0] - timedelta(WARM_UP_DAYS)


@dataclass(frozen=True)
class Trade:
    """Holds invoices and their adjustments (credit notes and payments), with the settings for clearing them."""

    invoices: pl.DataFrame
    adjustments: pl.DataFrame
    non_participants: Collection[str] = ()  # firms whose invoices are never cleared
    grace_days: int = 0  # how long after its due date an invoice can still be cleared
    last_call: bool = True  # whether an invoice on its last day may be cleared along a chain of three firms

    def known_on(self, day: date, due_from: date = date.min) -> "Trade":
        """Return the trade as it was known on `day`, without later invoices, adjustments or paid dates.

        Invoices whose due date plus the grace days is before `due_from` are dropped too, with their adjustments.
        """
        grace_end = pl.col("due_date") + pl.duration(days=self.grace_days)
        invoices = self.invoices.filter(pl.col("issue_date") <= day, grace_end >= due_from).with_columns(
            pl.when(pl.col("paid_date") <= day).then("paid_date")
        )
        adjustments = self.adjustments.filter(pl.col("adjustment_date") <= day).join(
            invoices, left_on="invoice_uid", right_on="uid", how="semi"
        )
        return replace(self, invoices=invoices, adjustments=adjustments)
