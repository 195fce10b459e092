"""Ranks a buyer's suppliers by how much more debt an order would offset. `cca rank` and the Python API use this."""

import math
import os
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any

import polars as pl

from cca_platform.answers import cautions
from cca_platform.answers.lookup import find_firm
from cca_platform.answers.ranking.accuracy import accuracy_sentences, decision_test
from cca_platform.answers.ranking.advice import advise, is_over_exposure_limit
from cca_platform.answers.ranking.conclusions import conclusions
from cca_platform.answers.ranking.origin_snapshot import OriginSnapshot, read_origin_snapshot
from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.errors import InputError
from cca_platform.core.firms import in_firm_order
from cca_platform.core.home import Home
from cca_platform.core.settings import load_settings
from cca_platform.core.terms import HORIZONS, MAX_GRACE_DAYS, MAX_LEDGER_CENTS, RANK_ORDERS, USUAL_TERMS
from cca_platform.core.text import abridged, counted
from cca_platform.decisions.estimates import OrderSimulator
from cca_platform.decisions.orders import PLACEMENT_AGES, Order
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.load.changes import pending_changes
from cca_platform.pipeline.plan import Plan, read_plan
from cca_platform.store import results
from cca_platform.store.database import Store
from cca_platform.store.session import Session

CAUTION = (
    "A firm that pays less also receives that much less: an offset lowers the cash that it needs, and is not a profit."
    " The date of an offset is not a cash date: no money arrives on it. The simulation assumes that all other trade"
    " stays the same, and that these suppliers already qualify on price, quality and risk."
)


def _checked_number(name: str, value: object, least: float, most: float, hint: str = "") -> float:
    """Return the argument `name` as a float, or raise InputError if it is not a number from `least` to `most`."""
    number = float(value) if isinstance(value, Real | Decimal) and not isinstance(value, bool) else math.nan
    if not least <= number <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}{hint}, not {value}")
    return number


def _require_one_of(name: str, value: str, allowed: tuple[str, ...]) -> None:
    if value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")


def _candidates(
    session: Session, plan: Plan, snapshot: OriginSnapshot, buyer: str, names: Iterable[str] | None
) -> pl.DataFrame:
    """Return the buyer-supplier pairs to rank, with their scores. A supplier that is new to the buyer has null scores.

    The suppliers are those in `names`. If that is None, they are all that the buyer bought from in the history.
    """
    scores = snapshot.scores.filter(debtor=buyer).drop("debtor")
    if names is None:
        suppliers = scores["creditor"].to_list()
    else:
        named = [names] if isinstance(names, str) else names
        suppliers = [find_firm(session, plan, str(name), snapshot.firms) for name in named]
    if buyer in suppliers:
        raise InputError(f"{buyer!r} cannot be its own supplier.")
    if not suppliers and names is not None:
        raise InputError("The list of suppliers is empty.")
    if not suppliers:
        window = snapshot.window
        raise InputError(
            f"{buyer!r} bought nothing from {window.history_start} to {window.origin}. Name the suppliers."
        )
    ordered = in_firm_order(pl.Series(suppliers)).to_frame("creditor").with_columns(debtor=pl.lit(buyer))
    return ordered.join(scores, on="creditor", how="left", maintain_order="left")


def _usable_criterion(snapshot: OriginSnapshot, by: str) -> tuple[str, str | None]:
    """Return the criterion to rank suppliers by, and a note for the user if that is not the requested one, `by`.

    A short ledger may have no forecast model, or no scores at all.
    """
    horizon = snapshot.window.horizon
    if by in ("forecast", "log_cca") and not snapshot.is_scored:
        return "added_relief", f"No {horizon} origin has been scored, so suppliers are ranked by added relief."
    if by == "forecast" and not snapshot.model:
        return "log_cca", (
            f"Too few {horizon}s are complete to fit a forecast, so suppliers are ranked by log-CCA, which cannot score"
            " new suppliers."
        )
    return by, None


def short_ledger_warning(snapshot: OriginSnapshot, simulator: OrderSimulator) -> str | None:
    """Return a warning if the ledger is too short to simulate the order in the usual number of past periods."""
    simulations = len(simulator.placements)
    if simulations == len(PLACEMENT_AGES):
        return None
    days = counted((snapshot.window.origin - snapshot.first_day).days + 1, "day")
    warning = (
        f"The estimates are rough: with {days} of trade, the order was simulated in {simulations} of the usual"
        f" {len(PLACEMENT_AGES)} past periods."
    )
    issue_dates = simulator.placements[0].days
    is_closer_than_monthly = (issue_dates[-1] - issue_dates[0]).days < 28 * (snapshot.order.parts - 1)
    if simulator.scale == 1 and is_closer_than_monthly:
        warning += " The whole order was placed within those days, which understates the effect of a large order."
    return warning


def _notes(home: Home, plan: Plan, snapshot: OriginSnapshot, rows: list[dict[str, Any]]) -> list[str]:
    """Return notes that say if a ranking's data is out of date, and which suppliers take no part in clearing."""
    node = NODES[f"{snapshot.window.horizon}/forecasts"]
    notes = []
    if (snapshot.is_scored and snapshot.window.key not in plan.current(node)) or pending_changes(home, plan):
        notes.append("The ledger or the settings have changed since this was computed. `cca run` brings it up to date.")
    if excluded := [row["supplier"] for row in rows if not row["participates"]]:
        notes.append(f"Taking no part in clearing (non_participants): {abridged(excluded, 20)}.")
    return notes


