"""Compares the names of firms."""

import re
import unicodedata
from functools import lru_cache

# Legal forms, in lower case and without dots or spaces.
LEGAL_FORM = re.compile(
    r"ab|ag|aps|as|asa|bv|bvba|co|corp|eg|ek|eurl|gbr|gmbh|gmbhcokg|inc|kft|kg|limited|llc|llp|ltd|nv|ohg|oy|oyj|plc"
    r"|sa|sarl|sas|sasu|se|sl|snc|spa|spzoo|srl|srls|sro|ug"
)


@lru_cache(maxsize=65_536)
def _letters(name: str) -> str:
    """Return the letters and digits of a name, in lower case and without accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


def are_one_name(one: str, other: str) -> bool:
    """Return whether two names differ only in case, accents, punctuation, or a legal form that one of them lacks."""
    shorter, longer = sorted((_letters(one), _letters(other)), key=len)
    if not shorter or not longer.startswith(shorter):
        return False
    return shorter == longer or bool(LEGAL_FORM.fullmatch(longer.removeprefix(shorter)))
