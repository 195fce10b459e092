"""Reads and compares legal ids: the numbers that firms have in registers of companies."""

import re
from typing import NamedTuple

# The schemes of ISO 6523 that stand for a country's own register, which is also meant where no scheme is given.
COUNTRY_OF_SCHEME = {
    "0002": "FR",
    "0007": "SE",
    "0009": "FR",
    "0106": "NL",
    "0184": "DK",
    "0192": "NO",
    "0208": "BE",
    "0210": "IT",
}
GERMAN_NUMBER = re.compile(r"HR[AB][0-9]+")
# A SIRET is the company's SIREN followed by five digits for one of its sites.
FRENCH_NUMBER = re.compile(r"(?<![0-9])[0-9]{9}(?=([0-9]{5})?$)")


def squeezed(value: str | None) -> str:
    """Return the letters and digits of an id in capitals, or "" if it has no digit, or only zeros or many nines."""
    text = re.sub(r"[\W_]", "", value or "").upper()
    return "" if re.fullmatch(r"\D*(0*|9{6,})\D*", text) else text


class LegalId(NamedTuple):
    """Holds a firm's number and the register that gave it out, which is a country's code or a scheme's."""

    register: str
    number: str

    @classmethod
    def of(cls, scheme: str | None, value: str | None, country: str) -> "LegalId | None":
        """Return the id that an e-invoice gives, without the name of a court or a site. A placeholder gives None."""
        register = COUNTRY_OF_SCHEME.get(scheme or "", scheme or country)
        number = squeezed(value)
        pattern = FRENCH_NUMBER if register == "FR" else GERMAN_NUMBER
        if found := pattern.search(number):
            number = found[0]
        return cls(register, number) if number else None

    @classmethod
    def parse(cls, text: str) -> "LegalId":
        """Return the id that `str` wrote as `text`."""
        register, _, number = text.rpartition(":")
        return cls(register, number)

    def __str__(self) -> str:
        return f"{self.register}:{self.number}"

    @property
    def digits(self) -> str:
        return re.sub(r"\D", "", self.number).lstrip("0")

    def is_same_number(self, other: "LegalId") -> bool:
        """Return whether the numbers are equal, but for leading zeros or for letters that only one of them has."""
        is_either_bare = self.number.isdecimal() or other.number.isdecimal()
        return self.number == other.number or (is_either_bare and self.digits == other.digits)

    def is_of_same_kind(self, other: "LegalId") -> bool:
        """Return whether both ids are of one register, and have digits and letters in the same places."""
        has_same_form = list(map(str.isdecimal, self.number)) == list(map(str.isdecimal, other.number))
        return self.register == other.register and has_same_form
