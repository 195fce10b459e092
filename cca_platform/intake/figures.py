"""Each row's amount: as the file states it, or from its parts; with its currency, and its value in the local one."""

from dataclasses import dataclass

import polars as pl

from cca_platform.intake import guesses
from cca_platform.intake.amounts import currency_code, currency_codes, parse_amounts, proven_mark
from cca_platform.intake.conventions import UndecidedError
from cca_platform.intake.grid import MAX_AMOUNT_DIGITS, quoted
from cca_platform.intake.header_names import WHOLE_DOCUMENT
from cca_platform.intake.remedies import SettingNeededError
from cca_platform.intake.table import Table
from cca_platform.intake.vocabulary import SHARED_SIGNS, key, plain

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


def _take_stated(table: Table) -> bool:
    """The amount, and beside it any column that gives it in the currency of the firm's own books."""
    offered = table.offered("amount")
    if table.offered("foreign_amount") and (offered or table.offered("local_amount") or table.has("currency")):
        table.take("local_amount", "local_amount" if table.offered("local_amount") else "amount")
        return table.take("amount", "foreign_amount")
    labelled = [position for position in offered if table.currency_in_label(position)]
    if table.has("currency") and len(labelled) == 1 and len(offered) == 2:
        offered.remove(labelled[0])
        table.positions["local_amount"], table.positions["amount"] = labelled[0], offered[0]
        return True
    if table.offered("local_amount") and not offered and not table.is_set("amount"):
        table.take("amount", "local_amount")
        # The documents' own currency is not that of these figures.
        table.positions.pop("currency", None)
        table.settled.add("currency")
        if not table.has("local_currency") and not table.currency_in_label(table.positions["amount"]):
            table.notes.append(f"{table.label('amount')!r} is taken to be in the home's currency")
        return True
    if offered and (table.has("currency") or table.is_set("local_amount") or not table.is_set("amount")):
        table.take("local_amount")
    return bool(offered) and table.take("amount")


def _take_tax(table: Table) -> None:
    if table.offered("tax"):
        table.take("tax")
    elif table.offered("tax_rate"):
        table.take("tax_rate")


