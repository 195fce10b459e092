"""Computes the models' features for buyer-supplier pairs, from the trade before the period that is forecast.

The only source is one window's rows of the `relation_history` table. A pair need never have traded.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.arrays import Floats
from cca_platform.core.windows import Window

Features = dict[str, Floats]  # one array for each name, with one value for each pair

# Short names for the money columns of `relation_history`. They are added up by firm exactly, and only then become
# floats. "Recent" means invoiced in the last three months of the history.
SUMS = {
    "volume": "issued_cents",
    "recent": "recent_cents",
    "term_days": "term_cent_days",  # amount x days from issue to due date
    "path": "path_relief_cents",
    "cycle": "cycle_relief_cents",
    "recent_path": "recent_path_relief_cents",
    "recent_cycle": "recent_cycle_relief_cents",
    "in_7d": "relief_7d_cents",
    "in_30d": "relief_30d_cents",
    "lead_days": "relief_cent_days",  # relief x days by which it came before the due date
}
FIRM_SUMS = ("volume", "recent", "term_days", "path", "cycle")
# A pair's pace (its volume for each window's length of time) is measured over at least this many days, because a pair
# that began to trade last week says little about its pace.
SHORTEST_SPAN_DAYS = 60


def ratio(numerator: Floats, denominator: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """Divide element by element, giving `otherwise` wherever the denominator is not positive."""
    return np.where(denominator > 0, numerator / np.where(denominator > 0, denominator, 1), otherwise)


@dataclass(frozen=True)
class PairHistory:
    """Holds totals of past trade for a list of buyer-supplier pairs, and for the two firms of each pair.

    Each array has one value for each pair. Amounts are in currency units and times in days. A value is zero where there
    was no trade.
    """

    window: Window
    # These two have the keys of SUMS, `invoices` (a count), `idle` (days since the last) and `age` (since the first).
    own: Features  # what the buyer bought from the supplier
    reverse: Features  # what the supplier bought from the buyer
    # These four cover a firm's trade with all others. They have the keys of FIRM_SUMS, and `partners` (a count).
    buyer_purchases: Features
    buyer_sales: Features
    supplier_purchases: Features
    supplier_sales: Features

    @property
    def past_relief(self) -> Floats:
        """Return how much of each pair's past invoices was offset, adding up the path and cycle policies."""
        return np.asarray(self.own["path"] + self.own["cycle"])


def look_up(history: pl.DataFrame, pairs: pl.DataFrame, window: Window) -> PairHistory:
    """Return the totals of past trade for each buyer-supplier pair in `pairs`, and for its two firms.

    `history` is the window's rows of `relation_history`. `pairs` has the buyer as `debtor` and the supplier as
    `creditor`, and its order is kept.
    """

    def days_since(column: str) -> pl.Expr:
        return (pl.lit(window.start) - pl.col(column)).dt.total_days()

    relations = history.select(
        "debtor", "creditor", "invoices", **SUMS, idle=days_since("last_issue_date"), age=days_since("first_issue_date")
    )

    def for_each_pair(totals: pl.DataFrame, pair_columns: list[str], total_columns: list[str]) -> Features:
        """Return each pair's row of `totals` as arrays, matching `pair_columns` to `total_columns`."""
        keys = pairs.select(pl.col(name).alias(other) for name, other in zip(pair_columns, total_columns, strict=True))
        matched = keys.join(totals, on=total_columns, how="left", maintain_order="left")
        values = matched.drop(total_columns).cast(pl.Float64).fill_null(0)
        return {column.name: column.to_numpy() / (100 if column.name in SUMS else 1) for column in values}

    purchases = relations.group_by("debtor").agg(pl.col(FIRM_SUMS).sum(), partners=pl.len())
    sales = relations.group_by("creditor").agg(pl.col(FIRM_SUMS).sum(), partners=pl.len())
    return PairHistory(
        window,
        own=for_each_pair(relations, ["debtor", "creditor"], ["debtor", "creditor"]),
        reverse=for_each_pair(relations, ["debtor", "creditor"], ["creditor", "debtor"]),
        buyer_purchases=for_each_pair(purchases, ["debtor"], ["debtor"]),
        buyer_sales=for_each_pair(sales, ["debtor"], ["creditor"]),
        supplier_purchases=for_each_pair(purchases, ["creditor"], ["debtor"]),
        supplier_sales=for_each_pair(sales, ["creditor"], ["creditor"]),
    )


