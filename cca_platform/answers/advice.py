"""Suppliers in order for one payable, each with its forecast and a plain reason."""

from collections.abc import Collection
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cca_platform.core.terms import DELAYS
from cca_platform.core.text import counted
from cca_platform.core.windows import Window
from cca_platform.forecast.features import Features, Known, blind_features, look_up, ratio
from cca_platform.forecast.predict import FORECAST_COLUMNS, Parameters, predict_forecast

THIN_HISTORY_INVOICES = 3
# In the training data, a large order to a small firm mostly came with a matching growth of that firm.
STRETCH = 5


def _within_reach(predicted: Features, known: Known) -> tuple[Features, NDArray[np.bool_]]:
    """The forecast, held to what the two firms' trade in the whole history could offset; and where that lowered it.

    The models forecast a rate, which they would apply to any amount. But a circle needs both a receivable of the buyer
    and a payable of the supplier, and a chain needs one of them and earns half.
    """
    sales, purchases = known.buyer_sales["volume"], known.supplier_purchases["volume"]
    found, held = dict(predicted), np.zeros(len(sales), bool)
    for policy, most in (("path", (sales + purchases) / 2), ("cycle", np.minimum(sales, purchases))):
        expected = predicted[f"expected_relief_{policy}"]
        held |= (expected > most) & (most > 0)
        for name in ("expected", "low", "high"):
            found[f"{name}_relief_{policy}"] = np.minimum(predicted[f"{name}_relief_{policy}"], most)
        # The bound is no forecast, so it promises no least amount.
        found[f"low_relief_{policy}"] = np.where(expected > most, 0, found[f"low_relief_{policy}"])
        found[f"expected_relief_days_{policy}"] = found[f"expected_relief_days_{policy}"] * ratio(
            found[f"expected_relief_{policy}"], expected
        )
    for days in DELAYS:
        found[f"p_within_{days}d"] = np.where(sales + purchases > 0, predicted[f"p_within_{days}d"], 0)
    return found | {"forecast": found["expected_relief_path"] + found["expected_relief_cycle"]}, held


def _reasons(known: Known, row: int, amount: float, is_held: bool) -> str:
    own, reverse, sales, purchases = (
        {name: values[row] for name, values in side.items()}
        for side in (known.own, known.reverse, known.supplier_sales, known.supplier_purchases)
    )
    parts = []
    if own["invoices"]:
        rates = f"past relief {own['path'] / own['volume']:.0%} by path, {own['cycle'] / own['volume']:.0%} by cycle"
        parts.append(rates if own["path"] + own["cycle"] else "no past payable was offset")
    else:
        parts.append(
            "new to this buyer" if sales["volume"] or purchases["volume"] else "no trade with anyone in the history"
        )
    if reverse["invoices"]:
        parts.append(f"buys back from the buyer ({reverse['volume']:,.0f})")
    if purchases["volume"]:
        size = (
            "less than this amount"
            if purchases["volume"] < amount
            else f"{purchases['volume'] / amount:,.0f}x this amount"
        )
        parts.append(f"itself bought {size}, from {counted(int(purchases['partners']), 'firm')}")
    elif sales["volume"]:
        parts.append("buys from nobody in the ledger, so no chain continues through it")
    if 0 < own["invoices"] <= THIN_HISTORY_INVOICES:
        parts.append(f"thin history ({counted(int(own['invoices']), 'invoice')})")
    if amount > STRETCH * max(own["volume"], purchases["volume"]):
        parts.append("the amount dwarfs its past trade, so distrust the forecast")
    if is_held:
        parts.append("relief is held to what the two firms' past trade could offset")
    return "; ".join(parts)


def advise(
    pairs: pl.DataFrame,
    amount: float,
    window: Window,
    history: pl.DataFrame,
    parameters: Parameters | None,
    non_participants: Collection[str],
) -> list[dict[str, Any]]:
    """`pairs` has `debtor`, `creditor`, `cpm` and `log_cca`, in firm order. The rows come best first.

    The order is by both policies' expected relief together. That sum is not money, so it is not in the rows.
    """
    known = look_up(history, pairs, window)
    absent = (
        pairs.select(pl.any_horizontal(pl.col("debtor", "creditor").is_in(list(non_participants))))
        .to_series()
        .to_numpy()
    )
    found, merit, held = {}, pairs["log_cca"].fill_null(-1).to_numpy(), np.zeros(pairs.height, bool)
    if parameters:
        predicted = predict_forecast(parameters, blind_features(known), np.full(pairs.height, amount))
        predicted, held = _within_reach(predicted, known)
        found = {name: np.where(absent, 0, values) for name, values in predicted.items()}
        merit = found["forecast"]
    share = (known.own["volume"] + amount) / (known.buyer_purchases["volume"] + amount)
    rows = [
        {
            "buyer": buyer,
            "supplier": supplier,
            "is_new": not known.own["invoices"][row],
            "participates": supplier not in non_participants,
            "cpm": cpm,
            "log_cca": log_cca,
            **{
                name: round(float(found[name][row]), 4 if name.startswith("p_") else 2) if found else None
                for name in FORECAST_COLUMNS
            },
            "spend_share": round(float(share[row]), 4),
            "why": "takes no part in clearing"
            if supplier in non_participants
            else _reasons(known, row, amount, held[row]),
        }
        for row, (buyer, supplier, cpm, log_cca) in enumerate(
            pairs.select("debtor", "creditor", "cpm", "log_cca").rows()
        )
    ]
    return [rows[row] for row in np.lexsort((-merit, absent))]
