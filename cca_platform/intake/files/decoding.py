"""Decodes the bytes of a file as text.

A file does not name its Windows code page, so the page is chosen by the words that it would spell. General detectors
guess from letter frequencies, which a few names of firms do not have, and they never say "cannot tell".
"""

import codecs
import re
from dataclasses import dataclass, field
from itertools import pairwise

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.intake.suggestions import SettingNeededError, either

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A word's accented letters all come from one language, in a place where that language can have them.
WESTERN = ("äöüßé", "àâæçéèêëîïôœùûüÿ", "áàçéèíïñóòúü", "àèéìíòóù", "áàâãçéêíóôõú", "åäöæøéü", "äöõüšž", "áéíóúýšž")
CENTRAL = ("äöüßé", "âçéëîôü", "ăâîşţ", "ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "čćđšž")
MISPLACED = {
    "cp1252": r"ã[^oes]|õ$|[ae]è|è[aeiou]|[^aeiouáéíóú]ñ|ñ([^aeiouáéíóú]|$)|[ìù][aeiouk]|[^\x00-\x7f]{4}",
    "cp1250": r"ń[aeiouyáéíóú]|ăo|[aeiou][ĺŕ]|[ĺŕ]([aeiou]|$)|^[ĺŕę]|[^aeiouyáéíóúýěů]č([^aeiouyáéíóúýěů]|$)"
    r"|[^aeiouáéí]ň$|[^aeiouyáéíý]ř[^aeiouyáéíý]|[^\x00-\x7f]{5}",
    "cp1253": r"[ΐΰ]|ς.|[άέήίόύώ].*[άέήίόύώ]",
}
ALPHABETS = {
    "cp1252": [f"[a-z{letters}]+" for letters in WESTERN] + ["[a-z]{0,2}[ºª]"],
    "cp1250": [f"[a-z{letters}]+" for letters in CENTRAL],
    "cp1251": ["[а-яёіїєґ]+"],
    "cp1253": ["[α-ωάέήίόύώϊϋΐΰ]+"],
}
PUNCTUATION = r"[\u00a0€°§©®™«»“”„‘’–—…•·´×±]|^[£¥¿¡]$|^[¿¡]|(?<=^m)[²³]"
PIECE_CHARACTERS = 1 << 16
OTHER_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", "cp850", "cp852", "mac_roman")


@dataclass(frozen=True)
class Decoded:
    """Holds a file's text and its encoding.

    `rivals` has, for each other code page that fits as well, the characters that it would read differently.
    """

    text: str
    encoding: str
    rivals: dict[str, dict[str, str]] = field(default_factory=dict)


def _spells_a_word(token: bytes, page: str) -> bool:
    """Return whether `token`, read in the code page `page`, could be words of a language that uses that page."""
    try:
        words = re.split(PUNCTUATION, token.decode(page))
    except UnicodeDecodeError:
        return False
    for word in words:
        if word.isascii():
            continue
        if any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word)):
            return False
        if page in MISPLACED and re.search(MISPLACED[page], word.lower()):
            return False
        if not any(re.fullmatch(alphabet, word.lower()) for alphabet in ALPHABETS[page]):
            return False
    return True


def _is_garbled(token: bytes, page: str) -> bool:
    word = token.decode(page, "replace")
    return not (word.isalpha() and (word.islower() or word.isupper() or word.istitle()))


def _line_of(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def _code_page(data: bytes, first_fault: int) -> Decoded:
    """Decode `data`, which stops being UTF-8 at the offset `first_fault`, in the code page that fits it best."""
    tokens = set(re.findall(rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*", data))
    misfits = {page: sum(not _spells_a_word(token, page) for token in tokens) for page in ALPHABETS}
    high = bytes(set(b"".join(tokens)) - set(range(128)))
    letters = {page: high.decode(page, "replace") for page in ALPHABETS}
    # One odd name among many is tolerated. A page is a rival unless it has clearly more of them.
    fewest = min(misfits.values())
    pages = [page for page in ALPHABETS if misfits[page] <= 2 * fewest and "\ufffd" not in letters[page]]
    if not pages or fewest > len(tokens) / 5:
        likely = sorted(OTHER_PAGES, key=lambda page: sum(_is_garbled(token, page) for token in tokens))
        raise SettingNeededError(
            f"line {_line_of(data, first_fault)} is not UTF-8, and no common code page fits. Save the file as UTF-8,"
            f" or name its encoding; in {likely[0]} it has {min(tokens).decode(likely[0], 'replace')[:40]!r}",
            *either("encoding", *likely),
        )
    best, *others = sorted(pages, key=lambda page: misfits[page])
    rivals = {page: {a: b for a, b in zip(letters[best], letters[page], strict=True) if a != b} for page in others}
    return Decoded(data.decode(best), best, {page: changes for page, changes in rivals.items() if changes})


def _marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or that the zero bytes of UTF-16 show."""
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    even = data[0:400:2]
    odd = data[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None


def decode(data: bytes, setting: str | None = None) -> Decoded:
    """Return `data` as text. `setting` is the encoding that the user's settings give, if any.

    A byte-order mark or valid UTF-8 wins over the setting, which may have been meant for other files.
    """
    encoding = _marked_encoding(data)
    if encoding is None and b"\0" in data.rstrip(b"\0"):
        if not (setting or "").lower().startswith("utf"):
            raise InputError(f"it is not text: line {_line_of(data, data.index(0))} has a zero byte")
        encoding = setting
    try:
        return Decoded(data.decode(encoding or "utf-8").rstrip("\0"), encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None and setting is None:
            return _code_page(data, error.start)
        fault = error
    if encoding is None and setting is not None:
        encoding = setting
        try:
            return Decoded(data.decode(setting), setting)
        except UnicodeDecodeError as error:
            fault = error
    raise InputError(f"line {_line_of(data, fault.start)} is not valid {encoding}; the file may be cut short")


def split_lines(text: str) -> pl.Series:
    """Return the lines of `text` as the series `raw`, whichever line ends it has."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if len(text) <= PIECE_CHARACTERS:
        return pl.Series("raw", text.split("\n"), pl.String)
    # Polars splits many short texts in half the time of one long one.
    pieces = []
    start = 0
    while (end := text.find("\n", start + PIECE_CHARACTERS)) >= 0:
        pieces.append(text[start:end])
        start = end + 1
    return pl.Series("raw", [*pieces, text[start:]]).str.split("\n").explode()
