"""Suppliers in order for one order, each with what it adds, its forecast and a plain reason."""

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
from cca_platform.forecast.features import PairHistory, look_up
from cca_platform.forecast.predict import FORECAST_COLUMNS
from cca_platform.study.history import RECENT_MONTHS

THIN_HISTORY_INVOICES = 3
# In the training data, a large order to a small firm mostly came with a matching growth of that firm.
STRETCH = 5
# Estimates closer than this share of the amount, or of the best estimate if that is less, tell no supplier apart.
TIE = 0.05
IN_MONEY = ("added_relief", "buyer_pays_less")
ESTIMATE_FIELDS = ("added_relief", "added_relief_low", "added_relief_high", *GAINS)


def _effect(estimate: Estimate, amount: float, buys: bool) -> str | None:
    """A chain lets only one of the two firms pay less, so more than the amount between them takes a loop."""
    buyer, supplier = (cents / 100 / amount for cents in estimate.gains[:2])
    if buyer + supplier > 1 + TIE:
        return "closes loops that lead back to the buyer"
    if supplier > TIE:
        return "has bills of its own that the order can offset"
    return "has few bills left over for the order to offset" if buys else None


def _reasons(
    snapshot: OriginSnapshot, known: PairHistory, row: int, by: str, estimate: Estimate | None, is_held: bool
) -> str:
    own, reverse, sales, purchases = (
        {name: values[row] for name, values in side.items()}
        for side in (known.own, known.reverse, known.supplier_sales, known.supplier_purchases)
    )
    parts, amount = list[str | None](), snapshot.order.cents / 100
    if not own["invoices"]:
        has_traded = sales["volume"] or purchases["volume"]
        parts.append("new to this buyer" if has_traded else "no trade with anyone in the history")
    if by in IN_MONEY and estimate:
        parts.append(_effect(estimate, amount, purchases["recent"] > 0))
    elif own["invoices"]:
        rates = f"past relief {own['path'] / own['volume']:.0%} by path, {own['cycle'] / own['volume']:.0%} by cycle"
        parts.append(rates if own["path"] + own["cycle"] else "no past payable was offset")
    if reverse["invoices"]:
        parts.append(f"buys back from the buyer ({reverse['volume']:,.0f} invoiced)")
    if purchases["volume"]:
        is_small = purchases["volume"] < amount
        size = "less than this amount" if is_small else f"{purchases['volume'] / amount:,.0f}x this amount"
        lately = "" if purchases["recent"] else f", but nothing in the last {RECENT_MONTHS} months"
        parts.append(f"itself bought {size}, from {counted(int(purchases['partners']), 'firm')}{lately}")
    elif sales["volume"]:
        parts.append("buys from nobody in the ledger, so no chain continues through it")
    if by not in IN_MONEY and 0 < own["invoices"] <= THIN_HISTORY_INVOICES:
        parts.append(f"thin history ({counted(int(own['invoices']), 'invoice')})")
    if by == "forecast" and amount > STRETCH * max(own["volume"], purchases["volume"]):
        parts.append("the amount dwarfs its past trade, so distrust the forecast")
    if by == "forecast" and is_held:
        parts.append("the forecast is held to what the two firms' past trade could offset")
    return "; ".join(filter(None, parts))


def _in_units(estimate: Estimate | None) -> dict[str, float | None]:
    if estimate is None:
        return dict.fromkeys(ESTIMATE_FIELDS)
    cents = (estimate.added, estimate.low, estimate.high, *estimate.gains)
    return {name: each / 100 for name, each in zip(ESTIMATE_FIELDS, cents, strict=True)}


def advise(
    snapshot: OriginSnapshot, pairs: pl.DataFrame, estimates: Mapping[Pair, Estimate], by: str
) -> list[dict[str, Any]]:
    """`pairs` are rows like those of `snapshot.scores`, in firm order. The result is best first, `by` one of RANK_ORDERS.

    Equals are ordered by added relief, the buyer's part and log-CCA. The forecast's order is by both policies together,
    which is not money and so is not in the rows. `ties_with_first` is within each buyer.
    """
    known, amount = look_up(snapshot.history, pairs, snapshot.window), snapshot.order.cents / 100
    non_participants = snapshot.trade.non_participants
    absent = pairs.select(involves(non_participants)).to_series().to_numpy()
    found, held = {}, np.zeros(pairs.height, bool)
    if snapshot.model:
        predicted, held = capped_forecast(snapshot.model, known, amount)
        found = {name: np.where(absent, 0, values) for name, values in predicted.items()}
    share = (known.own["volume"] + amount) / (known.buyer_purchases["volume"] + amount)
    rows = [
        {
            "buyer": buyer,
            "supplier": supplier,
            "supplier_name": snapshot.names.get(supplier),
            "is_new": not known.own["invoices"][row],
            "participates": supplier not in non_participants,
            **_in_units(estimates.get((buyer, supplier))),
            "cpm": cpm,
            "log_cca": log_cca,
            **{
                name: round(float(found[name][row]), 4 if name.startswith("p_") else 2) if found else None
                for name in FORECAST_COLUMNS
            },
            "spend_share": round(float(share[row]), 4),
            "why": "takes no part in clearing"
            if supplier in non_participants
            else _reasons(snapshot, known, row, by, estimates.get((buyer, supplier)), held[row]),
        }
        for row, (buyer, supplier, cpm, log_cca) in enumerate(
            pairs.select("debtor", "creditor", "cpm", "log_cca").rows()
        )
    ]
    score = pairs["log_cca"].fill_null(-1).to_numpy()
    merit = np.array([row[by] for row in rows]) if by in IN_MONEY else found["forecast"] if by == "forecast" else score
    own, added = (np.array([-(row[name] or 0) for row in rows]) for name in ("buyer_pays_less", "added_relief"))
    order, best = np.lexsort((-score, own, added, -merit, absent)), dict[str, float]()
    for row in order:
        first = best.setdefault(rows[row]["buyer"], merit[row])
        margin = TIE * min(amount, abs(first)) if by in IN_MONEY else 0
        rows[row]["ties_with_first"] = bool(first - merit[row] <= margin and rows[row]["participates"])
    return [rows[row] for row in order]
