"""Ranks the suppliers for an order, and gives each its estimated effect, its forecast and a reason in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from cca_platform.answers.ranking.origin_snapshot import OriginSnapshot
from cca_platform.core.firms import involves
from cca_platform.core.terms import GAINS
from cca_platform.core.text import counted
from cca_platform.decisions.estimates import Estimate
from cca_platform.decisions.orders import Pair
from cca_platform.forecast.capping import capped_forecast
from cca_platform.forecast.features import Features, PairHistory, look_up
from cca_platform.forecast.predict import FORECAST_COLUMNS
from cca_platform.study.history import RECENT_MONTHS

THIN_HISTORY_INVOICES = 3
# The forecast is flagged as unreliable for an order of more than this many times the past trade. In the training data,
# a large order to a small firm mostly came with a matching growth of that firm, which a new order cannot count on.
MAX_TRUSTED_MULTIPLE = 5
# Two estimates tie if they differ by at most this share of the order's amount, or of the best estimate if that is less.
TIE_SHARE = 0.05
# The ranking criteria that are amounts of money, as opposed to scores.
MONEY_CRITERIA = ("added_relief", "buyer_pays_less")
ESTIMATE_FIELDS = ("added_relief", "added_relief_low", "added_relief_high", *GAINS)
NOT_PARTICIPATING = "takes no part in clearing"


def is_over_exposure_limit(row: Mapping[str, Any], max_share: float | None) -> bool:
    """Return whether the order would give the supplier in `row` more than `max_share` of its buyer's purchases."""
    return max_share is not None and row["spend_share"] > max_share


def _effect(estimate: Estimate, amount: float, has_recent_purchases: bool) -> str | None:
    """Return a phrase that says how an order to a supplier would be offset, judging by who pays less because of it.

    In a chain of debts, only one of the order's two firms pays less. So if buyer and supplier together pay less by more
    than the order's amount, the order must close a loop of debts.
    """
    buyer_share, supplier_share = (cents / 100 / amount for cents in estimate.gains[:2])
    if buyer_share + supplier_share > 1 + TIE_SHARE:
        return "closes loops of debt that lead back to the buyer"
    if supplier_share > TIE_SHARE:
        return "has bills of its own that the order can offset"
    return "has few bills left over for the order to offset" if has_recent_purchases else None


def _reasons(
    snapshot: OriginSnapshot, past: PairHistory, index: int, by: str, estimate: Estimate | None, is_capped: bool
) -> str:
    """Return the phrases that explain one supplier's place in a ranking, joined by semicolons.

    `index` is the buyer-supplier pair's position in `past`. `is_capped` says whether its forecast was lowered to what
    the two firms' past trade could offset.
    """
    own, reverse, sales, purchases = (
        {name: values[index] for name, values in side.items()}
        for side in (past.own, past.reverse, past.supplier_sales, past.supplier_purchases)
    )
    amount = snapshot.order.cents / 100
    parts: list[str | None] = []
    if not own["invoices"]:
        has_traded = sales["volume"] or purchases["volume"]
        parts.append("new to this buyer" if has_traded else "no trade with anyone in the history")
    if by in MONEY_CRITERIA and estimate:
        parts.append(_effect(estimate, amount, purchases["recent"] > 0))
    elif own["invoices"] and own["path"] + own["cycle"]:
        path_share = own["path"] / own["volume"]
        cycle_share = own["cycle"] / own["volume"]
        parts.append(f"past relief was {path_share:.0%} under the path policy, {cycle_share:.0%} under cycle")
    elif own["invoices"]:
        parts.append("none of its past invoices to this buyer was offset")
    if reverse["invoices"]:
        parts.append(f"buys back from the buyer ({reverse['volume']:,.0f} invoiced)")
    if purchases["volume"]:
        is_small = purchases["volume"] < amount
        size = "less than this amount" if is_small else f"{purchases['volume'] / amount:,.0f}x this amount"
        lately = "" if purchases["recent"] else f", but nothing in the last {RECENT_MONTHS} months"
        parts.append(f"itself bought {size}, from {counted(int(purchases['partners']), 'firm')}{lately}")
    elif sales["volume"]:
        parts.append("bought from nobody in the history")
    if by not in MONEY_CRITERIA and 0 < own["invoices"] <= THIN_HISTORY_INVOICES:
        parts.append(f"little history ({counted(int(own['invoices']), 'invoice')})")
    if by == "forecast" and amount > MAX_TRUSTED_MULTIPLE * max(own["volume"], purchases["volume"]):
        parts.append("the amount is far above its past trade, so distrust the forecast")
    if by == "forecast" and is_capped:
        parts.append("the forecast is capped at what the two firms' past trade could offset")
    return "; ".join(filter(None, parts))


