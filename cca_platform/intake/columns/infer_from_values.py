"""Finds currencies, statuses and types in columns whose header does not say that it holds them.

Such a column is used if all its values fit. If only some do, or if it contradicts a column that is already used, the
user is asked. So a cancelled invoice or a credit note is never loaded as a debt for lack of a known header.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from cca_platform.intake.columns.column_map import Chosen
from cca_platform.intake.columns.table import Column, InputTable, no_column
from cca_platform.intake.lexicon import hints, kinds, statuses
from cca_platform.intake.lexicon.currencies import CODES_THAT_ARE_WORDS, CURRENCY_CODES, SHARED_SIGNS
from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.lexicon.words import FILLERS, NO, NOTHING, YES, plain
from cca_platform.intake.suggestions import SettingNeededError
from cca_platform.intake.values.amounts import currency_code
from cca_platform.intake.values.date_forms import is_a_date
from cca_platform.intake.values.text import distinct, only_where, rows_where, translated

# A column with more distinct values than this holds free text or identifiers.
MAX_DISTINCT = 60
CANCELLED_ON = rf"(date )?({statuses.CANCELLED}|cancell?ation)( (date|on|at|am|le|il))?|stornodatum"
SHORT_PHRASE = r"^[\p{L} ]{4,25}$"
# The codes that prove a column of numbers or of two letters to hold currencies or types.
TELLING_CURRENCY_NUMBERS = {"978", "840", "826"}
TELLING_TYPE_CODES = {"380", "381", "KR", "KG", "KZ", "RV", "DR", "DG", "DZ", "TD01", "TD04"}
# A column with one of these usual meanings may turn out to hold any of the three.
OPEN_MEANINGS = (None, Field.STATUS, Field.PAYMENT_STATUS, Field.TYPE, Field.CURRENCY, Field.CREDIT_NOTE_NUMBER)
# One with these may hold types, as when each description is only "Invoice" or "Payment".
FREE_TEXT = (Field.DESCRIPTION, Field.BOOKING_TEXT, Field.ITEM, Field.PLAIN_NUMBER, Field.REFERENCE, Field.FIRM_NAME)


def with_flags_spelled_out(column: Column) -> Column:
    """Replace a flag such as `Is cancelled`, or a date of cancelling, by the word that it means."""
    label = re.sub(r"^is | (flag|indicator|ind)$", "", plain(column.name))
    if re.fullmatch(CANCELLED_ON, label) and any(map(is_a_date, column.sample)):
        return replace(column, cells=translated(column.cells, lambda value: "Cancelled" if is_a_date(value) else None))
    label = label.removesuffix(" debit note").removesuffix(" credit note")  # "Is Return (Debit Note)"
    is_a_flag = statuses.is_cancelled(label) or (len(label) > 4 and kinds.kind_of(label).name == kinds.CREDIT_NOTE)
    if is_a_flag and all(re.match(YES, value) or re.match(NO, value) for value in distinct(column.cells)):
        return replace(column, cells=translated(column.cells, lambda value: label if re.match(YES, value) else None))
    return column


@dataclass(frozen=True)
class _Suspect:
    """Holds a column that is not used yet, with its values in the rows of documents."""

    table: InputTable
    column: Column
    is_document: pl.Series

    @cached_property
    def cells(self) -> pl.Series:
        return only_where(self.column.cells, self.is_document)

    @cached_property
    def values(self) -> list[str]:
        """Return its distinct values, or none if there are too many."""
        if len(set(self.column.sample)) > MAX_DISTINCT or self.cells.n_unique() > 10 * MAX_DISTINCT:
            return []
        return [value for value in distinct(self.cells) if not re.match(NOTHING, value)]

    def says(self, hint: str) -> bool:
        return bool(re.search(hint, plain(self.column.name)))

    @property
    def is_the_documents_status(self) -> bool:
        """Return whether the header speaks of a status, and of nothing but the document or its approval."""
        words = [word for word in plain(self.column.name).split() if word not in FILLERS]
        return self.says(hints.STATUS) and all(re.fullmatch(hints.OWN_STATUS_WORD, word) for word in words)

    def rows_with(self, values: Sequence[str]) -> pl.Series:
        return rows_where(self.cells, set(values).__contains__)

    def share_of(self, values: Sequence[str]) -> float:
        """Return the share of its rows with a value that have one of these `values`."""
        return int(self.rows_with(values).sum()) / int(self.rows_with(self.values).sum()) if values else 0

    def question(
        self, field: Field, used: Column | None, rows: pl.Series, what: str, is_likely: bool = True
    ) -> SettingNeededError:
        """Return the error that asks whether the column holds `field`, in place of any `used` one."""
        ignore = self.table.choice(field, used) if used else no_column(field)
        use = self.table.choice(field, self.column)
        example = self.table.example(self.column, rows)
        cause = f"column {self.column.name!r} is not used, but looks like {what}: {example}"
        is_likely = is_likely and not self.says(hints.OF_SOMETHING_ELSE)
        return SettingNeededError(cause, *((use, ignore) if is_likely else (ignore, use)))


def _holds_currencies(suspect: _Suspect, used: Sequence[Column]) -> bool:
    codes = {value: currency_code(value) for value in suspect.values}
    known = [value for value, code in codes.items() if code in CURRENCY_CODES or code in SHARED_SIGNS]
    has_numbers = any(value[0].isdigit() for value in suspect.values)
    if has_numbers and (len(known) < len(codes) or not TELLING_CURRENCY_NUMBERS & set(known)):
        return False
    are_words = all(codes[value] in CODES_THAT_ARE_WORDS for value in known)
    if suspect.share_of(known) <= 0.5 or (are_words and (suspect.says(hints.BOOKKEEPING_CATEGORY) or used)):
        return False
    if not used:
        if are_words or has_numbers or suspect.says(hints.OF_SOMETHING_ELSE):
            raise suspect.question(Field.CURRENCY, None, suspect.rows_with(known), "currencies")
        return True
    ours = translated(used[0].cells, currency_code)
    differs = suspect.rows_with(known) & translated(suspect.cells, currency_code).ne_missing(ours)
    # One currency throughout, beside a column that names several, is that of the firm's own books.
    if differs.any() and not len({codes[value] for value in known}) == 1 < len(distinct(ours)):
        raise suspect.question(Field.CURRENCY, used[0], differs, "other currencies")
    return False


def _cancelling_values(suspect: _Suspect) -> list[str]:
    """Return the column's values that would cancel a document. Among free text, they must say nothing else."""
    values = suspect.values
    if not values and suspect.cells.count():
        values = distinct(suspect.cells.filter(suspect.cells.str.contains(SHORT_PHRASE)))
    is_about_status = suspect.says(hints.STATUS)
    return [
        value for value in values if statuses.is_cancelled(value) and (is_about_status or statuses.is_a_status(value))
    ]


