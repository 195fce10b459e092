"""Decides who owes whom in each row: from two named firms, or from one and the user's own firm."""

import re
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from cca_platform.core.text import clean_name
from cca_platform.intake.columns import offers
from cca_platform.intake.columns.party_columns import BOTH
from cca_platform.intake.columns.table import no_column
from cca_platform.intake.lexicon.fields import ALTERNATIVES, Field
from cca_platform.intake.lexicon.kinds import DIRECTIONS, INVOICE, PAYABLES, RECEIVABLES
from cca_platform.intake.lexicon.words import plain
from cca_platform.intake.rows.cells import Cells, Step
from cca_platform.intake.rows.firms import Firms, read_firms
from cca_platform.intake.rows.kinds import is_a_bill
from cca_platform.intake.suggestions import Choice, SettingNeededError, either
from cca_platform.intake.values.firm_names import are_one_name
from cca_platform.intake.values.identifiers import clashing_identifiers
from cca_platform.intake.values.text import constant, distinct, first_filled, rows_where

OWN_FIRM_TO_FILL_IN = "YOUR FIRM"
DIRECTION_OF_PARTY = {Field.CREDITOR: PAYABLES, Field.DEBTOR: RECEIVABLES}


@dataclass(frozen=True)
class _Parties:
    """Holds what is known when the parties are decided. `rows` has each row's type, kind and issue date."""

    cells: Cells
    firms: Firms
    rows: pl.DataFrame

    @cached_property
    def is_dated(self) -> pl.Series:
        return self.cells.is_document & self.rows["issue_date"].is_not_null()

    @cached_property
    def is_invoice(self) -> pl.Series:
        return self.is_dated & (self.rows["read_as"] == INVOICE)

    @property
    def own_firm(self) -> str | None:
        return self.cells.rules.own_firm and clean_name(self.cells.rules.own_firm)

    @property
    def absent(self) -> list[Field]:
        return [party for party in BOTH if party not in self.firms.ids]


def _own_firm_choices(cells: Cells) -> list[Choice]:
    """Offer the one value of a column such as `Company` as the own firm, or else a name to fill in."""
    companies = [distinct(column.cells) for column in cells.table.find(Field.COMPANY)]
    return either("own_firm", next((names[0] for names in companies if len(names) == 1), OWN_FIRM_TO_FILL_IN))


def _no_party_error(known: _Parties) -> SettingNeededError:
    """Return the error for a table that names no firm at all, with each plausible column under its likely party."""
    table = known.cells.table
    columns = offers.firm_columns(table)
    may_have_both = len(columns) > 1 and not known.own_firm and not offers.has_known_headers(table)
    unhinted = Field.DEBTOR if may_have_both else Field.PARTNER
    parties = [offers.hinted_party(column) or unhinted for column in columns]
    choices = [table.choice(party, column) for party, column in zip(parties, columns, strict=True)]
    return offers.missing(table, next(iter(parties), Field.PARTNER), choices)


def _refuse_missing_party(known: _Parties) -> None:
    cells = known.cells
    table = cells.table
    if not known.firms.ids:
        raise _no_party_error(known)
    if not known.absent or known.own_firm:
        return
    if Field.PARTNER in known.firms.ids:
        where = f"in {cells.columns.label(Field.PARTNER)!r}" if Field.PARTNER in cells.columns else "in its headings"
        cause = f"it names only one party, {where}, so it needs your own firm's name, from --own-firm or own_firm"
        raise SettingNeededError(cause, *_own_firm_choices(cells))
    [party] = known.absent
    companies = [column for column in table.find(Field.COMPANY) if len(distinct(column.cells)) > 1]
    possible = [column for column in offers.firm_columns(table) if offers.hinted_party(column) in (None, party)]
    if offers.has_known_headers(table):
        possible = [column for column in possible if offers.hinted_party(column)]
    columns = offers.choices(table, party, [*companies, *possible])
    headings = either("headings", party.value) if known.firms.has_unused_headings else []
    own = _own_firm_choices(cells)
    if columns and not table.is_set(party):
        raise offers.missing(table, party, [*columns, *own, *headings])
    cause = f"it has no {party} column, so it needs your own firm's name, from --own-firm or own_firm"
    raise SettingNeededError(cause, *own, *headings)


