"""`rank`: where a payable will be offset most, and soonest."""

import math
import os
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl

from cca_platform.answers import cautions
from cca_platform.answers.advice import advise
from cca_platform.answers.lookup import find_firm, find_window
from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.errors import CcaError, InputError
from cca_platform.core.firms import in_firm_order
from cca_platform.core.home import Home
from cca_platform.core.settings import load_settings
from cca_platform.core.terms import HORIZONS, MAX_LEDGER_CENTS
from cca_platform.core.text import abridged
from cca_platform.core.windows import Window
from cca_platform.pipeline.changes import pending_changes
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.plan import Plan, read_plan
from cca_platform.store import results
from cca_platform.store.database import Store
from cca_platform.store.session import Session

CAUTION = (
    "A compensation date is not a cash date. The ranking compares suppliers that already qualify on price, quality"
    " and risk."
)


def _number(name: str, value: object, least: float, most: float, hint: str = "") -> float:
    number = float(value) if isinstance(value, int | float | Decimal) and not isinstance(value, bool) else math.nan
    if not least <= number <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}{hint}, not {value}")
    return number


def _candidates(
    session: Session, plan: Plan, buyer: str, names: Iterable[str] | None, known: set[str], window: Window
) -> pl.DataFrame:
    scores = session.table(
        "scores", ["creditor", "cpm", "log_cca"], horizon=window.horizon, origin_date=window.origin, debtor=buyer
    )
    if names is None:
        suppliers = scores["creditor"].to_list()
    else:
        suppliers = [find_firm(session, plan, name, known) for name in ([names] if isinstance(names, str) else names)]
    if buyer in suppliers:
        raise InputError(f"{buyer!r} cannot be its own supplier.")
    if not suppliers:
        raise InputError(
            f"{buyer!r} bought nothing from {window.history_start} to {window.origin}. Name the suppliers."
            if names is None
            else "The list of suppliers is empty."
        )
    ordered = in_firm_order(pl.Series(suppliers)).to_frame("creditor").with_columns(debtor=pl.lit(buyer))
    return ordered.join(scores, on="creditor", how="left", maintain_order="left")


def _notes(
    home: Home, plan: Plan, window: Window, buyer: str, has_model: bool, rows: list[dict[str, Any]]
) -> list[str]:
    node, notes = NODES[f"{window.horizon}/forecasts"], []
    if plan.stored[node.key, window.key] != plan.fingerprint(node, window.key) or pending_changes(home, plan):
        notes.append("The ledger or the settings have changed since this was computed. `cca run` brings it up to date.")
    if not has_model:
        notes.append(
            f"Too few {window.horizon} windows have closed to fit a forecast, so the order is that of log-CCA, which"
            " cannot score new suppliers."
        )
    if buyer in plan.revision.non_participants:
        notes.append("The buyer takes no part in clearing (non_participants), so nothing that it owes can be offset.")
    if absent := [row["supplier"] for row in rows if not row["participates"]]:
        notes.append(f"Taking no part in clearing (non_participants): {abridged(absent, 20)}.")
    return notes


def rank(
    buyer: str,
    amount: float | Decimal,
    suppliers: Iterable[str] | None = None,
    *,
    horizon: str = "quarter",
    origin: date | str | None = None,
    funding_rate: float | None = None,
    funded_share: float = 1.0,
    funding_days: float = 30,
    home: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """Rank suppliers for a payable of `amount` currency units. Returns what `cca rank --json` prints.

    By default these are the buyer's suppliers in the history of the latest origin. Raises `CcaError` if a firm, the
    origin or the home is unknown.
    """
    amount = _number("amount", amount, 0.01, MAX_LEDGER_CENTS / 100)
    if horizon not in HORIZONS:
        raise InputError(f"horizon must be one of {', '.join(HORIZONS)}, not {horizon!r}")
    scenario = None
    if funding_rate is not None:
        scenario = {
            "funding_rate": _number("the funding rate", funding_rate, 0, 1, " (0.08 is 8% a year)"),
            "funded_share": _number("the funded share", funded_share, 0, 1),
            "funding_days": _number("the funding days", funding_days, 0, 3650),
        }
    store = Store(Home.find(home))
    with store.read() as session:
        plan = read_plan(session)
        chains = None if plan.is_empty else cautions.few_chains(session, plan)
        if chains and not plan.windows[horizon]:
            raise CcaError(f"{chains} No {horizon} origin has been scored either.")
        window = find_window(plan, f"{horizon}/forecasts", origin)
        history = session.table("relation_history", horizon=horizon, origin_date=window.origin)
        known = {*history["debtor"], *history["creditor"]}
        buyer = find_firm(session, plan, buyer, known)
        pairs = _candidates(session, plan, buyer, suppliers, known, window)
        model = results.forecast_parameters(session, window)
        seen_by = plan.as_of if origin is None else window.origin
        score = "forecast" if model else "log_cca"
        context = {
            "synthetic": plan.synthetic,
            "coverage": results.recent_coverage(session, horizon, seen_by),
            "backtest": results.recent_backtest(session, horizon, score, seen_by)
            or results.recent_backtest(session, horizon, "log_cca", seen_by),
            "drift": results.latest_drift(session, None if origin is None else window.origin),
        }
    rows = advise(pairs, amount, window, history, model, plan.revision.non_participants)
    # At an origin that the caller chose, nothing later is shown, and so not the feed's age either.
    stale = cautions.stale_feed(store.home, plan) if origin is None else None
    limit = load_settings(store.home).max_supplier_share
    for place, row in enumerate(rows, start=1):
        del row["buyer"]
        row |= {"rank": place, "over_exposure_limit": limit is not None and row["spend_share"] > limit}
        for policy in PAPER_POLICIES:
            relief = row[f"expected_relief_{policy}"]
            saving = None if not scenario or relief is None else round(relief * math.prod(scenario.values()) / 365, 2)
            row[f"scenario_saving_{policy}"] = saving
    return {
        "buyer": buyer,
        "amount": amount,
        "currency": plan.revision.method.currency,
        "horizon": horizon,
        "origin": window.key,
        "window_start": str(window.start),
        "window_end": str(window.end),
        "ranked_by": score,
        **context,
        "max_supplier_share": limit,
        "funding_scenario": scenario,
        "suppliers": rows,
        "feed_is_stale": stale is not None,
        "notes": [*_notes(store.home, plan, window, buyer, bool(model), rows), *filter(None, [chains, stale]), CAUTION],
    }
