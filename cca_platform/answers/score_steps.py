"""Recomputes the scores of one buyer-supplier pair step by step, so that `cca trace` can show the arithmetic.

This deliberately does not call the code that computed the stored scores, so each step also checks them.
"""

import math
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Any

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.windows import DAY, Window
from cca_platform.store.publications import LATER_SCORE_FIELDS
from cca_platform.store.session import Session

Record = dict[str, Any]


def monthly_slices(history: Record, window: Window) -> list[Record]:
    """Total a buyer-supplier pair's history by month of issue: the cents invoiced, and the cents of that offset.

    `history` has the pair's `invoices`, and the `fragments` (parts of invoices) that each policy offset.
    """

    def total(rows: list[Record], column: str, first: date, last: date) -> Any:
        return sum(row[column] for row in rows if first <= row["issue_date"] <= last)

    slices = []
    for first, next_first in pairwise([*window.slice_starts, window.start]):
        last = next_first - DAY
        row = {
            "first_day": first,
            "last_day": last,
            "issued_cents": total(history["invoices"], "amount_cents", first, last),
        }
        for policy in PAPER_POLICIES:
            fragments = [fragment for fragment in history["fragments"] if fragment["policy"] == policy]
            row[f"{policy}_relief_cents"] = Decimal(total(fragments, "relief_cents", first, last))
        slices.append(row)
    return slices


def score_steps(
    session: Session, slices: list[Record], score: Record, window: Window, reference: float
) -> list[Record]:
    """Recompute a buyer-supplier pair's scores from its monthly totals, and return each step with its formula.

    `slices` are the monthly totals, `score` is the pair's stored row of `scores`, and `reference` is the setting
    `reference_amount`. A step's `agrees` says whether it matches the stored value, and is None if nothing was compared.
    """
    steps: list[Record] = []

    def step(name: str, formula: str, value: float) -> float:
        agrees = math.isclose(value, score[name], rel_tol=1e-6, abs_tol=1e-6) if name in score else None
        steps.append({"name": name, "formula": formula, "value": value, "stored": score.get(name), "agrees": agrees})
        return value

    traded_months = sum(row["issued_cents"] > 0 for row in slices)
    factors = []
    for policy in PAPER_POLICIES:
        # For each month with relief: that relief, and the amount that it is divided by.
        fractions = [
            (float(row[f"{policy}_relief_cents"]) / 100, max(row["issued_cents"] / 100, reference))
            for row in slices
            if row[f"{policy}_relief_cents"]
        ]
        formula = f"{len(fractions)} months with relief / ({traded_months} months of trade + 1)"
        chance = step(f"p_{policy}", formula, len(fractions) / (traded_months + 1))
        listed = ", ".join(f"{relief:.3f}/{base:.2f}" for relief, base in fractions)
        formula = f"mean of {listed}" if fractions else "no month with relief"
        mean_share = sum(relief / base for relief, base in fractions) / max(1, len(fractions))
        step(f"lambda_{policy}", formula, mean_share)
        factors.append((chance, mean_share))
    formula = " + ".join(f"{chance:.6f} x {mean_share:.6f}" for chance, mean_share in factors)
    expected_share = step("K", formula, round(sum(map(math.prod, factors)), 9))
    cpm = step("cpm", f"100 x (1 - exp(-{expected_share:.9f}))", 100 * (1 - math.exp(-expected_share)))

    [(sales, purchases)] = session.rows(
        """SELECT coalesce(sum(amount_cents) FILTER (creditor = $1), 0) / 100,
                  coalesce(sum(amount_cents) FILTER (debtor = $1), 0) / 100
           FROM invoices WHERE issue_date BETWEEN $2 AND $3""",
        score["creditor"],
        window.history_start,
        window.origin,
    )
    [(cap,)] = session.rows(
        "SELECT quantile_cont(capacity, 0.95) FROM scores WHERE horizon = ? AND origin_date = ?",
        window.horizon,
        window.origin,
    )
    formula = f"sqrt(sales {sales:.2f} x purchases {purchases:.2f}) / {reference:.2f}"
    capacity = step("capacity", formula, math.sqrt(sales * purchases) / reference)
    volume = step("past_volume", "the sum issued in all months", sum(row["issued_cents"] for row in slices) / 100)
    relief_cents = sum(row[f"{policy}_relief_cents"] for row in slices for policy in PAPER_POLICIES)
    step("past_relief", "the sum of path and cycle relief in all months", float(relief_cents) / 100)

    step("raw_cca", f"{cpm:.6f} x {capacity:.6f}", cpm * capacity)
    step("log_cca", f"{cpm:.6f} x ln(1 + {capacity:.6f})", cpm * math.log1p(capacity))
    step("sqrt_cca", f"{cpm:.6f} x sqrt({capacity:.6f})", cpm * math.sqrt(capacity))
    step("capped_cca", f"{cpm:.6f} x min({capacity:.6f}, 95th percentile {cap:.6f})", cpm * min(capacity, cap))
    other_sales = max(0.0, sales - volume)
    formula = f"{cpm:.6f} x ln(1 + sqrt({other_sales:.2f} x {purchases:.2f}) / {reference:.2f})"
    step("loo_cca", formula, cpm * math.log1p(math.sqrt(other_sales * purchases) / reference))
    for name in LATER_SCORE_FIELDS:
        steps.append({"name": name, "formula": "as stored", "value": score[name], "stored": None, "agrees": None})
    return steps
