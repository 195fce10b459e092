"""Each row's amount: as the file states it, or from its parts."""

from dataclasses import dataclass

import polars as pl

from cca_platform.intake.columns import guesses
from cca_platform.intake.columns.table import Table
from cca_platform.intake.files.grid import MAX_AMOUNT_DIGITS, quoted
from cca_platform.intake.lexicon.headers import WHOLE_DOCUMENT, meaning
from cca_platform.intake.lexicon.words import key, plain
from cca_platform.intake.suggestions import SettingNeededError
from cca_platform.intake.values.amounts import parse_amounts, proven_mark
from cca_platform.intake.values.conventions import UndecidedError

# Quantities, prices and percentages are read in millionths.
PLACES, ONE = 6, 10**6
FIGURES = ("amount", "line_amount", "net_amount", "unit_price", "quantity", "tax", "debit", "credit", "local_amount")
BASES = ("amount_cents", "amount", "line_amount", "net_amount", "unit_price", "debit", "credit")
VAT_RATES = (2.1, 2.5, 2.6, 3, 3.8, 4, 5, 5.5, 6, 7, 7.7, 8, 8.1, 9, 10, 11, 12, 13, 13.5, *range(14, 26), 25.5, 27, 28)
DEBIT, CREDIT = (
    r"(?i)^(s|d|dr|db|debit|débit|soll|debe|dare)\.?$",
    r"(?i)^(h|c|cr|a|credit|crédit|haben|haber|avere)\.?$",
)
OF_A_LINE, OF_THE_DOCUMENT = "line", "document"


