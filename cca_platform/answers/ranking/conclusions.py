"""What a ranking comes to, in a buyer's words."""

from typing import Any, NamedTuple

from cca_platform.answers.ranking.advice import IN_MONEY, TIE
from cca_platform.answers.ranking.origin_snapshot import OriginSnapshot
from cca_platform.core.terms import GAINS
from cca_platform.core.text import abridged, format_estimate
from cca_platform.decisions.estimates import LAPSE_DAYS, OrderSimulator

Rows = list[dict[str, Any]]
ORDER_NAMES = {
    "added_relief": "what the whole network pays less",
    "buyer_pays_less": "what the buyer pays less",
    "forecast": "the forecast of the order's own relief",
    "log_cca": "the paper's score, log-CCA",
}


class Conclusions(NamedTuple):
    choice: str | None
    split: str | None
    own_part: str | None


def _choice(rows: Rows, by: str, slight: float) -> str:
    first, tied = rows[0], [row for row in rows if row["ties_with_first"]]
    if len(rows) == 1:
        return f"There is only one supplier to choose from: {first['supplier']}."
    if by == "log_cca" and first["log_cca"] is None:
        return "None of these suppliers has a score, so the order is that of added relief."
    if len(tied) < 2:
        return f"{first['supplier']} is first on {ORDER_NAMES[by]}."
    names, own = [row["supplier"] for row in tied], [row["buyer_pays_less"] for row in tied]
    listed = abridged(names, 4) if len(names) > 4 else f"{', '.join(names[:-1])} and {names[-1]}"
    advice = " Choose among them on price, quality and risk." if max(own) - min(own) <= slight else ""
    return f"{listed} tie for first on {ORDER_NAMES[by]}.{advice}"


def _split(buyer: str, first: dict[str, Any], currency: str) -> str:
    def change(field: str) -> str:
        return (
            f"{format_estimate(abs(first[field]))} {'less' if first[field] > 0 else 'more'}"
            if first[field]
            else "the same"
        )

    added, low, high = (format_estimate(first[f"added_relief{end}"]) for end in ("", "_low", "_high"))
    own, suppliers, others = map(change, GAINS)
    probably = "" if low == high else f", probably {low} to {high}"
    return (
        f"With {first['supplier']}, the order adds {added} {currency} of offsets{probably}. {buyer} pays {own},"
        f" {first['supplier']} pays {suppliers}, and other firms pay {others}."
    )


def _own_part(buyer: str, rows: Rows, slight: float, has_receivables: bool) -> str | None:
    first, best = rows[0], max(rows, key=lambda row: row["buyer_pays_less"])
    own, added = ([row[name] for row in rows] for name in ("buyer_pays_less", "added_relief"))
    if not has_receivables:
        return (
            f"No firm that takes part in clearing has bought from {buyer} in the last {LAPSE_DAYS} days, so it pays in"
            " full whichever it chooses. Only others gain."
        )
    if max(own) <= slight:
        return f"The order helps the network, but not {buyer}: it has no receivables left over while the order is open."
    if max(added) <= slight:
        return f"The network gains next to nothing: what {buyer} pays less, other firms pay more."
    if (gap := max(own) - first["buyer_pays_less"]) > slight:
        is_clear = gap > max(row["added_relief_high"] - row["added_relief"] for row in (first, best))
        return (
            f"For {buyer} itself, {best['supplier']} {'is' if is_clear else 'may be'} better:"
            f" {format_estimate(max(own))} less to pay, against {format_estimate(first['buyer_pays_less'])}."
            + ("" if is_clear else " That gap is within the error.")
        )
    if max(added) - min(added) > slight >= max(own) - min(own):
        return f"{buyer} pays about as much less with each of them: the choice matters to the network, not to {buyer}."
    return None


def conclusions(
    snapshot: OriginSnapshot, firm: str, rows: Rows, simulator: OrderSimulator, currency: str, by: str
) -> Conclusions:
    """`rows` are the buyer's, from `advise`."""
    buyer = snapshot.label(firm)
    if firm in simulator.trade.non_participants:
        return Conclusions(None, None, f"{buyer} takes no part in clearing, so nothing that it owes can be offset.")
    rows = [row | {"supplier": snapshot.label(row["supplier"])} for row in rows if row["participates"]]
    most = max((row[name] for row in rows for name in ("added_relief", "buyer_pays_less")), default=0)
    slight = TIE * min(simulator.order.cents / 100, most)
    if most <= 0:
        nothing = f"No order here adds any relief: {buyer} pays in full, and the network gains nothing."
        return Conclusions(_choice(rows, by, slight) if rows and by not in IN_MONEY else None, None, nothing)
    own_part = _own_part(buyer, rows, slight, simulator.is_owed(firm))
    return Conclusions(_choice(rows, by, slight), _split(buyer, rows[0], currency), own_part)
