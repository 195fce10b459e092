"""Features of buyer-supplier pairs, from one origin's `relation_history` alone. A pair need never have traded."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.arrays import Floats
from cca_platform.core.windows import Window

Features = dict[str, Floats]

# Short names for the history's sums. They are added up by firm exactly, and only then become floats.
SUMS = {
    "volume": "issued_cents",
    "recent": "recent_cents",
    "term_days": "term_cent_days",
    "path": "path_relief_cents",
    "cycle": "cycle_relief_cents",
    "recent_path": "recent_path_relief_cents",
    "recent_cycle": "recent_cycle_relief_cents",
    "in_7d": "relief_7d_cents",
    "in_30d": "relief_30d_cents",
    "lead_days": "relief_cent_days",
}
FIRM_SUMS = ("volume", "recent", "term_days", "path", "cycle")
# A relation that began last week says little about its pace.
SHORTEST_SPAN_DAYS = 60


def ratio(top: Floats, bottom: Floats, otherwise: Floats | float = 0.0) -> Floats:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


@dataclass(frozen=True)
class Known:
    """Arrays with one value for each pair, in currency units and days, and zero where there is no history."""

    window: Window
    own: Features
    reverse: Features
    buyer_purchases: Features
    buyer_sales: Features
    supplier_purchases: Features
    supplier_sales: Features

    @property
    def past_relief(self) -> Floats:
        return np.asarray(self.own["path"] + self.own["cycle"])


def look_up(history: pl.DataFrame, pairs: pl.DataFrame, window: Window) -> Known:
    def days_since(column: str) -> pl.Expr:
        return (pl.lit(window.start) - pl.col(column)).dt.total_days()

    relations = history.select(
        "debtor", "creditor", "invoices", **SUMS, idle=days_since("last_issue_date"), age=days_since("first_issue_date")
    )

    def joined(rows: pl.DataFrame, ours: list[str], theirs: list[str]) -> Features:
        keys = pairs.select(pl.col(name).alias(other) for name, other in zip(ours, theirs, strict=True))
        found = keys.join(rows, on=theirs, how="left", maintain_order="left").drop(theirs).cast(pl.Float64).fill_null(0)
        return {each.name: each.to_numpy() / (100 if each.name in SUMS else 1) for each in found}

    both = ["debtor", "creditor"]
    firms = {side: relations.group_by(side).agg(pl.col(FIRM_SUMS).sum(), partners=pl.len()) for side in both}
    return Known(
        window,
        joined(relations, both, both),
        joined(relations, both, both[::-1]),
        *(joined(firms[side], [firm], [side]) for firm in both for side in both),
    )


def _relation(prefix: str, known: Features, window: Window) -> Features:
    history_days, window_days = (window.start - window.history_start).days, (window.end - window.origin).days
    idle = np.where(known["invoices"] > 0, known["idle"], history_days + 1)
    features = {
        "volume": np.log1p(known["volume"]),
        "invoices": known["invoices"],
        "path_rate": ratio(known["path"], known["volume"]),
        "cycle_rate": ratio(known["cycle"], known["volume"]),
        "recent_share": ratio(known["recent"], known["volume"]),
        "idle_days": idle,
        "missed_invoices": ratio(idle * known["invoices"], known["age"]),
        "terms": ratio(known["term_days"], known["volume"]),
        "pace": np.log1p(known["volume"] * window_days / np.maximum(known["age"], SHORTEST_SPAN_DAYS)),
    }
    return {prefix + name: values for name, values in features.items()}


def blind_features(known: Known) -> Features:
    own, relief = known.own, known.past_relief
    features = _relation("", own, known.window) | _relation("reverse_", known.reverse, known.window)
    for name, side in (
        ("buyer_purchases", known.buyer_purchases),
        ("buyer_sales", known.buyer_sales),
        ("supplier_purchases", known.supplier_purchases),
        ("supplier_sales", known.supplier_sales),
    ):
        features[name] = np.log1p(side["volume"])
        features[f"{name}_partners"] = side["partners"]
        features[f"{name}_rate"] = ratio(side["path"] + side["cycle"], side["volume"])
    for policy in PAPER_POLICIES:
        features[f"recent_{policy}_rate"] = ratio(own[f"recent_{policy}"], own["recent"], features[f"{policy}_rate"])
    usual_terms = ratio(
        known.supplier_sales["term_days"] + known.buyer_purchases["term_days"],
        known.supplier_sales["volume"] + known.buyer_purchases["volume"],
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
        "reverse_overlap": np.log1p(known.reverse["invoices"] * (1 + features["terms"] + features["reverse_terms"])),
        "buyer_balance": features["buyer_sales"] - features["buyer_purchases"],
        "supplier_balance": features["supplier_purchases"] - features["supplier_sales"],
        "buyer_sales_recent_share": ratio(known.buyer_sales["recent"], known.buyer_sales["volume"]),
        "supplier_purchases_recent_share": ratio(
            known.supplier_purchases["recent"], known.supplier_purchases["volume"]
        ),
    }


def amount_features(blind: Features, amount: Floats) -> Features:
    """The amount, and its size beside each flow that could offset it."""
    size = np.log1p(amount)
    flows = ("pace", "reverse_pace", "buyer_sales", "supplier_purchases")
    return {"amount": size} | {f"amount_over_{name}": size - blind[name] for name in flows}


def hurdle_features(known: Known, amount: Floats, cycles: Floats, log_cca: Floats) -> Features:
    """The paper's nine, each as ln(1 + x)."""
    reciprocal = 1.0 * (known.reverse["invoices"] > 0)
    reach = known.buyer_sales["partners"] + known.supplier_purchases["partners"] - 2 * reciprocal
    features = {
        "amount": amount,
        "supplier_sales": known.supplier_sales["volume"],
        "supplier_purchases": known.supplier_purchases["volume"],
        "in_degree": known.supplier_sales["partners"],
        "out_degree": known.supplier_purchases["partners"],
        "reciprocity": reciprocal,
        "path_reach": reach,
        "cycles": cycles,
        "log_cca": log_cca,
    }
    return {name: np.log1p(values) for name, values in features.items()}
