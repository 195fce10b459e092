"""Who owes whom in each row: from two columns, or from one, the headings above it and the user's own firm."""

import re

import polars as pl

from cca_platform.core.text import clean_name
from cca_platform.intake.columns import guesses
from cca_platform.intake.columns.header import PARTIES
from cca_platform.intake.columns.table import Table
from cca_platform.intake.lexicon.headers import ID_LEVELS, meaning
from cca_platform.intake.lexicon.kinds import INVOICE, PAYABLES, RECEIVABLES, kind_in_name
from cca_platform.intake.rows.currencies import IN_A_TITLE
from cca_platform.intake.rows.layout import Layout
from cca_platform.intake.suggestions import Choice, SettingNeededError, either
from cca_platform.intake.values.dates import likely_dates
from cca_platform.intake.values.identifiers import clashing_identifiers, parse_identifiers

NO_FIRM = r"(?i)^(current|older|overdue|not specified|q[1-4]\b.*|\p{L}+ [12]\d{3}|[12]\d{3}(-\d\d)?)$|past due|\bdays\b"
PLACEHOLDER = "YOUR FIRM"
BOTH = ("debtor", "creditor")


def names_column(table: Table, field: str) -> int | None:
    """The column of names beside a column of identifiers."""
    levels = table.candidates.get(field, {})
    if not any(table.positions.get(field) in levels.get(level, ()) for level in range(ID_LEVELS)):
        return None
    named = [place for level, places in levels.items() if ID_LEVELS <= level < 5 for place in places]
    return next((place for place in named if table.cells(place).count()), None)