def take_amounts(table: Table, of_adjustments: bool) -> None:
    has = table.offered
    if of_adjustments and has("applied_amount"):
        table.take("amount", "applied_amount")
    elif table.take("amount_cents") or _take_stated(table):
        table.take("side")
    elif has("line_amount") or (has("net_amount") and (has("tax") or has("tax_rate") or table.is_set("net_amount"))):
        table.take("net_amount" if has("net_amount") and not has("line_amount") else "line_amount")
        _take_tax(table)
    elif has("unit_price") and has("quantity"):
        for field in ("quantity", "unit_price", "discount", "discount_rate"):
            if has(field):
                table.take(field)
        _take_tax(table)
    elif has("debit") or has("credit"):
        table.take("debit")
        table.take("credit")
    elif not (of_adjustments and table.take("amount", "paid_amount")) and not table.take("amount"):
        raise guesses.missing(table, "amount", guesses.choices(table, "amount", guesses.figure_columns(table)))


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
            limit = [0, *(round(100 * each) for each in VAT_RATES)] if field == "tax" else range(10_001)
            if table.text(field).str.ends_with("%").any():
                table.positions[rate] = table.positions.pop(field)
            elif is_bare and (values != 0).any() and values.is_in(list(limit)).all():
                as_rate = {**table.choice(rate, position), f"columns.{field}": ""}
                cause = f"column {table.label(field)!r} may hold percentages or amounts"
                raise SettingNeededError(cause, as_rate, table.choice(field, position))

    def _from_parts(self) -> tuple[pl.Series, pl.Series]:
        """The net and the tax, each rounded on its line."""
        self._settle_percentages()
        parts = pl.DataFrame(
            {name: self._read(name, is_exact=False) for name in ("line_amount", "net_amount", "discount", "tax")}
            | {
                name: self._read(name, PLACES, False)
                for name in ("quantity", "unit_price", "discount_rate", "tax_rate")
            }
        ).cast(pl.Int128)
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
        taxed = next((f" + {table.label(name)}" for name in ("tax", "tax_rate") if table.has(name)), ", with no tax")
        parts = [
            table.label(name) for name in ("line_amount", "net_amount", "quantity", "unit_price") if table.has(name)
        ]
        if len(parts) > 1 or table.has("net_amount") or tax.count():
            table.notes.append(f"each amount is {' x '.join(parts)}{taxed}")
        return net + tax.fill_null(0), tax

    def _currency(self) -> pl.Expr:
        table = self.table
        position = table.positions[next(filter(table.has, BASES))]
        stated, beside = currency_codes(table.text("currency")), pl.coalesce(self.signs)
        labelled = pl.select(currency_code(pl.lit(table.currency_in_label(position), pl.String))).item()
        others = self.usable & (stated != labelled) if labelled and labelled not in SHARED_SIGNS else pl.Series([False])
        if others.any() and not table.is_set("currency"):
            cause = (
                f"the header {table.name(position)!r} names a currency, but {table.label('currency')!r} has"
                f" {table.example(others, table.positions['currency'])}"
            )
            raise SettingNeededError(
                cause, {"columns.currency": ""}, table.choice("currency", table.positions["currency"])
            )
        clash = (beside != pl.lit(stated)) & ~beside.is_in(list(SHARED_SIGNS))
        self.faults.append(pl.when(clash).then(pl.lit("the amount and the currency column disagree")))
        return pl.coalesce(stated, beside, pl.lit(labelled, pl.String))

    def _with_local(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A row without a currency has only its local amount. Rows where the two agree name the local currency."""
        table, amount, local = self.table, pl.col("amount_cents"), pl.col("local_cents")
        rows = rows.with_columns(local_cents=self._read("local_amount"))
        labelled = table.has("local_amount") and table.currency_in_label(table.positions["local_amount"])
        agreeing = rows.filter(amount.abs() == local.abs(), amount != 0)["currency"].drop_nulls().unique()
        named = pl.coalesce(
            currency_codes(table.text("local_currency")),
            currency_code(pl.lit(labelled or None, pl.String)),
            pl.lit(agreeing[0] if len(agreeing) == 1 else None, pl.String),
        )
        only_local = local.is_not_null() & (pl.col("currency").is_null() | amount.is_null())
        # Ledgers often sign only the local amount, by the side of the booking.
        signed = pl.when(amount < 0).then(-local.abs()).otherwise(local.abs())
        is_foreign = ~only_local & (local != 0) & pl.col("currency").ne_missing(named)
        return rows.with_columns(
            amount_cents=pl.when(only_local)
            .then(pl.when(amount.is_null()).then(local).otherwise(signed))
            .otherwise(amount),
            currency=pl.when(only_local | pl.col("currency").is_null()).then(named).otherwise("currency"),
            local_cents=pl.when(is_foreign).then(signed),
            local_currency=pl.when(is_foreign).then(named),
        )

    def read(self) -> pl.DataFrame:
        cents, tax = self._amounts()
        rows = pl.DataFrame({"amount_cents": cents}).with_columns(
            tax_cents=pl.lit(tax, pl.Int64),
            currency=self._currency(),
            local_cents=pl.lit(None, pl.Int64),
            local_currency=pl.lit(None, pl.String),
        )
        if self.table.has("local_amount") or self.table.has("local_currency"):
            rows = self._with_local(rows)
        return rows.with_columns(amount_fault=pl.coalesce(self.faults))

    def scope(self, cents: pl.Series) -> str | None:
        """Whether the amounts are those of lines or of whole documents, if the header or the other columns say."""
        table = self.table
        if table.has("line_amount") or table.has("unit_price"):
            return OF_A_LINE
        if table.offered("quantity") and table.offered("unit_price"):
            quantity, price = (self.peek(table.offered(name)[0], PLACES) / ONE for name in ("quantity", "unit_price"))
            ratio = (cents / (100 * quantity * price)).abs()
            if (ratio.is_between(0.995, 1.3).sum()) > 0.9 * ratio.count() > 0:
                return OF_A_LINE
        is_whole = table.has("amount") and (
            key(table.label("amount")) in WHOLE_DOCUMENT or table.offered("line_amount")
        )
        return OF_THE_DOCUMENT if is_whole else None
