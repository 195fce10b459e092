"""Declares what cca can know about the export of one accounting system."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.lexicon.kinds import Kind
from cca_platform.intake.lexicon.words import key


class Signature(NamedTuple):
    """Identifies an export by its header, which has all of `all_of`, at least one of `any_of` and none of `none_of`.

    Case, spacing and punctuation do not matter. Choose headers that no other system's export has together.
    """

    all_of: tuple[str, ...]
    any_of: tuple[str, ...] = ()
    none_of: tuple[str, ...] = ()

    def fits(self, keys: Collection[str]) -> bool:
        """Return whether a header fits, given the `key` of each of its labels."""
        has_one = not self.any_of or any(key(label) in keys for label in self.any_of)
        has_none = not any(key(label) in keys for label in self.none_of)
        return has_one and has_none and all(key(label) in keys for label in self.all_of)


class TextPatterns(NamedTuple):
    """Holds regular expressions for what an export writes inside its cells."""

    credit_note_number: str | None = None  # matches the number of a credit note, in a table without types
    reference: str | None = None  # matches a whole reference; its groups together are the invoice's number
    heading_suffix: str | None = None  # matches what follows the name in a heading over a group of rows


@dataclass(frozen=True)
class Profile:
    """Declares the rules of one known export. The lexicon and inference decide whatever it leaves open.

    The user's settings come before a profile. To add one, declare it in a module of this package, list it in
    `registry.py`, and put a sample in `tests/intake/samples`.
    """

    name: str  # shown to the user, and the value of the setting `profile`
    signatures: tuple[Signature, ...] = ()  # the header must fit one of them
    # For a field, the first of these headers that the file has. An empty tuple says that the export has no such column.
    columns: Mapping[Field, tuple[str, ...]] = field(default_factory=dict)
    documents: str | None = None  # the kind of every row, in an export of credit notes or of payments
    ignored: tuple[str, ...] = ()  # the headers that do not hold what they seem to
    document_totals: tuple[str, ...] = ()  # the headers of amounts that each line of a document repeats
    negative_payables: tuple[str, ...] = ()  # the headers of amounts in which a supplier's invoice is negative
    types: Mapping[str, Kind] = field(default_factory=dict)  # what its own types mean, by their `plain` form
    # For a header, the word in the lexicon that each of its values stands for.
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    patterns: TextPatterns = field(default_factory=TextPatterns)
    notes: Mapping[str, str] = field(default_factory=dict)  # for a header, what to tell the user if the file has it
    is_one_firms_books: bool = False  # whether the own firm is a party to every row, even if two others are named
    outer_heading_is_firm: bool = False  # whether headings under a firm's heading are its jobs or branches


def is_among(label: str | None, headers: Collection[str]) -> bool:
    """Return whether a column's label is one of a profile's `headers`, apart from case, spacing and punctuation."""
    return label is not None and any(key(label) == key(header) for header in headers)
