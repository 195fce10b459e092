"""What a ranking comes to, in a buyer's words."""

from typing import Any

from cca_platform.answers.advice import IN_MONEY, TIE
from cca_platform.core.terms import GAINS
from cca_platform.core.text import abridged, whole

ORDER_NAMES = {
    "added_relief": "what the whole network pays less",
    "buyer_pays_less": "what the buyer pays less",
    "forecast": "the forecast of the order's own relief",
    "log_cca": "the paper's score, log-CCA",
}


def _choice(rows: list[dict[str, Any]], by: str) -> str:
    first, tied = rows[0]["supplier"], [row["supplier"] for row in rows if row["ties_with_first"]]
    if len(rows) == 1:
        return f"There is only one supplier to choose from: {first}."
    if len(tied) == len(rows):
        return f"All {len(rows):,} suppliers tie on {ORDER_NAMES[by]}. Choose on price, quality and risk."
    if len(tied) > 1:
        names = abridged(tied, 4) if len(tied) > 4 else f"{', '.join(tied[:-1])} and {tied[-1]}"
        return f"{names} tie for first on {ORDER_NAMES[by]}. Choose among them on price, quality and risk."
    return f"{first} is first on {ORDER_NAMES[by]}."


def _split(buyer: str, first: dict[str, Any], currency: str) -> str:
    def pays(name: str, field: str) -> str:
        gain = first[field]
        return f"{name} {whole(abs(gain))} {'less' if gain > 0 else 'more'}" if gain else f"{name} the same"

    added, low, high = (whole(first[f"added_relief{end}"]) for end in ("", "_low", "_high"))
    payers = list(map(pays, (buyer, first["supplier"], "all other firms"), GAINS))
    return (
        f"With {first['supplier']}, the order adds about {added} {currency} of offsets, probably {low} to {high}. So"
        f" these pay: {payers[0]}, {payers[1]}, and {payers[2]}."
    )


def _own_part(buyer: str, rows: list[dict[str, Any]], amount: float, has_receivables: bool) -> str | None:
    """A difference in the buyer's own part counts only if it is beyond the error of the estimates."""
    rows = [row for row in rows if row["participates"]]
    first, best = rows[0], max(rows, key=lambda row: row["buyer_pays_less"])
    own, added = ([row[name] for row in rows] for name in ("buyer_pays_less", "added_relief"))
    slight, error = (
        TIE * min(amount, max(added)),
        max(row["added_relief_high"] - row["added_relief"] for row in (first, best)),
    )
    if not has_receivables:
        return f"Nobody has owed {buyer} anything lately, so it pays in full whichever it chooses. Only others gain."
    if max(own) <= slight:
        return (
            f"The order helps the network, but not {buyer}: its receivables are already used, or come at other times."
        )
    if max(own) - first["buyer_pays_less"] > error:
        return f"For {buyer} itself, {best['supplier']} is better: it would then pay {whole(max(own))} less."
    if max(added) - min(added) > slight and max(own) - min(own) <= error:
        span = whole(max(own)) if whole(min(own)) == whole(max(own)) else f"{whole(min(own))} to {whole(max(own))}"
        return (
            f"The choice helps the network, but hardly {buyer}: its own part is {span} whichever it chooses, and"
            " follows its own receivables."
        )
    return None


def conclusions(
    buyer: str, rows: list[dict[str, Any]], amount: float, currency: str, by: str, has_receivables: bool
) -> list[str]:
    """`rows` are the buyer's, from `advise`."""
    if max(row["added_relief"] for row in rows) <= 0:
        nothing = f"No order here adds any relief: {buyer} pays in full, and the network gains nothing."
        return [nothing] if by in IN_MONEY else [_choice(rows, by), nothing]
    found = [_choice(rows, by), _split(buyer, rows[0], currency), _own_part(buyer, rows, amount, has_receivables)]
    return [sentence for sentence in found if sentence]