def _refuse_staff_column(known: _Parties) -> None:
    """Ask if the own firm is in neither party's column. In its register, `Buyer` or `Vendedor` may name its staff."""
    table = known.cells.table
    columns = known.cells.columns
    if not known.own_firm or not all(party in columns for party in BOTH) or any(map(table.is_set, BOTH)):
        return
    labels = tuple(map(columns.label, BOTH))
    candidates = table.find(*ALTERNATIVES[Field.DEBTOR], *ALTERNATIVES[Field.CREDITOR])
    if labels == BOTH or any((column.cells == known.own_firm).any() for column in candidates):
        return
    names = sorted({name for column in candidates for name in column.sample})
    if spelling := next((name for name in names if are_one_name(name, known.own_firm)), None):
        cause = f"own_firm is {known.own_firm!r}, but the file calls that firm {spelling!r}"
        raise SettingNeededError(cause, {"own_firm": spelling}, table.choice(Field.DEBTOR, columns[Field.DEBTOR]))
    fewer, more = sorted(BOTH, key=lambda party: known.firms.ids[party].drop_nulls().n_unique())
    raise SettingNeededError(
        f"own_firm is {known.own_firm!r}, but it is in neither {labels[0]!r} nor {labels[1]!r}; one may name no firm",
        no_column(fewer),
        no_column(more),
        table.choice(fewer, columns[fewer]),
    )


def _refuse_several_companies(known: _Parties) -> None:
    """Ask if a column such as `Company` shows that the register is not only the own firm's."""
    table = known.cells.table
    if len(known.absent) != 1 or table.is_set(known.absent[0]) or not known.own_firm:
        return
    for column in table.find(Field.COMPANY):
        companies = distinct(column.cells.filter(known.is_invoice))
        if len(companies) > 1 and known.own_firm in companies:
            cause = f"{column.name!r} names other firms beside own_firm"
            raise SettingNeededError(cause, table.choice(known.absent[0], column), no_column(known.absent[0]))


def _refuse_split_firms(cells: Cells, values: dict[str, pl.Series]) -> None:
    """Ask if the ids of customers and of suppliers would split one firm in two, or join two firms."""
    names = {party: name for party, name in cells.columns.firm_names.items() if not cells.table.is_set(party)}
    has_both_sides = len(cells.columns.all(*BOTH)) > 1 or len(distinct(values["direction"])) > 1
    if names and has_both_sides and (cause := clashing_identifiers(pl.DataFrame(values))):
        by_name: dict[str, object] = {}
        by_id: dict[str, object] = {}
        for party, name in names.items():
            by_name |= cells.table.choice(party, name)
            by_id |= cells.table.choice(party, cells.columns[party])
        raise SettingNeededError(cause, by_name, by_id)


def _refuse_bills_as_sales(known: _Parties) -> None:
    """Ask if `direction` says that the own firm is owed, but every invoice is a `Bill`."""
    rules = known.cells.rules
    types = known.rows["type"].filter(known.is_invoice)
    bills = [text for text in distinct(types) if is_a_bill(text) and plain(text) not in map(plain, rules.invoice_types)]
    if rules.direction == RECEIVABLES and bills and rows_where(types, is_a_bill).all():
        cause = f'direction is "receivables", but a {bills[0]!r} is usually owed by your firm. Is it a sale here?'
        raise SettingNeededError(cause, {"invoice_types": [*rules.invoice_types, *bills]}, {"direction": PAYABLES})


def _look_like_sales(known: _Parties) -> bool:
    """Guess the side to offer first: by the table's names, or else by whether all invoices are numbered alike.

    A firm numbers its own sales in one way, while each of its suppliers has a way of its own.
    """
    table = known.cells.table
    numbers = known.rows["invoice_number"].filter(known.is_invoice).drop_nulls()
    for text in (*table.names, *table.titles, *numbers.head(1)):
        sides = [side for side, pattern in DIRECTIONS.items() if re.search(pattern, plain(text))]
        if len(sides) == 1:
            return sides == [RECEIVABLES]
    has_several_partners = len(distinct(known.firms.ids[Field.PARTNER])) > 2
    return has_several_partners and numbers.str.replace_all("[0-9]+", "0").n_unique() == 1


