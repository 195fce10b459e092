"""Normalises words, and lists the general ones: months, yes and no, and the ways of writing an empty cell.

The lexicon covers English, Spanish, Romanian, German, French and Italian, without case or accents.
"""

import re
import unicodedata
from functools import lru_cache

FILLERS = {"de", "del", "della", "di", "da", "du", "la", "d", "l", "of", "the", "der", "des"}
NOTHING = r"(?i)^(null|n/a|\\n|nan|-+|–|—)$"
YES = r"(?i)^(-?1|x|y|yes|t|true|ja|j|s|si|sí|sì|d|da|o|oui|wahr|vrai|vero|verdadero)$"
NO = r"(?i)^(0|n|no|f|false|nein|nu|non|falsch|faux|falso)$"


@lru_cache(maxsize=65_536)
def plain(text: str) -> str:
    """Return the text as lower-case words without accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub("[º°]", "o", text)).replace("#", " no ").casefold()
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", bare))


@lru_cache(maxsize=65_536)
def key(text: str) -> str:
    """Return a form that is equal for headers that differ only in case, spacing, accents or small words."""
    return "".join(word for word in plain(text.replace("%", " percent ")).split() if word not in FILLERS)


def words(text: str) -> list[str]:
    """Split a comma-separated list."""
    return [word.strip() for word in text.split(",")]


MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "january jan enero ene ianuarie ian januar janner janvier janv gennaio gen",
            "february feb febrero februarie februar fevrier fevr fev febbraio",
            "march mar marzo martie mart marz maerz mrz mars",
            "april apr abril abr aprilie avril avr aprile",
            "may mayo mai maggio mag",
            "june jun junio iunie iun juni juin giugno giu",
            "july jul julio iulie iul juli juillet juil luglio lug",
            "august aug agosto ago aout",
            "september sep sept septiembre setiembre septembrie septembre settembre set",
            "october oct octubre octombrie oktober okt octobre ottobre ott",
            "november nov noviembre noiembrie noi novembre",
            "december dec diciembre dic decembrie dezember dez decembre dicembre",
        ),
        start=1,
    )
    for name in names.split()
}
