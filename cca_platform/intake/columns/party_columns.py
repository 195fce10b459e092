"""Chooses the columns that identify the debtor and the creditor, or the one other party of a firm's own register."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import polars as pl

from cca_platform.intake.columns.column_map import Chosen
from cca_platform.intake.columns.table import Column, InputTable, no_column
from cca_platform.intake.lexicon.fields import ALTERNATIVES, FIRM_FIELDS, PARTIES, Field
from cca_platform.intake.lexicon.words import NO, YES
from cca_platform.intake.suggestions import SettingNeededError
from cca_platform.intake.values.text import distinct

BOTH = (Field.DEBTOR, Field.CREDITOR)
# No country's tax id has as many digits as the keys that programs give to their tax rates.
RECORD_KEY = r"[0-9]{16,}|[0-9][.,][0-9]+E\+[0-9]+"
SHORTEST_TAX_ID = 7


class PartyColumns(NamedTuple):
    """Holds each party's columns in the order in which a row tries them, and the name beside its ids."""

    fields: Chosen
    names: Mapping[Field, Column]


def _marks(column: Column) -> set[str] | None:
    """Return the column's values if they could all be yes or no, and otherwise None."""
    if column.is_named or column.label in PARTIES or not column.has_values:
        return None
    if not all(re.match(YES, value) or re.match(NO, value) for value in column.sample):
        return None
    values = set(distinct(column.cells))
    return values if all(re.match(YES, value) or re.match(NO, value) for value in values) else None


def flag_columns(table: InputTable) -> list[Column]:
    """Return the columns such as `Customer` that only say whether a firm is one.

    A single letter could also be a firm's name, so it counts only beside a "no" or another column for firms.
    """
    marks = {column: values for column in table.find(*PARTIES) if (values := _marks(column))}
    has_a_no = any(re.match(NO, value) for values in marks.values() for value in values)
    is_confirmed = has_a_no or bool(table.find(Field.FIRM_NAME))
    return [column for column, values in marks.items() if is_confirmed or all(len(value) > 1 for value in values)]


def _fits_one_firm_each(tax_id: Column, name: Column) -> bool:
    """Return whether each name has at most one of these ids, as it would if they were the firms' own."""
    pairs = pl.DataFrame({"id": tax_id.cells, "name": name.cells}).drop_nulls().unique()
    return pairs["name"].n_unique() > 0.9 * pairs.height or pairs.is_empty()


def _bare_tax_id(table: InputTable, party: Field, name: Column | None) -> list[list[Column]]:
    """Return a column such as `Tax ID`, which in a register of one party is usually that party's.

    Beside the name or the rate of a tax, it may instead be the key of that tax.
    """
    columns = [column for level in table.levels(Field.TAX_ID) for column in level]
    if not columns or any(map(table.is_set, PARTIES)) or table.levels(FIRM_FIELDS[party].tax_id):
        return []
    column = table.one_of(party, columns)
    are_keys = any(re.fullmatch(RECORD_KEY, value) for value in column.sample)
    are_short = all(len(value) < SHORTEST_TAX_ID for value in column.sample)
    is_beside_a_tax = (
        are_short and column.name.lower().startswith("tax") and table.levels(Field.TAX_NAME, Field.TAX_RATE)
    )
    if name and column.has_values and (are_keys or is_beside_a_tax or not _fits_one_firm_each(column, name)):
        cause = f"{column.name!r} may identify the firms in {name.name!r}, or something else, such as a tax rate"
        raise SettingNeededError(cause, table.choice(party, name), table.choice(party, column))
    return [[column]]


def _names_beside(table: InputTable, party: Field) -> list[Column]:
    """Return the columns of names beside a column of ids that the settings name."""
    fields = FIRM_FIELDS[party]
    [column] = table.levels(party)[0][:1]
    if column.usual_field not in (fields.tax_id, fields.code, Field.TAX_ID):
        return []
    return [each for each in table.find_usual(fields.name) if not each.is_named][:1]


def _columns_of(
    table: InputTable, party: Field, flags: list[Column], is_alone: bool
) -> tuple[list[Column], Column | None]:
    """Return the party's columns in the order in which a row tries them, and its name's column if it has an id."""
    fields = FIRM_FIELDS[party]
    if table.is_set(party):
        names = _names_beside(table, party) if table.levels(party) else []
        return [table.one_of(party, level) for level in table.levels(party)[:1]], next(iter(names), None)
    names_fields = [field for field in ALTERNATIVES[party] if field not in (fields.tax_id, fields.code)]
    name_levels = [kept for level in table.levels(*names_fields) if (kept := [c for c in level if c not in flags])]
    named = [column for level in name_levels for column in level if column.usual_field != fields.account]
    name = next((column for column in named if column.has_values), None)
    id_levels = (_bare_tax_id(table, party, name) if is_alone else []) + table.levels(fields.tax_id, fields.code)
    levels = id_levels if id_levels and name else id_levels + name_levels
    # Only the first level with values has to be unambiguous. A later one that is not is left out.
    first = next((level for level in levels if any(column.has_values for column in level)), None)
    columns = [table.one_of(party, level) for level in levels if level is first or len(level) == 1]
    if not columns and levels:
        columns = [levels[0][0]]
    return columns, name if id_levels else None


def refuse_recharged_costs(table: InputTable, fields: Chosen) -> None:
    """Ask about a list of bills whose `Customer` may only be the one to whom each cost is charged on."""
    marks = [column for level in table.levels(Field.BILLABLE) for column in level]
    if (
        (marks or table.profile.is_one_firms_books)
        and all(party in fields for party in BOTH)
        and not any(map(table.is_set, BOTH))
    ):
        debtor = fields[Field.DEBTOR][0]
        why = f"it has {marks[0].name!r}" if marks else f"it is from {table.profile.name}"
        cause = f"{why}, so {debtor.name!r} may be whom a cost is charged on to, and not who owes it"
        raise SettingNeededError(cause, no_column(Field.DEBTOR), table.choice(Field.DEBTOR, debtor))


def choose_parties(table: InputTable) -> PartyColumns:
    """Return the columns of the debtor and the creditor, or else those of a partner that may be either."""
    flags = flag_columns(table)
    present = [
        party
        for party in PARTIES
        if any(column not in flags for level in table.levels(*ALTERNATIVES[party]) for column in level)
    ]
    parties = [party for party in present if party in BOTH] or present
    fields = {}
    names = {}
    for party in parties:
        is_alone = len(parties) == 1 and (party == Field.PARTNER or not table.levels(*FIRM_FIELDS[Field.PARTNER]))
        columns, name = _columns_of(table, party, flags, is_alone)
        fields[party] = tuple(columns)
        if name:
            names[party] = name
    return PartyColumns(fields, names)