class Parties:
    """`rows` has each row's `kind`, the `direction` that its type gives, and `is_document`."""

    def __init__(self, table: Table, rows: pl.DataFrame, layout: Layout) -> None:
        self.table, self.rows, self.rules = table, rows, table.rules
        self.is_invoice = rows["is_document"] & rows["issue_date"].is_not_null() & (rows["kind"] == INVOICE)
        self.faults: list[pl.Series] = []
        self.names: dict[str, pl.Series] = {}
        self.has_spare_headings = False
        self.found = {field: self._identified(field) for field in PARTIES if table.has(field)}
        # A customer's jobs stand under it. One heading over all the others, or a period, names no firm.
        outer = layout.outer_heading.drop_nulls()
        is_a_firm = outer.n_unique() > 1 and not outer.str.contains(NO_FIRM).any()
        self._use_headings(layout.outer_heading if is_a_firm else layout.heading)

    def _parsed(self, column: pl.DataFrame, label: str) -> pl.DataFrame:
        """Firms repeat, so their distinct names mostly prove that there is nothing to change."""
        from_sheet, distinct = self.table.grid.sheet is not None, column["text"].unique()
        tried = parse_identifiers(distinct.to_frame().with_columns(is_number=True), label, from_sheet)
        if tried["value"].equals(distinct) and not tried["fault"].count():
            return column.select(value="text", fault=pl.lit(None, pl.String))
        return parse_identifiers(column, label, from_sheet)

    def _identified(self, field: str) -> pl.Series:
        """A row without an identifier takes that of its name elsewhere in the file, or else the name."""
        table = self.table
        parsed = self._parsed(table.column(table.positions[field]), table.label(field))
        self.faults.append(parsed["fault"])
        if (position := names_column(table, field)) is None:
            return parsed["value"]
        pairs = pl.DataFrame({"id": parsed["value"], "name": self._parsed(table.column(position), "")["value"]})
        self.names[field] = pairs["name"]
        # "0", "Not registered" and the account for one-time suppliers each stand for many firms.
        firms = pl.col("name").drop_nulls().str.to_lowercase().str.slice(0, 3).n_unique().over("id")
        is_shared = (firms > 2) | ((firms > 1) & pl.col("id").str.contains(r"^(\D*|0+|9+)$"))
        pairs = pairs.with_columns(pl.when(~is_shared).then("id"))
        table.how.setdefault("names", {})[field] = table.name(position)
        table.notes.append(f"firms are known by {table.label(field)!r}, not by {table.name(position)!r}")
        elsewhere = pl.when(pl.col("name").is_not_null() & (pl.col("id").drop_nulls().n_unique() == 1)).then(
            pl.col("id").max()
        )
        return pairs.select(pl.coalesce("id", elsewhere.over("name"), "name")).to_series()

    def _use_headings(self, headings: pl.Series) -> None:
        field: str | None = self.rules.headings
        if not headings.count():
            if field in self.found:
                self.found[field] = self.found[field].forward_fill()
            return
        # A heading such as "Supplier: Elm Freight" says which party it is.
        prefixes = {prefix: meaning(prefix) for prefix in headings.str.extract(r"^([^:]{3,30}):").drop_nulls().unique()}
        roles = {prefix: found[0] for prefix, found in prefixes.items() if found and found[0] in PARTIES}
        if roles:
            headings = headings.str.replace(r"^[^:]{3,30}:\s*", "")
        are_firms = not (headings.str.contains(NO_FIRM).any() or likely_dates(headings).count() > headings.count() / 2)
        are_firms &= not any(
            kind_in_name(text) or re.search(IN_A_TITLE, text) for text in headings.drop_nulls().unique()
        )
        blank = [name for name, values in self.found.items() if not values.filter(self.rows["is_document"]).count()]
        if field is None and are_firms:
            field = next(iter([*roles.values(), *blank]), None if self.found else "partner")
        self.has_spare_headings = field is None and are_firms
        if field and (field not in self.found or field in blank or self.rules.headings):
            column = self.table.grid.rows.select("source_row", text=headings, is_number=False)
            values = self._parsed(column, "the heading")["value"]
            self.found[field] = self.found[field].fill_null(values) if field in self.found else values
            self.table.notes.append(f"the {field} of each row is the heading above it")

    def _own_firms(self) -> list[Choice]:
        """Perhaps the one value of a column such as `Company`."""
        companies = [self.table.cells(place).drop_nulls().unique() for place in self.table.offered("company")]
        return either("own_firm", next((values[0] for values in companies if len(values) == 1), PLACEHOLDER))

    def _refuse_missing(self) -> None:
        table = self.table
        if "partner" in self.found and not self.rules.own_firm:
            cause = f"it names only one party, in {table.label('partner')!r}, so it needs your own firm's name"
            raise SettingNeededError(cause, *self._own_firms())
        absent = [field for field in BOTH if field not in self.found]
        if "partner" in self.found or not absent or (len(absent) == 1 and self.rules.own_firm):
            return
        unnamed = [place for place in guesses.firm_columns(table) if meaning(table.name(place)) is None]
        if len(absent) == 2:
            field = "partner" if self.rules.own_firm or len(unnamed) == 1 else "debtor"
            offers = guesses.choices(table, field, unnamed or guesses.firm_columns(table))
            raise guesses.missing(table, "debtor" if table.header.has_labels else field, offers)
        [field] = absent
        several = [place for place in table.offered("company") if table.cells(place).drop_nulls().n_unique() > 1]
        columns, own = guesses.choices(table, field, [*several, *unnamed]), self._own_firms()
        headings = either("headings", field) if self.has_spare_headings else []
        is_a_register = not several and not any(table.is_set(name) for name in BOTH)
        raise guesses.missing(table, field, [*own, *headings, *columns] if is_a_register else [*columns, *own])

    def _refuse_staff_column(self) -> None:
        """In a register of one firm, a column such as Buyer or Vendedor may name its staff."""
        table, own = self.table, self.rules.own_firm
        labels = tuple(map(table.label, BOTH))
        if not own or not all(map(table.has, BOTH)) or any(map(table.is_set, BOTH)) or labels == BOTH:
            return
        places = [place for field in BOTH for place in table.offered(field)]
        if not any((table.cells(place) == clean_name(own)).any() for place in places):
            fewer, more = sorted(BOTH, key=lambda field: self.found[field].n_unique())
            raise SettingNeededError(
                f"own_firm is {own!r}, but it is in neither {labels[0]!r} nor {labels[1]!r}; one may name no firm",
                {f"columns.{fewer}": ""},
                {f"columns.{more}": ""},
                table.choice(fewer, table.positions[fewer]),
            )

    def _refuse_several_companies(self) -> None:
        table, absent = self.table, [field for field in BOTH if field not in self.found]
        if len(absent) != 1 or table.is_set(absent[0]) or not self.rules.own_firm:
            return
        for position in table.offered("company"):
            companies = table.cells(position).filter(self.is_invoice).drop_nulls()
            if companies.n_unique() > 1 and (companies == clean_name(self.rules.own_firm)).any():
                cause = f"{table.name(position)!r} names other firms beside own_firm"
                raise SettingNeededError(cause, table.choice(absent[0], position), {f"columns.{absent[0]}": ""})

    def _refuse_split_firms(self, rows: pl.DataFrame) -> None:
        table = self.table
        if self.names and (cause := clashing_identifiers(rows)):
            chosen = {field: table.positions[field] for field in self.names}
            by_names = {field: names_column(table, field) for field in chosen}
            offers = (
                {
                    k: v
                    for field, place in own.items()
                    if place is not None
                    for k, v in table.choice(field, place).items()
                }
                for own in (by_names, chosen)
            )
            raise SettingNeededError(cause, *offers)

    def _directions(self) -> pl.Series:
        """For a register whose one party may be a supplier or a customer."""
        typed, setting = self.rows["direction"], self.rules.direction
        of_invoices = typed.filter(self.is_invoice)
        if setting and self.rows["type"].filter(self.is_invoice).str.contains("(?i)^bills?$").fill_null(False).all():
            return typed.clear(len(typed)).fill_null(setting)  # a bill is a sale in some countries
        if of_invoices.has_nulls() and not setting:
            likely = RECEIVABLES if (of_invoices == PAYABLES).any() else PAYABLES
            cause = "it does not say whether your firm owes these invoices or is owed them"
            raise SettingNeededError(cause, *either("direction", likely, ({PAYABLES, RECEIVABLES} - {likely}).pop()))
        known = typed.zip_with(~self.is_invoice, typed.fill_null(setting) if setting else typed)
        frame = pl.DataFrame({"partner": self.found["partner"], "known": known, "is_invoice": self.is_invoice})
        # A payment or a credit note follows its partner's invoices.
        like_invoices = pl.col("known").filter("is_invoice").drop_nulls().first()
        found = frame.select(
            pl.coalesce("known", like_invoices.over("partner"), pl.lit(setting, pl.String), like_invoices)
        )
        if found.to_series().filter(self.rows["is_document"] & self.rows["issue_date"].is_not_null()).has_nulls():
            cause = "it does not say whether these rows concern your suppliers or your customers"
            raise SettingNeededError(cause, *either("direction", PAYABLES, RECEIVABLES))
        return found.to_series()

    def read(self) -> pl.DataFrame:
        """`debtor` and `creditor` with any names, `party_fault`, and `direction` where one is the user's own firm."""
        if self.is_invoice.any():
            self._refuse_missing()
        self._refuse_staff_column()
        self._refuse_several_companies()
        own = pl.lit(self.rules.own_firm and clean_name(self.rules.own_firm), pl.String)
        direction: pl.Expr = pl.lit(None, pl.String)
        if len(self.found) == 1:
            [(field, other)] = self.found.items()
            direction = pl.lit(
                self._directions() if field == "partner" else PAYABLES if field == "creditor" else RECEIVABLES
            )
            if self.rows["direction"].filter(self.is_invoice).drop_nulls().n_unique() == 2:
                direction = pl.coalesce(self.rows["direction"], direction)
            owes = direction == PAYABLES
            parties = [pl.when(owes).then(own).otherwise(other), pl.when(owes).then(other).otherwise(own)]
            name = pl.lit(self.names.get(field), pl.String)
            names: list[pl.Expr] = [pl.when(~owes).then(name), pl.when(owes).then(name)]
            if self.rules.own_firm:
                self.table.how["own firm"] = self.rules.own_firm
        else:
            parties = [pl.lit(self.found.get(field), pl.String) for field in BOTH]
            names = [pl.lit(self.names.get(field), pl.String) for field in BOTH]
        fault = pl.coalesce(*self.faults, pl.lit(None, pl.String))
        rows = self.rows.with_columns(debtor=parties[0], creditor=parties[1], direction=direction, party_fault=fault)
        rows = rows.with_columns(debtor_name=names[0], creditor_name=names[1])
        self._refuse_split_firms(rows)
        return rows