def _relation_features(prefix: str, totals: Features, window: Window) -> Features:
    """Return the features of each pair's past trade in one direction, with `prefix` before each feature's name."""
    history_days = (window.start - window.history_start).days
    window_days = (window.end - window.origin).days
    idle = np.where(totals["invoices"] > 0, totals["idle"], history_days + 1)
    features = {
        "volume": np.log1p(totals["volume"]),
        "invoices": totals["invoices"],
        "path_rate": ratio(totals["path"], totals["volume"]),
        "cycle_rate": ratio(totals["cycle"], totals["volume"]),
        "recent_share": ratio(totals["recent"], totals["volume"]),
        "idle_days": idle,
        # How many invoices would have come since the last one, at the pair's mean frequency.
        "missed_invoices": ratio(idle * totals["invoices"], totals["age"]),
        "terms": ratio(totals["term_days"], totals["volume"]),
        "pace": np.log1p(totals["volume"] * window_days / np.maximum(totals["age"], SHORTEST_SPAN_DAYS)),
    }
    return {prefix + name: values for name, values in features.items()}


def blind_features(past: PairHistory) -> Features:
    """Return the features that come from past trade alone, and so are "blind" to the amount that will be ordered."""
    own = past.own
    relief = past.past_relief
    features = _relation_features("", own, past.window) | _relation_features("reverse_", past.reverse, past.window)
    for name, totals in (
        ("buyer_purchases", past.buyer_purchases),
        ("buyer_sales", past.buyer_sales),
        ("supplier_purchases", past.supplier_purchases),
        ("supplier_sales", past.supplier_sales),
    ):
        features[name] = np.log1p(totals["volume"])
        features[f"{name}_partners"] = totals["partners"]
        features[f"{name}_rate"] = ratio(totals["path"] + totals["cycle"], totals["volume"])
    for policy in PAPER_POLICIES:
        features[f"recent_{policy}_rate"] = ratio(own[f"recent_{policy}"], own["recent"], features[f"{policy}_rate"])
    # A pair that has never traded is given the mean payment terms of the supplier's sales and the buyer's purchases.
    usual_terms = ratio(
        past.supplier_sales["term_days"] + past.buyer_purchases["term_days"],
        past.supplier_sales["volume"] + past.buyer_purchases["volume"],
    )
    likely_terms = ratio(own["term_days"], own["volume"], usual_terms)
    return features | {
        "age_days": own["age"],
        "relief_pace": np.log1p(np.expm1(features["pace"]) * ratio(relief, own["volume"])),
        "share_within_7d": ratio(own["in_7d"], relief),
        "share_within_30d": ratio(own["in_30d"], relief),
        "likely_terms": likely_terms,
        "likely_days_before_due": ratio(own["lead_days"], relief, likely_terms),
        "reverse_balance": features["reverse_volume"] - features["volume"],
        "reverse_overlap": np.log1p(past.reverse["invoices"] * (1 + features["terms"] + features["reverse_terms"])),
        "buyer_balance": features["buyer_sales"] - features["buyer_purchases"],
        "supplier_balance": features["supplier_purchases"] - features["supplier_sales"],
        "buyer_sales_recent_share": ratio(past.buyer_sales["recent"], past.buyer_sales["volume"]),
        "supplier_purchases_recent_share": ratio(past.supplier_purchases["recent"], past.supplier_purchases["volume"]),
    }


def amount_features(blind: Features, amount: Floats) -> Features:
    """Return the features that depend on the amount ordered: its logarithm, and its log-ratio to four past volumes.

    The volumes come from `blind`. They are the pair's usual trade, and the three flows that could offset the order: the
    trade in the opposite direction, the buyer's sales and the supplier's purchases.
    """
    log_amount = np.log1p(amount)
    flows = ("pace", "reverse_pace", "buyer_sales", "supplier_purchases")
    return {"amount": log_amount} | {f"amount_over_{name}": log_amount - blind[name] for name in flows}


def hurdle_features(past: PairHistory, amount: Floats, cycles: Floats, log_cca: Floats) -> Features:
    """Return the nine features of the paper's hurdle (two-stage) model of relief, each as ln(1 + x).

    For each buyer-supplier pair, `cycles` counts the cycles of past debts through it, and `log_cca` is its score.
    """
    reciprocal = 1.0 * (past.reverse["invoices"] > 0)
    two_edge_paths = past.buyer_sales["partners"] + past.supplier_purchases["partners"] - 2 * reciprocal
    features = {
        "amount": amount,
        "supplier_sales": past.supplier_sales["volume"],
        "supplier_purchases": past.supplier_purchases["volume"],
        "in_degree": past.supplier_sales["partners"],
        "out_degree": past.supplier_purchases["partners"],
        "reciprocity": reciprocal,
        "path_reach": two_edge_paths,
        "cycles": cycles,
        "log_cca": log_cca,
    }
    return {name: np.log1p(values) for name, values in features.items()}
