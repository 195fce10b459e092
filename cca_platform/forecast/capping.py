"""Forecasts how much of an order will be offset, capped by what the two firms' other trade could offset."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cca_platform.core.terms import DELAYS
from cca_platform.forecast.features import Features, PairHistory, blind_features, ratio
from cca_platform.forecast.predict import Parameters, predict_forecast


class CappedForecast(NamedTuple):
    """Holds the forecast for each buyer-supplier pair after an upper limit is applied, and which pairs it lowered."""

    columns: Features  # the same names as `predict_forecast` returns
    is_capped: NDArray[np.bool_]  # a limit of zero, which means that there is no trade to offset, does not count


def capped_forecast(parameters: Parameters, past: PairHistory, amount: float) -> CappedForecast:
    """Forecast each pair's relief (debt offset) on an order of `amount`, capped by the two firms' past trade.

    The models forecast a rate, which they would apply to an amount of any size. But a cycle needs both a receivable of
    the buyer and a payable of the supplier, so cycle relief is capped at the lesser of the buyer's sales and the
    supplier's purchases in the whole history. A path needs only one of the two and earns half, so path relief is capped
    at half their sum.
    """
    sales = past.buyer_sales["volume"]
    purchases = past.supplier_purchases["volume"]
    predicted = predict_forecast(parameters, blind_features(past), np.full(len(sales), amount))
    capped = dict(predicted)
    is_capped = np.zeros(len(sales), bool)
    for policy, cap in (("path", (sales + purchases) / 2), ("cycle", np.minimum(sales, purchases))):
        expected = predicted[f"expected_relief_{policy}"]
        is_capped |= (expected > cap) & (cap > 0)
        for name in ("expected", "low", "high"):
            capped[f"{name}_relief_{policy}"] = np.minimum(predicted[f"{name}_relief_{policy}"], cap)
        # The cap is only an upper bound and not a forecast, so where it applies the interval starts at zero.
        capped[f"low_relief_{policy}"] = np.where(expected > cap, 0, capped[f"low_relief_{policy}"])
        share_kept = ratio(capped[f"expected_relief_{policy}"], expected)
        capped[f"expected_relief_days_{policy}"] = predicted[f"expected_relief_days_{policy}"] * share_kept
    for days in DELAYS:
        capped[f"p_within_{days}d"] = np.where(sales + purchases > 0, predicted[f"p_within_{days}d"], 0)
    capped["forecast"] = capped["expected_relief_path"] + capped["expected_relief_cycle"]
    return CappedForecast(capped, is_capped)
