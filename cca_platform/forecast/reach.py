"""The forecast for an amount that a buyer names."""

import numpy as np
from numpy.typing import NDArray

from cca_platform.core.terms import DELAYS
from cca_platform.forecast.features import Features, Known, blind_features, ratio
from cca_platform.forecast.predict import Parameters, predict_forecast


def forecast_within_reach(parameters: Parameters, known: Known, amount: float) -> tuple[Features, NDArray[np.bool_]]:
    """The forecast, held to what the two firms' trade in the whole history could offset; and where that lowered it.

    The models forecast a rate, which they would apply to any amount. But a circle needs both a receivable of the buyer
    and a payable of the supplier, and a chain needs one of them and earns half.
    """
    sales, purchases = known.buyer_sales["volume"], known.supplier_purchases["volume"]
    predicted = predict_forecast(parameters, blind_features(known), np.full(len(sales), amount))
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