def _savings(row: dict[str, Any], scenario: dict[str, float] | None, sales: float) -> dict[str, float | None]:
    """Return the interest that the buyer would save with one supplier, or Nones if no funding `scenario` is given.

    The saving is the amount offset × the yearly rate × the share that would be borrowed × the days / 365. A buyer
    cannot pay less by more than it is owed, so the forecasts of the path and cycle policies are first capped at its
    `sales`.
    """

    def saving(relief: float | None, most: float = math.inf) -> float | None:
        if not scenario or relief is None:
            return None
        return round(min(relief, most) * math.prod(scenario.values()) / 365, 2)

    savings = {"scenario_saving": saving(row["buyer_pays_less"])}
    for policy in PAPER_POLICIES:
        savings[f"scenario_saving_{policy}"] = saving(row[f"expected_relief_{policy}"], sales)
    return savings


def rank(
    buyer: str,
    amount: float | Decimal,
    suppliers: Iterable[str] | None = None,
    *,
    by: str = "added_relief",
    terms: int = USUAL_TERMS,
    horizon: str = "quarter",
    origin: date | str | None = None,
    funding_rate: float | None = None,
    funded_share: float = 1.0,
    funding_days: float = 30,
    home: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """Rank a buyer's suppliers for an order of `amount` currency units, and return what `cca rank --json` prints.

    `suppliers` defaults to all that the buyer bought from in the months before the order. `by` is the criterion:
    "added_relief" (how much less all firms together would pay), "buyer_pays_less", "forecast" or "log_cca".

    The order is billed monthly over one `horizon`, such as a quarter, and each invoice is due after `terms` days. That
    period starts the day after `origin`, by default the latest possible, and no later data is used.

    With a yearly `funding_rate`, each supplier's row also has the interest that the buyer saves, supposing that it
    would have borrowed `funded_share` of the amount offset for `funding_days`.

    Raises `CcaError` if an argument is invalid, or if a firm, the origin or the home (cca's data folder) is unknown.
    """
    amount = _checked_number("amount", amount, 0.01, MAX_LEDGER_CENTS / 100)
    _require_one_of("horizon", horizon, HORIZONS)
    _require_one_of("by", by, RANK_ORDERS)
    if _checked_number("terms", terms, 0, MAX_GRACE_DAYS, " days") % 1:
        raise InputError(f"terms must be whole days, not {terms}")
    scenario = None
    if funding_rate is not None:
        scenario = {
            "funding_rate": _checked_number("the funding rate", funding_rate, 0, 1, " (0.08 is 8% a year)"),
            "funded_share": _checked_number("the funded share", funded_share, 0, 1),
            "funding_days": _checked_number("the funding days", funding_days, 0, 3650),
        }
    store = Store(Home.find(home))
    with store.read() as session:
        plan = read_plan(session)
        snapshot = read_origin_snapshot(session, plan, horizon, origin, Order.of(amount, horizon, int(terms)))
        buyer = find_firm(session, plan, str(buyer), snapshot.firms)
        candidates = _candidates(session, plan, snapshot, buyer, suppliers)
        known_by = plan.as_of if origin is None else snapshot.window.origin
        chains = cautions.missing_chains(session, plan, known_by)
        context = {
            "synthetic": plan.synthetic,
            "coverage": results.recent_coverage(session, horizon, known_by),
            "backtest": results.recent_backtest(session, horizon, "forecast" if snapshot.model else "log_cca", known_by)
            or results.recent_backtest(session, horizon, "log_cca", known_by),
            "accuracy": {
                "decisions": decision_test(session, plan, known_by),
                "fixed_amount": results.fixed_amount_spearman(session, horizon, known_by),
            },
            "drift": results.latest_drift(session, None if origin is None else known_by),
        }
    pairs = candidates.select("debtor", "creditor").rows()
    by, fallback_note = _usable_criterion(snapshot, by)
    simulator = snapshot.simulator(pairs)
    rows = advise(snapshot, candidates, simulator.estimates(pairs), by)
    # If the caller chose an origin, the answer shows nothing from after it, and that includes the feed's age today.
    stale = cautions.stale_feed(store.home, plan) if origin is None else None
    limit = load_settings(store.home).max_supplier_share
    currency = plan.revision.method.currency
    sales = int(snapshot.history.filter(creditor=buyer)["issued_cents"].sum()) / 100
    for place, row in enumerate(rows, start=1):
        del row["buyer"]
        row |= {"rank": place, "over_exposure_limit": is_over_exposure_limit(row, limit)}
        row |= _savings(row, scenario, sales)
    warnings = [fallback_note, short_ledger_warning(snapshot, simulator), chains, stale]
    answer = {
        "buyer": buyer,
        "buyer_name": snapshot.names.get(buyer),
        "amount": amount,
        "currency": currency,
        "terms": snapshot.order.terms,
        "invoices": snapshot.order.parts,
        "horizon": horizon,
        "origin": snapshot.window.key,
        "history_start": str(snapshot.window.history_start),
        "window_start": str(snapshot.window.start),
        "window_end": str(snapshot.window.end),
        "ranked_by": by,
        "conclusions": list(filter(None, conclusions(snapshot, buyer, rows, simulator, currency, by))),
        **context,
        "max_supplier_share": limit,
        "funding_scenario": scenario,
        "suppliers": rows,
        "feed_is_stale": stale is not None,
        "notes": [*_notes(store.home, plan, snapshot, rows), *filter(None, warnings), CAUTION],
    }
    return answer | {"how_sure": accuracy_sentences(answer)}
