"""Sums up a supplier ranking in a few sentences: which supplier is best, who gains, and whether the buyer does."""

from typing import Any, NamedTuple

from cca_platform.answers.ranking.advice import MONEY_CRITERIA, TIE_SHARE
from cca_platform.answers.ranking.origin_snapshot import OriginSnapshot
from cca_platform.core.terms import GAINS
from cca_platform.core.text import abridged, format_estimate
from cca_platform.decisions.estimates import LAPSE_DAYS, OrderSimulator

Rows = list[dict[str, Any]]
CRITERION_NAMES = {
    "added_relief": "how much less all firms together would pay",
    "buyer_pays_less": "how much less the buyer would pay",
    "forecast": "the forecast of how much of the order itself is offset",
    "log_cca": "log-CCA, a score from past offsets and the supplier's size",
}


class Conclusions(NamedTuple):
    """Holds the sentences that sum up one buyer's supplier ranking. Each is None if there is nothing to say."""

    choice: str | None  # which supplier comes first
    split: str | None  # how much less the buyer, that supplier and the other firms would pay
    own_part: str | None  # what the choice means for the buyer itself


def _choice_sentence(rows: Rows, by: str, negligible: float) -> str:
    """Say which supplier is first in the ranked `rows`, or which ones tie for first."""
    first = rows[0]
    tied = [row for row in rows if row["ties_with_first"]]
    if len(rows) == 1:
        return f"There is only one supplier to choose from: {first['supplier']}."
    if by == "log_cca" and first["log_cca"] is None:
        return "None of these suppliers has a score, so they are ranked by added relief."
    if len(tied) < 2:
        return f"{first['supplier']} comes first when suppliers are ranked by {CRITERION_NAMES[by]}."
    names = [row["supplier"] for row in tied]
    buyer_gains = [row["buyer_pays_less"] for row in tied]
    listed = abridged(names, 4) if len(names) > 4 else f"{', '.join(names[:-1])} and {names[-1]}"
    is_equal_for_buyer = max(buyer_gains) - min(buyer_gains) <= negligible
    advice = " Choose among them on price, quality and risk." if is_equal_for_buyer else ""
    return f"{listed} tie for first on {CRITERION_NAMES[by]}.{advice}"


def _split_sentence(buyer: str, first: dict[str, Any], currency: str) -> str:
    """Say how much more debt is offset if the order goes to the first supplier, and which firms then pay less."""

    def change(field: str) -> str:
        gain = first[field]
        if not gain:
            return "the same"
        return f"{format_estimate(abs(gain))} {'less' if gain > 0 else 'more'}"

    added, low, high = (format_estimate(first[f"added_relief{end}"]) for end in ("", "_low", "_high"))
    buyer_change, supplier_change, others_change = map(change, GAINS)
    probably = "" if low == high else f", probably {low} to {high}"
    return (
        f"With {first['supplier']}, the order adds {added} {currency} of offsets{probably}. {buyer} pays"
        f" {buyer_change}, {first['supplier']} pays {supplier_change}, and other firms pay {others_change}."
    )


def _own_part(buyer: str, rows: Rows, negligible: float, has_receivables: bool) -> str | None:
    """Return a sentence if the buyer's own gain does not follow the ranking in `rows`, and otherwise None.

    For example, only other firms may gain, or the buyer may pay less with a supplier that is not first. Amounts up to
    `negligible` count as nothing.
    """
    first = rows[0]
    best_for_buyer = max(rows, key=lambda row: row["buyer_pays_less"])
    buyer_gains = [row["buyer_pays_less"] for row in rows]
    total_gains = [row["added_relief"] for row in rows]
    if not has_receivables:
        return (
            f"No firm that takes part in clearing has bought from {buyer} in the last {LAPSE_DAYS} days, so it pays in"
            " full whichever it chooses. Only others gain."
        )
    if max(buyer_gains) <= negligible:
        return f"The order helps the network, but not {buyer}: it has no receivables left over while the order is open."
    if max(total_gains) <= negligible:
        return f"The network gains next to nothing: what {buyer} pays less, other firms pay more."
    gap = max(buyer_gains) - first["buyer_pays_less"]
    if gap > negligible:
        margin_of_error = max(row["added_relief_high"] - row["added_relief"] for row in (first, best_for_buyer))
        is_clear = gap > margin_of_error
        doubt = "" if is_clear else " That gap is within the margin of error."
        return (
            f"For {buyer} itself, {best_for_buyer['supplier']} {'is' if is_clear else 'may be'} better:"
            f" {format_estimate(max(buyer_gains))} less to pay, against {format_estimate(first['buyer_pays_less'])}."
            f"{doubt}"
        )
    if max(total_gains) - min(total_gains) > negligible >= max(buyer_gains) - min(buyer_gains):
        return f"{buyer} pays about the same with each supplier: the choice matters to the network, not to {buyer}."
    return None


def conclusions(
    snapshot: OriginSnapshot, firm: str, rows: Rows, simulator: OrderSimulator, currency: str, by: str
) -> Conclusions:
    """Sum up the supplier ranking of the buyer `firm`. `rows` are that buyer's rows from `advise`, ranked `by`."""
    buyer = snapshot.label(firm)
    if firm in simulator.trade.non_participants:
        return Conclusions(None, None, f"{buyer} takes no part in clearing, so nothing that it owes can be offset.")
    rows = [row | {"supplier": snapshot.label(row["supplier"])} for row in rows if row["participates"]]
    largest_gain = max((row[name] for row in rows for name in ("added_relief", "buyer_pays_less")), default=0)
    negligible = TIE_SHARE * min(simulator.order.cents / 100, largest_gain)
    if largest_gain <= 0:
        choice = _choice_sentence(rows, by, negligible) if rows and by not in MONEY_CRITERIA else None
        nothing = f"No order here adds any relief: {buyer} pays in full, and the network gains nothing."
        return Conclusions(choice, None, nothing)
    return Conclusions(
        choice=_choice_sentence(rows, by, negligible),
        split=_split_sentence(buyer, rows[0], currency),
        own_part=_own_part(buyer, rows, negligible, simulator.is_owed(firm)),
    )