def _estimate_fields(estimate: Estimate | None) -> dict[str, float | None]:
    """Return an order's estimated effect as named amounts in currency units, all None if there is no estimate."""
    if estimate is None:
        return dict.fromkeys(ESTIMATE_FIELDS)
    cents = (estimate.added, estimate.low, estimate.high, *estimate.gains)
    return {name: each / 100 for name, each in zip(ESTIMATE_FIELDS, cents, strict=True)}


def _forecast_fields(forecast: Features, index: int) -> dict[str, float | None]:
    """Return the forecast at `index`, with chances rounded to 4 places and the rest to 2, or Nones if there is none."""
    if not forecast:
        return dict.fromkeys(FORECAST_COLUMNS)
    return {name: round(float(forecast[name][index]), 4 if name.startswith("p_") else 2) for name in FORECAST_COLUMNS}


def advise(
    snapshot: OriginSnapshot, pairs: pl.DataFrame, estimates: Mapping[Pair, Estimate], by: str
) -> list[dict[str, Any]]:
    """Return a row for each buyer-supplier pair, best first by the criterion `by`, which is one of RANK_ORDERS.

    `pairs` has the columns of `snapshot.scores`, and is sorted by firm. Pairs with a firm that takes no part in
    clearing come last. Ties are broken by what all firms pay less, then by what the buyer pays less, then by the score
    log-CCA. A row's `ties_with_first` compares it with the best supplier of the same buyer.

    The criterion "forecast" is the sum of the forecasts under the path and cycle policies. Those are alternatives, so
    their sum is not real money, and the rows do not show it.
    """
    past = look_up(snapshot.history, pairs, snapshot.window)
    amount = snapshot.order.cents / 100
    non_participants = snapshot.trade.non_participants
    is_excluded = pairs.select(involves(non_participants)).to_series().to_numpy()
    forecast: Features = {}
    is_capped = np.zeros(pairs.height, bool)
    if snapshot.model:
        predicted, is_capped = capped_forecast(snapshot.model, past, amount)
        forecast = {name: np.where(is_excluded, 0, values) for name, values in predicted.items()}
    spend_share = (past.own["volume"] + amount) / (past.buyer_purchases["volume"] + amount)

    rows: list[dict[str, Any]] = []
    for index, (buyer, supplier, cpm, log_cca) in enumerate(
        pairs.select("debtor", "creditor", "cpm", "log_cca").rows()
    ):
        estimate = estimates.get((buyer, supplier))
        participates = supplier not in non_participants
        why = _reasons(snapshot, past, index, by, estimate, is_capped[index]) if participates else NOT_PARTICIPATING
        rows.append(
            {
                "buyer": buyer,
                "supplier": supplier,
                "supplier_name": snapshot.names.get(supplier),
                "is_new": not past.own["invoices"][index],
                "participates": participates,
                **_estimate_fields(estimate),
                "cpm": cpm,
                "log_cca": log_cca,
                **_forecast_fields(forecast, index),
                "spend_share": round(float(spend_share[index]), 4),
                "why": why,
            }
        )

    score = pairs["log_cca"].fill_null(-1).to_numpy()
    if by in MONEY_CRITERIA:
        criterion = np.array([row[by] for row in rows])
    elif by == "forecast":
        criterion = forecast["forecast"]
    else:
        criterion = score
    added_relief = np.array([row["added_relief"] or 0 for row in rows])
    buyer_gain = np.array([row["buyer_pays_less"] or 0 for row in rows])
    best_first = np.lexsort((-score, -buyer_gain, -added_relief, -criterion, is_excluded))  # the last key counts most
    best_of_buyer: dict[str, float] = {}
    for index in best_first:
        row = rows[index]
        best = best_of_buyer.setdefault(row["buyer"], criterion[index])
        margin = TIE_SHARE * min(amount, abs(best)) if by in MONEY_CRITERIA else 0
        row["ties_with_first"] = bool(best - criterion[index] <= margin and row["participates"])
    return [rows[index] for index in best_first]
