"""Reads the firm that each row names for each party, from the party's columns or from the heading above the row.

A row gives only its own id and name. The ledger decides later whether a name stands for an id that other rows have.
"""

import re
from dataclasses import dataclass, replace

import polars as pl

from cca_platform.intake.columns.table import Column
from cca_platform.intake.lexicon.currencies import CURRENCY_IN_TITLE
from cca_platform.intake.lexicon.fields import FIRM_FIELDS, PARTIES, STANDS_FOR, Field
from cca_platform.intake.lexicon.headers import meaning
from cca_platform.intake.lexicon.kinds import kind_in_name
from cca_platform.intake.lexicon.layout import NO_FIRM
from cca_platform.intake.lexicon.words import plain
from cca_platform.intake.rows.cells import Cells, first_identifier
from cca_platform.intake.suggestions import SettingNeededError
from cca_platform.intake.values.date_forms import is_a_date
from cca_platform.intake.values.identifiers import PLACEHOLDER, ParsedIdentifiers, parse_identifiers
from cca_platform.intake.values.text import distinct, first_filled, only_where, rows_where

TAX_IDS = (Field.TAX_ID, *(fields.tax_id for fields in FIRM_FIELDS.values()))
CODES = tuple(fields.code for fields in FIRM_FIELDS.values())
AMOUNT_OF_TAX = r"-?([0-9]{1,5}|[0-9.,]+[.,][0-9]{1,2})"  # which is what a column `Supplier VAT` may hold
ROLE_PREFIX = r"^([^:]{3,30}):\s*"  # as in the heading "Supplier: Elm Freight"


@dataclass(frozen=True)
class Firms:
    """Holds the firms that a table's rows name, by party."""

    ids: dict[Field, pl.Series]  # each row's id for the firm, or else its name
    names: dict[Field, pl.Series]  # only for the parties that have a name beside an id
    faults: pl.Series
    notes: tuple[str, ...] = ()
    has_unused_headings: bool = False  # whether headings that look like firms stand over the rows


def _identifies_nobody(column: Column, value: str, has_name: bool) -> bool:
    if PLACEHOLDER.fullmatch(value):
        return True
    if column.usual_field not in TAX_IDS or not has_name:
        return False
    is_an_amount = "vat" in plain(column.name).split()[-1:] and re.fullmatch(AMOUNT_OF_TAX, value)
    return bool(is_an_amount) or not re.search("[0-9]", value)


def _without_placeholders(cells: Cells, party: Field, column: Column, is_last: bool) -> ParsedIdentifiers:
    """Return the column's identifiers. In place of one such as `0`, a row takes its next column."""
    parsed = cells.identifiers(column)
    if is_last and column.usual_field not in TAX_IDS and (column.usual_field not in CODES or column.is_named):
        return parsed
    has_name = party in cells.columns.firm_names
    is_placeholder = rows_where(parsed.values, lambda value: _identifies_nobody(column, value, has_name))
    if not is_placeholder.any():
        return parsed
    if is_last and column.usual_field in CODES and len(cells.columns.all(party)) == 1:
        example = cells.table.example(column, is_placeholder)
        cause = f"{column.name!r} has {example}, which may stand for any firm. Name the column if it is one firm's id"
        raise SettingNeededError(cause, cells.table.choice(party, column))
    return ParsedIdentifiers(only_where(parsed.values, ~is_placeholder), parsed.faults)


def _from_columns(cells: Cells) -> Firms:
    ids = {}
    names = {}
    faults = [cells.table.nulls]
    notes = []
    for party in (party for party in PARTIES if party in cells.columns):
        columns = cells.columns.all(party)
        name = cells.columns.firm_names.get(party)
        parsed = [
            _without_placeholders(cells, party, each, is_last=each is columns[-1] and not name) for each in columns
        ]
        if name:
            used = [column.name for column, each in zip(columns, parsed, strict=True) if each.values.count()]
            notes += [f"firms are known by {used[0]!r}, not by {name.name!r}"] if used else []
            parsed.append(cells.identifiers(name))
            names[party] = parsed[-1].values
        ids[party], fault = first_identifier(parsed)
        faults.append(fault)
    return Firms(ids, names, first_filled(faults), tuple(notes))


def _firm_headings(cells: Cells) -> pl.Series:
    """Return the heading that could name each row's firm.

    A customer's jobs stand under the customer's heading. One heading over all the others, or a period, names no firm.
    """
    roles = cells.roles
    names_no_firm = roles.outer_heading.str.contains(NO_FIRM).fill_null(False)
    if cells.table.profile.outer_heading_is_firm:
        return roles.heading.zip_with(names_no_firm, roles.outer_heading)
    return roles.outer_heading if len(distinct(roles.outer_heading)) > 1 and not names_no_firm.any() else roles.heading


def _party_in_prefix(heading: str) -> Field | None:
    prefix = re.match(ROLE_PREFIX, heading)
    found = meaning(prefix[1]) if prefix else None
    party = STANDS_FOR.get(found.field) if found else None
    return party if party in PARTIES else None


def _could_be_firms(headings: pl.Series) -> bool:
    texts = distinct(headings)
    are_dates = sum(map(is_a_date, texts)) > len(texts) / 2
    name_other_things = any(kind_in_name(text) or re.search(CURRENCY_IN_TITLE, text) for text in texts)
    return not (are_dates or name_other_things or headings.str.contains(NO_FIRM).any())


def _with_headings(cells: Cells, firms: Firms) -> Firms:
    """Take a party from the headings, if the settings or a heading say which, or if its own column is empty."""
    party = Field(cells.rules.headings) if cells.rules.headings else None
    if not cells.roles.heading.count():
        if party is None or party not in firms.ids:
            return firms
        return replace(firms, ids=firms.ids | {party: firms.ids[party].forward_fill()})
    headings = _firm_headings(cells)
    said = sorted(filter(None, map(_party_in_prefix, distinct(headings))))
    if said:
        headings = headings.str.replace(ROLE_PREFIX, "")
    blank = [each for each, values in firms.ids.items() if not values.filter(cells.is_document).count()]
    if party is None and _could_be_firms(headings):
        party = next(iter([*said, *blank]), None if firms.ids else Field.PARTNER)
        firms = replace(firms, has_unused_headings=party is None)
    if party is None or not (party not in firms.ids or party in blank or cells.rules.headings):
        return firms
    values = first_filled([firms.ids.get(party, cells.table.nulls), parse_identifiers(headings, "the heading").values])
    note = f"the {party} of each row is the heading above it"
    return replace(firms, ids=firms.ids | {party: values}, notes=(*firms.notes, note))


def read_firms(cells: Cells) -> Firms:
    """Return the firms that each row names."""
    return _with_headings(cells, _from_columns(cells))