def _partner_directions(known: _Parties) -> pl.Series:
    """Return each row's side, for a register whose one party may be a supplier or a customer."""
    setting = known.cells.rules.direction
    typed = known.rows["direction"]
    _refuse_bills_as_sales(known)
    of_invoices = typed.filter(known.is_invoice)
    if of_invoices.has_nulls() and not setting:
        are_sales = (of_invoices == PAYABLES).any() or _look_like_sales(known)
        likely = (RECEIVABLES, PAYABLES) if are_sales else (PAYABLES, RECEIVABLES)
        cause = "it does not say whether your firm owes these invoices or is owed them"
        raise SettingNeededError(cause, *either("direction", *likely))
    by_setting = constant(setting, len(typed))
    if not of_invoices.count():
        directions = first_filled([typed, by_setting])
    else:
        # A payment or a credit note is on the side of its partner's invoices, if those are all on one side.
        rows = pl.DataFrame({"partner": known.firms.ids[Field.PARTNER], "typed": typed, "is_invoice": known.is_invoice})
        sides = pl.col("typed").fill_null(pl.lit(setting, pl.String)).filter("is_invoice")
        only_side = pl.when(sides.n_unique() == 1).then(sides.first())
        of_partner = pl.when(~pl.col("is_invoice")).then(only_side.over("partner"))
        directions = rows.select(pl.coalesce("typed", of_partner, by_setting, only_side)).to_series()
    adjusts = known.is_dated & known.rows["read_as"].is_in(["credit_note", "payment"])
    if directions.has_nulls() and directions.filter(adjusts).has_nulls():
        cause = "it does not say whether these rows concern your suppliers or your customers"
        raise SettingNeededError(cause, *either("direction", PAYABLES, RECEIVABLES))
    return directions


def _directions(known: _Parties, party: Field) -> pl.Series:
    """Return for each row whether it is among the own firm's payables or receivables."""
    if party == Field.PARTNER:
        return _partner_directions(known)
    table = known.cells.table
    has_both_sides = len(distinct(known.rows["direction"].filter(known.is_invoice))) == 2
    if has_both_sides and party in known.cells.columns and not table.is_set(party):
        column = known.cells.columns[party]
        cause = f"{column.name!r} names only one party, but the types are those of both payables and receivables"
        as_partner = {**table.choice(Field.PARTNER, column), **no_column(party)}
        raise SettingNeededError(cause, as_partner, table.choice(party, column))
    return constant(DIRECTION_OF_PARTY[party], table.height)


def _with_own_firm(known: _Parties) -> dict[str, pl.Series]:
    [(party, other)] = known.firms.ids.items()
    nulls = known.cells.table.nulls
    direction = _directions(known, party)
    own = constant(known.own_firm, len(other))
    name = known.firms.names.get(party, nulls)
    owes = direction.eq_missing(PAYABLES)
    return {
        "debtor": own.zip_with(owes, other),
        "creditor": other.zip_with(owes, own),
        "debtor_name": nulls.zip_with(owes, name),
        "creditor_name": name.zip_with(owes, nulls),
        "direction": direction,
    }


def read_parties(cells: Cells, rows: pl.DataFrame) -> Step:
    """Return `debtor` and `creditor` with any names, `party_fault`, and `direction` where one is the own firm."""
    firms = read_firms(cells)
    known = _Parties(cells, firms, rows)
    if known.is_invoice.any() or not (cells.columns.table_kind or known.is_dated.any()):
        _refuse_missing_party(known)
    _refuse_staff_column(known)
    _refuse_several_companies(known)
    nulls = cells.table.nulls
    is_a_register = len(firms.ids) == 1
    if is_a_register:
        values = _with_own_firm(known)
    else:
        values = {party.value: firms.ids.get(party, nulls) for party in BOTH}
        values |= {f"{party}_name": firms.names.get(party, nulls) for party in BOTH} | {"direction": nulls}
    _refuse_split_firms(cells, values)
    own_firm = {"own firm": cells.rules.own_firm} if is_a_register and cells.rules.own_firm else {}
    return Step(values | {"party_fault": firms.faults}, firms.notes, conventions=own_firm)
