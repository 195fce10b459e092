"""Recomputes a score step by step."""

import math
from datetime import date
from decimal import Decimal
from typing import Any

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.windows import DAY, Window
from cca_platform.store.publications import LATER_SCORE_FIELDS
from cca_platform.store.session import Session

Record = dict[str, Any]


def monthly_slices(history: Record, window: Window) -> list[Record]:
    def total(rows: list[Record], column: str, first: date, last: date) -> Any:
        return sum(row[column] for row in rows if first <= row["issue_date"] <= last)

    slices = []
    for first, following in zip(window.slice_starts, [*window.slice_starts[1:], window.start], strict=True):
        span = first, following - DAY
        row = {
            "first_day": span[0],
            "last_day": span[1],
            "issued_cents": total(history["invoices"], "amount_cents", *span),
        }
        for policy in PAPER_POLICIES:
            own = [fragment for fragment in history["fragments"] if fragment["policy"] == policy]
            row[f"{policy}_relief_cents"] = Decimal(total(own, "relief_cents", *span))
        slices.append(row)
    return slices


def score_steps(
    session: Session, slices: list[Record], score: Record, window: Window, reference: float
) -> list[Record]:
    """The score again, one step at a time, from the traced rows and not by the code that stored it."""
    steps: list[Record] = []

    def step(name: str, formula: str, value: float) -> float:
        agrees = math.isclose(value, score[name], rel_tol=1e-6, abs_tol=1e-6) if name in score else None
        steps.append({"name": name, "formula": formula, "value": value, "stored": score.get(name), "agrees": agrees})
        return value

    traded, products = sum(row["issued_cents"] > 0 for row in slices), []
    for policy in PAPER_POLICIES:
        hits = [
            (float(row[f"{policy}_relief_cents"]) / 100, max(row["issued_cents"] / 100, reference))
            for row in slices
            if row[f"{policy}_relief_cents"]
        ]
        chance = step(
            f"p_{policy}", f"{len(hits)} months with relief / ({traded} months of trade + 1)", len(hits) / (traded + 1)
        )
        formula = (
            f"mean of {', '.join(f'{relief:.3f}/{base:.2f}' for relief, base in hits)}"
            if hits
            else "no month with relief"
        )
        products.append(
            (chance, step(f"lambda_{policy}", formula, sum(relief / base for relief, base in hits) / max(1, len(hits))))
        )
    multiple = step(
        "K", " + ".join(f"{p:.6f} x {size:.6f}" for p, size in products), round(sum(map(math.prod, products)), 9)
    )
    cpm = step("cpm", f"100 x (1 - exp(-{multiple:.9f}))", 100 * (1 - math.exp(-multiple)))
    [(sales, purchases)] = session.rows(
        """SELECT coalesce(sum(amount_cents) FILTER (creditor = $1), 0) / 100,
                  coalesce(sum(amount_cents) FILTER (debtor = $1), 0) / 100
           FROM invoices WHERE issue_date BETWEEN $2 AND $3""",
        score["creditor"], window.history_start, window.origin,
    )  # fmt: skip
    [(ceiling,)] = session.rows(
        "SELECT quantile_cont(capacity, 0.95) FROM scores WHERE horizon = ? AND origin_date = ?",
        window.horizon,
        window.origin,
    )
    z = step(
        "capacity",
        f"sqrt(sales {sales:.2f} x purchases {purchases:.2f}) / {reference:.2f}",
        math.sqrt(sales * purchases) / reference,
    )
    volume = step("past_volume", "the sum of the slices", sum(row["issued_cents"] for row in slices) / 100)
    relief = sum(row[f"{policy}_relief_cents"] for row in slices for policy in PAPER_POLICIES)
    step("past_relief", "the sum of the slices, under both policies", float(relief) / 100)
    step("raw_cca", f"{cpm:.6f} x {z:.6f}", cpm * z)
    step("log_cca", f"{cpm:.6f} x ln(1 + {z:.6f})", cpm * math.log1p(z))
    step("sqrt_cca", f"{cpm:.6f} x sqrt({z:.6f})", cpm * math.sqrt(z))
    step("capped_cca", f"{cpm:.6f} x min({z:.6f}, 95th percentile {ceiling:.6f})", cpm * min(z, ceiling))
    others = max(0.0, sales - volume)
    formula = f"{cpm:.6f} x ln(1 + sqrt({others:.2f} x {purchases:.2f}) / {reference:.2f})"
    step("loo_cca", formula, cpm * math.log1p(math.sqrt(others * purchases) / reference))
    for name in LATER_SCORE_FIELDS:
        steps.append({"name": name, "formula": "as stored", "value": score[name], "stored": None, "agrees": None})
    return steps
