"""From a grid's cells to typed source rows, each either an invoice or set aside with its reason."""

import re
from datetime import date
from typing import Any

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.settings import Rules
from cca_platform.core.text import clean_name
from cca_platform.intake.amounts import currency_code, parse_amounts
from cca_platform.intake.dates import NO_DATE, parse_dates
from cca_platform.intake.grid import Grid, per_distinct, quoted
from cca_platform.intake.headers import Header, recognised_fields
from cca_platform.intake.identifiers import parse_identifiers
from cca_platform.intake.vocabulary import CREDIT_NOTE, NOTHING, SHARED_SIGNS, TOTAL, plain

IDENTIFIERS = ("uid", "invoice_number", "debtor", "creditor")
DATES = ("issue_date", "due_date", "paid_date")
OTHER_DELIMITERS = r"([;,|\t][^;,|\t]+){3}"  # a row that was split wrongly is no note
VALUES = (*IDENTIFIERS, "amount_cents", *DATES, "status", "currency")


class RowReader:
    """Each step adds typed columns to `values`, and to `faults` why a row cannot be read."""

    def __init__(self, grid: Grid, header: Header, rules: Rules) -> None:
        self.grid = grid.keep(grid.rows["source_row"] > header.source_row)
        self.header, self.rules, self.from_sheet = header, rules, grid.sheet is not None
        self.values: dict[str, pl.Series | pl.Expr] = {}
        self.faults: list[pl.Series | pl.Expr] = []
        self.conventions: dict[str, Any] = {}

    def _text(self, field: str) -> pl.Series:
        if field not in self.header.positions:
            return pl.repeat(None, self.grid.rows.height, dtype=pl.String, eager=True)
        return self.grid.cells.to_series(self.header.positions[field])

    def _column(self, field: str) -> pl.DataFrame:
        is_number = self.grid.is_number(self.header.positions[field])
        return self.grid.rows.select("source_row", text=self._text(field), is_number=is_number)

    def _misshapen(self) -> pl.Series:
        """An unquoted delimiter shifts every later cell, which might still parse."""
        rows, width = self.grid.rows, self.header.fields
        usual = max(width, rows["fields"].mode().min() or 0)
        beyond = [pl.lit(column).is_not_null() for column in self.grid.cells.get_columns()[width:]]
        shifted = pl.any_horizontal(pl.col("fields") > usual, *beyond)
        wrong = pl.format("{} fields where the header has {}", pl.col("fields"), pl.lit(width))
        return rows.select(pl.coalesce("fault", pl.when(shifted).then(wrong))).to_series()

    def _read_identifiers(self) -> None:
        for field in IDENTIFIERS:
            if field in self.header.positions:
                required = field != "invoice_number"
                parsed = parse_identifiers(self._column(field), self.header.label(field), required, self.from_sheet)
                self.values[field] = parsed["value"]
                if required or "uid" not in self.header.positions:
                    self.faults.append(parsed["fault"])
            else:
                own = self.rules.own_firm if field in ("debtor", "creditor") else None
                self.values[field] = pl.lit(own and clean_name(own), pl.String)
                if own:
                    self.conventions[field] = f"own_firm, {own}"

    def _read_dates(self) -> None:
        written = pl.DataFrame({field: self._text(field) for field in DATES})
        texts = written.select(pl.when(~pl.all().str.contains(NO_DATE)).then(pl.all()))
        present = {self.header.label(field): texts[field] for field in DATES if field in self.header.positions}
        system = self.rules.date_system or self.grid.date_system
        parsed = parse_dates(present, self.grid.rows["source_row"], self.rules, system)
        for field in DATES:
            label = self.header.label(field) if field in self.header.positions else field
            days, order = parsed.get(label, (pl.Series(dtype=pl.Date).clear(len(texts[field])), None))
            value, text = pl.lit(days), pl.lit(texts[field])
            if order:
                self.conventions[f"{field} order"] = order
            if field == "due_date" and (terms := self.rules.payment_terms_days) is not None:
                value = (
                    pl.when(text.is_null()).then(self.values["issue_date"] + pl.duration(days=terms)).otherwise(value)
                )
                self.conventions["missing due dates"] = f"{terms} days after issue"
            elif field != "paid_date":
                hint = " (payment_terms_days under [input] fills it)" if field == "due_date" else ""
                self.faults.append(pl.when(text.is_null()).then(pl.lit(f"{label} is empty{hint}")))
            if (texts[field].is_not_null() & days.is_null()).any():
                wrong = pl.lit(f"{label} ") + quoted(text) + f" is not a {order + ' ' if order else ''}date"
                self.faults.append(pl.when(pl.lit(days).is_null()).then(wrong))
            self.values[field] = value

    def _read_amounts(self, unusable: pl.Series) -> None:
        field = "amount_cents" if "amount_cents" in self.header.positions else "amount"
        column = self._column(field)
        column = column.with_columns(pl.when(~unusable).then("text"))
        parsed, mark = parse_amounts(column, self.header.label(field), field == "amount_cents", self.rules)
        if mark:
            self.conventions["decimal mark"] = mark
        beside = pl.lit(parsed["currency"])
        stated = per_distinct(
            self._text("currency"),
            lambda distinct: distinct.with_columns(
                code=pl.when(~pl.col("text").str.contains(NOTHING)).then(currency_code(pl.col("text")))
            ),
        )["code"]
        clash = (beside != pl.lit(stated)) & ~beside.is_in(list(SHARED_SIGNS))
        self.faults += [parsed["fault"], pl.when(clash).then(pl.lit("the amount and the currency column disagree"))]
        self.values["amount_cents"] = parsed["cents"]
        self.values["currency"] = pl.coalesce(stated, beside, currency_code(pl.lit(self.header.currency(), pl.String)))

    def _mentions_total(self) -> pl.Series:
        suspect = self._text("issue_date").str.contains("[0-9]").not_().fill_null(True)
        if not suspect.any():
            return suspect
        return (
            self.grid.cells.select(pl.any_horizontal(pl.all().str.contains(TOTAL)).fill_null(False)).to_series()
            & suspect
        )

    def _credit_note_types(self) -> list[str]:
        listed = set(map(plain, self.rules.credit_note_types))
        seen = sorted(self._text("type").drop_nulls().unique())
        credit = [value for value in seen if plain(value) in listed or re.search(CREDIT_NOTE, plain(value))]
        if others := [value for value in seen if value not in credit]:
            self.conventions["types read as invoices"] = ", ".join(others[:20])
        return credit

    def _refuse_second_header(self, repeated_header: pl.Series) -> None:
        """The rows below it would be read by the first, perhaps with buyer and supplier swapped."""
        suspects = self.grid.keep(
            self._text("issue_date").str.contains("[0-9]").not_().fill_null(True) & ~repeated_header
        )
        for row, cells in zip(suspects.rows["source_row"].head(1000), suspects.cells.iter_rows(), strict=False):
            if recognised_fields(cells, self.rules) >= len(self.header.positions) - 1 >= 2:
                raise InputError(f"row {row} starts a second table with another header; save each in a file of its own")

    def _refuse_staff_column(self) -> None:
        """In a register of one firm, a column such as Buyer or Vendedor may name its staff."""
        own, parties = self.rules.own_firm, ("debtor", "creditor")
        if (
            not own
            or not self.header.positions.keys() >= set(parties)
            or self.rules.columns.debtor
            or self.rules.columns.creditor
        ):
            return
        labels = tuple(map(self.header.label, parties))
        if labels != parties and not any((self._text(field) == clean_name(own)).any() for field in parties):
            raise InputError(
                f"own_firm is {own!r}, but it is in neither {labels[0]!r} nor {labels[1]!r}. If one of them names no"
                ' firm, set debtor = "" or creditor = "" under [input.columns]; if both do, name them there'
            )

    def read(self, today: date) -> pl.DataFrame:
        cells = self.grid.cells
        repeated_header = pl.select(
            pl.all_horizontal(
                pl.lit(self._text(field)).eq_missing(self.header.label(field)) for field in self.header.positions
            )
        ).to_series()
        misshapen = self._misshapen()
        labelled_total = self._mentions_total() & (self._text("debtor").is_null() | self._text("creditor").is_null())
        self.faults.append(misshapen)
        self._refuse_second_header(repeated_header)
        self._refuse_staff_column()
        self._read_identifiers()
        # Only invoices decide the decimal mark: a total or a shifted cell may be written in any style.
        self._read_amounts(labelled_total | repeated_header | misshapen.is_not_null())
        self._read_dates()
        rows = self.grid.rows.select(
            "source_row",
            "raw",
            **self.values,
            status=self._text("status"),
            fault=pl.coalesce(self.faults),
            filled=cells.select(pl.sum_horizontal(pl.all().is_not_null())).to_series(),
            kind=self._text("type"),
        )
        amount, issue = pl.col("amount_cents"), pl.col("issue_date")
        below_last = pl.col("source_row") > pl.col("source_row").filter(issue.is_not_null()).max()
        no_party = self._text("debtor").is_null() & self._text("creditor").is_null()
        is_total = labelled_total | (below_last & no_party & amount.is_not_null())
        verdicts: list[tuple[pl.Series | pl.Expr, str, pl.Expr]] = [
            (is_total, "totals_row", pl.lit("a total, not an invoice")),
            (repeated_header, "note_row", pl.lit("the header again")),
            (
                below_last & (pl.col("filled") == 1) & ~pl.col("raw").str.contains(OTHER_DELIMITERS),
                "note_row",
                pl.lit("a note below the table"),
            ),
            (pl.col("kind").is_in(self._credit_note_types()), "credit_note", "the type is " + quoted(pl.col("kind"))),
            (pl.col("kind").str.starts_with("#"), "unreadable", "the type is " + quoted(pl.col("kind"))),
            (pl.col("fault").is_not_null(), "unreadable", pl.col("fault")),
            (amount < 0, "credit_note", pl.lit("the amount has a credit note's sign")),
            (amount == 0, "zero_amount", pl.lit("the amount is zero")),
            (pl.col("due_date") < issue, "due_before_issue", pl.lit("it is due before it is issued")),
            (issue > today, "future_issue", pl.lit(f"it is issued after the day of loading, {today}")),
        ]
        return rows.select(
            "source_row",
            *VALUES,
            reason=pl.coalesce(pl.when(test).then(pl.lit(reason)) for test, reason, _ in verdicts),
            detail=pl.coalesce(pl.when(test).then(detail) for test, _, detail in verdicts),
            raw="raw",
        )