def _rounded(numerator: pl.Expr, denominator: int) -> pl.Expr:
    """Half away from zero."""
    size = (numerator.abs() + denominator // 2) // denominator
    return pl.when(numerator < 0).then(0 - size).otherwise(size)


def at_a_usual_rate(tax: pl.Series, net: pl.Series) -> bool:
    taxed = pl.DataFrame({"tax": tax, "net": net}).drop_nulls().filter(pl.col("tax") != 0).cast(pl.Float64)
    fits = [(pl.col("tax").abs() - pl.col("net").abs() * rate / 100).abs() <= 1.5 for rate in VAT_RATES]
    return bool(taxed.height) and taxed.select(pl.any_horizontal(fits).mean()).item() > 0.8


@dataclass
class Figures:
    """`usable` marks the rows that decide the decimal mark: a total or a shifted cell may be written in any style."""

    table: Table
    usable: pl.Series

    def __post_init__(self) -> None:
        self.faults: list[pl.Series | pl.Expr] = []
        self.signs: list[pl.Series] = []

    def _cells(self, position: int) -> pl.DataFrame:
        return self.table.column(position).with_columns(pl.when(self.usable).then("text"))

    def _parse(self, position: int, places: int, is_exact: bool) -> tuple[pl.DataFrame, str | None]:
        """A column that cannot decide its decimal mark follows the file's others."""
        table, rules = self.table, self.table.rules
        column = self._cells(position)
        if places == PLACES:
            column = column.with_columns(pl.col("text").str.strip_chars_end("% "))
        rounds = rules.round_amounts or not is_exact
        try:
            return parse_amounts(column, table.name(position), places, rules.decimal_mark, rounds)
        except UndecidedError:
            marks = {proven_mark(self._cells(place)) for field in FIGURES for place in table.offered(field)} - {None}
            if len(marks) != 1:
                raise
            return parse_amounts(column, table.name(position), places, marks.pop(), rounds)

    def _read(self, field: str, places: int = 2, is_exact: bool = True) -> pl.Series:
        if not self.table.has(field):
            return pl.repeat(None, self.table.height, dtype=pl.Int64, eager=True)
        parsed, mark = self._parse(self.table.positions[field], places, is_exact)
        if mark:
            self.table.how.setdefault("decimal mark", mark)
        self.faults.append(parsed["fault"])
        if field in BASES:
            self.signs.append(parsed["currency"])
        return parsed["value"]

    def peek(self, position: int, places: int = 2) -> pl.Series:
        """The figures of a column that is only evidence, and so refuses nothing."""
        try:
            return self._parse(position, places, is_exact=False)[0]["value"]
        except SettingNeededError:
            return pl.repeat(None, self.table.height, dtype=pl.Int64, eager=True)

    def _settle_percentages(self) -> None:
        """`Discount` and `VAT` may be money or a percentage."""
        table = self.table
        for field in ("discount", "tax"):
            if not table.has(field) or table.is_set(field):
                continue
            position, rate = table.positions[field], f"{field}_rate"
            values = self.peek(position).drop_nulls()
            is_bare = len(plain(table.label(field)).split()) == 1 and not table.label(field).lower().endswith("betrag")
            limit = (
                [0, *(round(scale * each) for each in VAT_RATES for scale in (1, 100))]
                if field == "tax"
                else range(10_001)
            )
            if table.text(field).str.ends_with("%").any():
                table.positions[rate] = table.positions.pop(field)
            elif is_bare and (values != 0).any() and values.is_in(list(limit)).all():
                as_rate = {**table.choice(rate, position), f"columns.{field}": ""}
                cause = f"column {table.label(field)!r} may hold percentages or amounts"
                raise SettingNeededError(cause, as_rate, table.choice(field, position))

    def _percentages(self, field: str) -> pl.Series:
        """A spreadsheet keeps 20% as 0.2, and so do some exports."""
        values, table = self._read(field, PLACES, False), self.table
        if not table.has(field) or table.text(field).str.contains("%", literal=True).any():
            return values
        is_typed = table.grid.sheet and table.grid.is_number(table.positions[field]).any()
        are_fractions = (values <= ONE).all() and (is_typed or field == "tax_rate" or "%" not in table.label(field))
        return values * 100 if are_fractions else values

    @property
    def _tax_fields(self) -> list[str]:
        return [name for name in self.table.positions if name.startswith("tax")]

    def _refuse_other_money(self, cents: pl.Series) -> None:
        """An amount that is worked out must not ignore a column that may be the total, or a charge."""
        table, field = self.table, next(filter(self.table.has, BASES))
        for position in guesses.figure_columns(table) if not table.is_set(field) else ():
            has_cents = table.cells(position).str.contains(r"[.,][0-9]{1,2}\W*$").any()
            values = self.peek(position)
            if has_cents and meaning(table.name(position)) is None and (values != 0).any() and not values.equals(cents):
                offers = [
                    table.choice("amount", position),
                    table.choice("tax", position),
                    table.choice(field, table.positions[field]),
                ]
                is_small = values.abs().cast(pl.Float64).sum() < cents.abs().cast(pl.Float64).sum() / 2
                likely = 0 if not is_small else 2 if self._tax_fields else 1
                cause = (
                    f"its amounts would be worked out without {table.name(position)!r}, which may be the total or a tax"
                )
                raise SettingNeededError(cause, offers.pop(likely), *offers)

    def _from_parts(self) -> tuple[pl.Series, pl.Series]:
        """The net and the tax, each rounded on its line."""
        self._settle_percentages()
        parts = pl.DataFrame(
            {name: self._read(name, is_exact=False) for name in ("line_amount", "net_amount", "discount", "tax")}
            | {name: self._read(name, PLACES, False) for name in ("quantity", "unit_price")}
            | {name: self._percentages(name) for name in ("discount_rate", "tax_rate")}
        ).cast(pl.Int128)
        if taxes := [self._read(name, is_exact=False) for name in self._tax_fields if name.startswith("tax ")]:
            parts = parts.with_columns(tax=pl.sum_horizontal(taxes).cast(pl.Int128))
        kept = 100 * ONE - pl.col("discount_rate").fill_null(0).clip(-100 * ONE, 100 * ONE)
        priced = _rounded(_rounded(pl.col("quantity") * pl.col("unit_price"), ONE) * kept, ONE**2)
        net = pl.coalesce("line_amount", "net_amount", priced - pl.col("discount").fill_null(0).abs())
        parts = parts.with_columns(net=pl.when(net.abs() < 10**MAX_AMOUNT_DIGITS).then(net))
        by_rate = _rounded(pl.col("net") * pl.col("tax_rate").clip(0, 100 * ONE), 100 * ONE)
        parts = parts.with_columns(tax=pl.coalesce("tax", by_rate))
        is_partial = pl.col("net").is_null() & (pl.coalesce("unit_price", "quantity", "tax").fill_null(0) != 0)
        self.faults.append(
            parts.select(pl.when(is_partial).then(pl.lit("its amount cannot be worked out"))).to_series()
        )
        return parts["net"].cast(pl.Int64), parts["tax"].cast(pl.Int64)

    def _refuse_doubtful_tax(self, stated: pl.Series, is_added: bool) -> None:
        """A header such as `Amount` or `Line total` does not say whether tax is in it. The tax beside it may."""
        table = self.table
        field = next(filter(table.has, BASES))
        position, taxes = table.positions[field], table.offered("tax")
        if (
            not taxes
            or table.is_set(field)
            or table.is_set("tax")
            or field not in ("amount", "line_amount", "unit_price")
        ):
            return
        tax = self.peek(taxes[0])
        looks_net = at_a_usual_rate(tax, stated)
        is_neutral = position in table.candidates.get("amount", {}).get(2, []) and not table.offered("net_amount")
        if is_added and not looks_net and at_a_usual_rate(tax, stated - tax):
            cause = f"{table.label(field)!r} seems to include the tax in {table.name(taxes[0])!r} already"
            raise SettingNeededError(cause, {"columns.tax": "", "columns.tax_rate": ""}, table.choice("tax", taxes[0]))
        if not is_added and looks_net and is_neutral:
            cause = f"{table.label(field)!r} seems to be net of the tax in {table.name(taxes[0])!r}"
            raise SettingNeededError(cause, table.choice("net_amount", position), table.choice("amount", position))

    def _booked(self, cents: pl.Series) -> pl.Series:
        """A debit is positive."""
        side = pl.lit(self.table.text("side"))
        is_known = side.str.contains(DEBIT) | side.str.contains(CREDIT)
        wrong = pl.lit(f"{self.table.label('side')} ") + quoted(side.fill_null("")) + " is neither debit nor credit"
        self.faults.append(pl.when(cents.is_not_null() & ~is_known.fill_null(False)).then(wrong))
        return pl.select(pl.when(side.str.contains(CREDIT)).then(-cents.abs()).otherwise(cents.abs())).to_series()

    def _amounts(self) -> tuple[pl.Series, pl.Series | None]:
        table = self.table
        if table.has("debit") or table.has("credit"):
            sides = pl.DataFrame({"debit": self._read("debit"), "credit": -self._read("credit")})
            booked = pl.when(pl.any_horizontal(pl.all().is_not_null())).then(pl.sum_horizontal(pl.all()))
            return sides.select(booked).to_series(), None
        if table.has("amount_cents") or table.has("amount"):
            cents = self._read("amount_cents", 0) if table.has("amount_cents") else self._read("amount")
            self._refuse_doubtful_tax(cents, is_added=False)
            return self._booked(cents) if table.has("side") else cents, None
        net, tax = self._from_parts()
        self._refuse_doubtful_tax(net, is_added=table.has("tax"))
        self._refuse_other_money(net + tax.fill_null(0))
        taxed = "".join(f" + {table.label(name)}" for name in self._tax_fields) or ", with no tax"
        parts = [
            table.label(name) for name in ("line_amount", "net_amount", "quantity", "unit_price") if table.has(name)
        ]
        if len(parts) > 1 or table.has("net_amount") or tax.count():
            table.notes.append(f"each amount is {' x '.join(parts)}{taxed}")
        return net + tax.fill_null(0), tax

    def read(self) -> pl.DataFrame:
        """`amount_cents`, any `tax_cents` that were added, `local_cents`, and the currency `sign` beside it."""
        cents, tax = self._amounts()
        rows = pl.DataFrame({"amount_cents": cents, "local_cents": self._read("local_amount")})
        return rows.with_columns(
            tax_cents=pl.lit(tax, pl.Int64), sign=pl.coalesce(self.signs), amount_fault=pl.coalesce(self.faults)
        )

    def paid_so_far(self, cents: pl.Series) -> pl.Series | None:
        """From a column of paid or of open amounts."""
        if paid := [place for place in self.table.offered("paid_amount") if place in self.table.unused()]:
            return self.peek(paid[0]).abs()
        if still_open := self.table.offered("open_amount"):
            return cents.abs() - self.peek(still_open[0]).abs()
        return None

    def scope(self, lines: pl.DataFrame) -> str | None:
        """Whether the amounts are those of lines or of whole documents, if the header or these rows' cells say."""
        table = self.table
        if table.has("line_amount") or table.has("unit_price"):
            return OF_A_LINE
        if table.has("amount") and (key(table.label("amount")) in WHOLE_DOCUMENT or table.offered("line_amount")):
            return OF_THE_DOCUMENT
        if table.has("amount") and table.positions["amount"] in table.offered("applied_amount"):
            return OF_A_LINE
        if table.offered("quantity") and table.offered("unit_price"):
            quantity, price = (
                self.peek(table.offered(name)[0], PLACES).gather(lines["index"]) / ONE
                for name in ("quantity", "unit_price")
            )
            with_tax = (lines["amount_cents"] / (100 * quantity * price)).abs()
            if with_tax.is_between(0.995, 1.3).sum() > 0.9 * with_tax.count() > 0:
                return OF_A_LINE
        return None
