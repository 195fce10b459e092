"""All that was known at the origin from which a buyer chooses."""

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
    """`scores` has `debtor`, `creditor`, `cpm` and `log_cca`. Those two are null unless the origin `is_scored`."""

    window: Window
    order: Order
    is_scored: bool
    history: pl.DataFrame
    scores: pl.DataFrame
    model: Parameters | None
    trade: Trade
    first_day: date
    names: dict[str, str]

    @cached_property
    def firms(self) -> set[str]:
        return {*self.history["debtor"], *self.history["creditor"]}

    def label(self, firm: str) -> str:
        return firm_label(firm, self.names.get(firm))

    def simulator(self, pairs: Sequence[Pair]) -> OrderSimulator:
        return OrderSimulator(self.trade, pairs, self.order, self.first_day, self.window.origin)


def _unscored_window(plan: Plan, horizon: str, origin: date | str | None) -> Window:
    """A ledger too short for any origin is taken as it stands."""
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
    if is_scored := bool(plan.windows[horizon]):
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
    trade, model = read_trade(session, plan, window.origin, due_from), results.forecast_parameters(session, window)
    names = results.firm_names(session, plan.revision.aliases, window.origin)
    return OriginSnapshot(window, order, is_scored, history, scores, model, trade, plan.covered_from, names)
