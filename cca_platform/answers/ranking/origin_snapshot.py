"""Reads what was known on the origin: the day on which a buyer chooses a supplier. Nothing later is used."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl

from cca_platform.answers.lookup import find_window
from cca_platform.core.errors import InputError
from cca_platform.core.text import firm_label
from cca_platform.core.windows import DAY, Window
from cca_platform.decisions.estimates import OrderSimulator
from cca_platform.decisions.orders import Order, Pair, Trade, first_due_needed, past_placements
from cca_platform.forecast.predict import Parameters
from cca_platform.pipeline.plan import Plan
from cca_platform.pipeline.stages.decisions import read_trade
from cca_platform.store import reads, results
from cca_platform.store.session import Session
from cca_platform.study.activity import Activity
from cca_platform.study.history import history_rows


@dataclass(frozen=True)
class OriginSnapshot:
    """Holds the data for ranking suppliers, as it was known on the origin (the day before the order's period starts).

    `history` and `scores` have a row for each buyer-supplier pair that traded in the months before the origin. `scores`
    has the columns `debtor`, `creditor`, `cpm` and `log_cca`. If the ledger is too short to be scored, `is_scored` is
    false and the last two are null.
    """

    window: Window
    order: Order
    is_scored: bool
    history: pl.DataFrame
    scores: pl.DataFrame
    model: Parameters | None  # the forecast model, if one could be fitted
    trade: Trade
    first_day: date  # the first day that the ledger covers
    names: dict[str, str]  # display names, by firm identifier

    @cached_property
    def firms(self) -> set[str]:
        return {*self.history["debtor"], *self.history["creditor"]}

    def label(self, firm: str) -> str:
        """Return a firm as it is shown to users: "name (identifier)", or only the identifier if it has no name."""
        return firm_label(firm, self.names.get(firm))

    def simulator(self, pairs: Sequence[Pair]) -> OrderSimulator:
        """Return a simulator that estimates the effect of the order for each of these buyer-supplier pairs."""
        return OrderSimulator(self.trade, pairs, self.order, self.first_day, self.window.origin)


def _unscored_window(plan: Plan, horizon: str, origin: date | str | None) -> Window:
    """Return the period in which to place an order, for a ledger that is too short to have any scores.

    The period starts the day after `origin`, which may be any day that the ledger covers, and defaults to its last.
    """
    try:
        day = plan.as_of if origin is None else date.fromisoformat(str(origin))
    except ValueError:
        raise InputError(f"origin must be a date such as 2025-03-31, not {origin!r}") from None
    if not plan.covered_from <= day <= plan.as_of:
        raise InputError(f"{day} is outside the ledger, which covers {plan.covered_from} to {plan.as_of}.")
    return Window(horizon, day + DAY, plan.revision.method.history_months, plan.revision.method.follow_up_months)


def read_origin_snapshot(
    session: Session, plan: Plan, horizon: str, origin: date | str | None, order: Order
) -> OriginSnapshot:
    """Read the trade, scores and forecast model that were known on the day `origin`, by default the latest possible.

    `horizon` is the length of the period in which `order` would be placed, such as "quarter".
    """
    is_scored = bool(plan.windows[horizon])
    if is_scored:
        window = find_window(plan, f"{horizon}/forecasts", origin)
        at = {"horizon": horizon, "origin_date": window.origin}
        history = session.table("relation_history", None, **at)
        scores = session.table("scores", ["debtor", "creditor", "cpm", "log_cca"], **at)
    else:
        window = _unscored_window(plan, horizon, origin)
        first = window.history_start
        activity = Activity.of(reads.invoices(session, first, window.origin), reads.contributions(session, first, ""))
        history = history_rows(activity.history(window), window, None)
        scores = history.select("debtor", "creditor", cpm=pl.lit(None, pl.Float64), log_cca=pl.lit(None, pl.Float64))
    due_from = first_due_needed(past_placements(order, plan.covered_from, window.origin))
    trade = read_trade(session, plan, window.origin, due_from)
    model = results.forecast_parameters(session, window)
    names = results.firm_names(session, plan.revision.aliases, window.origin)
    return OriginSnapshot(window, order, is_scored, history, scores, model, trade, plan.covered_from, names)
