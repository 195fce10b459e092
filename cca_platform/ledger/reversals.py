"""Takes back the payments and credit notes of an invoice that a reversal names.

A reversal is a returned payment, or a negative credit note. It withdraws what it takes back, as an amendment would, so
the invoice is open as if that amount had never been paid or credited.
"""

from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from cca_platform.core.terms import REVERSAL


def _cents_left(cents: Sequence[int], is_reversal: Sequence[bool]) -> list[int]:
    """Return what is left of each of one invoice's adjustments and reversals, which are in order of date.

    A reversal takes the latest adjustment of exactly its amount if there is one, and else the latest ones first.
    """
    left = list(cents)
    standing: list[int] = []
    by_amount: defaultdict[int, list[int]] = defaultdict(list)
    for position, amount in enumerate(cents):
        if not is_reversal[position]:
            standing.append(position)
            by_amount[amount].append(position)
            continue
        equal = by_amount[amount]
        while equal and left[equal[-1]] != amount:
            equal.pop()
        candidates = [equal.pop()] if equal else standing
        while candidates and left[position]:
            latest = candidates[-1]
            taken = min(left[latest], left[position])
            left[latest] -= taken
            left[position] -= taken
            if not left[latest]:
                candidates.pop()
    return left


def after_reversals(matched: pl.DataFrame) -> pl.DataFrame:
    """Add the column `cents_left` to adjustments and reversals that have been matched to their invoices.

    What is left of an adjustment still lowers its invoice. What is left of a reversal found nothing to take back. A
    reversal never takes back what is dated after it, because that may be the payment that was made again.
    """
    is_reversal = pl.col("kind") == REVERSAL
    matched = matched.with_columns(cents_left="cents")
    if not matched.select(is_reversal.any()).item():
        return matched
    affected = (
        matched.filter(pl.col("cents") > 0)
        .filter(is_reversal.any().over("invoice"))
        .sort("document_date", is_reversal, "uid")
        .group_by("invoice")
        .agg("uid", "cents", is_reversal.alias("is_reversal"))
    )
    left: list[tuple[str, int]] = []
    for uids, cents, reverses in affected.select("uid", "cents", "is_reversal").iter_rows():
        left += zip(uids, _cents_left(cents, reverses), strict=True)
    return matched.update(pl.DataFrame(left, {"uid": pl.String, "cents_left": pl.Int64}, orient="row"), on="uid")