def _holds_statuses(suspect: _Suspect, used: Sequence[Column]) -> bool:
    cancelling = _cancelling_values(suspect)
    missed = suspect.rows_with(cancelling)
    for column in used:
        missed &= ~rows_where(column.cells, statuses.is_cancelled)
    if not missed.any():
        return False
    are_all_statuses = bool(suspect.values) and all(map(statuses.is_a_status, suspect.values))
    is_silent = not suspect.says(hints.STATUS) and not suspect.says(hints.OF_SOMETHING_ELSE)
    is_reversed = suspect.column.usual_field == Field.PAYMENT_STATUS and any(
        re.fullmatch(statuses.POSTED, plain(value)) for column in used for value in column.sample
    )
    if suspect.is_the_documents_status or is_reversed or (is_silent and are_all_statuses and not used):
        return True
    field = Field.SECOND_STATUS if used else Field.STATUS
    raise suspect.question(field, None, missed, "statuses", is_likely=is_silent)


def _holds_types(suspect: _Suspect, used: Sequence[Column]) -> bool:
    known = {value: kinds.kind_of(value).name for value in suspect.values if kinds.is_a_type(value)}
    if not known or suspect.says(hints.BOOKKEEPING_CATEGORY):
        return False
    spelled_out = [value for value in known if re.search(r"[^\W\d]{3}", value)]
    telling = [
        value
        for value in spelled_out
        if plain(value) not in kinds.SIDES_OF_TRADE
        and (known[value] in (kinds.INVOICE, kinds.CREDIT_NOTE) or re.fullmatch(hints.PLAIN_NON_INVOICE, plain(value)))
    ]
    share = suspect.share_of(list(known))
    if not (telling and share > 0.5 if spelled_out else TELLING_TYPE_CODES & known.keys() and share > 0.8):
        return False
    is_free_text = suspect.column.usual_field in FREE_TEXT
    doubtful = [value for value in suspect.values if known.get(value) != kinds.INVOICE]
    missed = suspect.rows_with([value for value in doubtful if value in known or not (used or is_free_text)])
    for column in used:
        missed &= ~rows_where(column.cells, lambda value: kinds.kind_of(value).name != kinds.INVOICE)
    if not missed.any():
        return False
    found = set(known.values())
    is_sure = share == 1 and (kinds.INVOICE in found or (kinds.CREDIT_NOTE in found and not is_free_text))
    if is_sure and not used and not suspect.says(hints.OF_SOMETHING_ELSE):
        return True
    raise suspect.question(Field.TYPE, next(iter(used), None), missed, "document types")


def infer_from_values(
    table: InputTable, fields: Chosen, unused: Sequence[Column], ignores_currencies: bool
) -> tuple[Chosen, list[str]]:
    """Return `fields` with the `unused` columns that hold currencies, statuses or types, and a note for each.

    A field that the settings name is not looked for.
    """
    tests = {Field.CURRENCY: _holds_currencies, Field.STATUS: _holds_statuses, Field.TYPE: _holds_types}
    wanted = [
        field for field in tests if not table.is_set(field) and not (field == Field.CURRENCY and ignores_currencies)
    ]
    if table.is_set(Field.SECOND_STATUS) and Field.STATUS in wanted:
        wanted.remove(Field.STATUS)
    is_document = fields[Field.ISSUE_DATE][0].is_date & table.is_well_shaped
    found = dict(fields)
    notes = []
    for column in sorted(unused, key=lambda column: column.name):
        possible = [field for field in wanted if column.usual_field in OPEN_MEANINGS or field == Field.TYPE]
        if not possible or column.usual_field not in (*OPEN_MEANINGS, *FREE_TEXT):
            continue
        suspect = _Suspect(table, with_flags_spelled_out(column), is_document)
        for field in possible:
            used = [each for each in found.get(field, ()) if each.has_values]
            if tests[field](suspect, used):
                found[field] = (*used, suspect.column)
                notes.append(f"{column.name!r} is read as the {field}, by its values")
                break
    return found, notes
