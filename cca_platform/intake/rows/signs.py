"""Decides what the sign of each amount means.

A sign is turned only because of the header, the profile or a setting, never because most other rows have it. Where the
rows speak against that reading, the user is asked.
"""

import polars as pl

from cca_platform.core.terms import REVERSAL
from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.lexicon.kinds import CREDIT_NOTE, INVOICE, PAYABLES, PAYMENT
from cca_platform.intake.profiles.profile import is_among
from cca_platform.intake.rows.cells import Cells, Step
from cca_platform.intake.suggestions import SettingNeededError, either

SIGNED = ("amount_cents", "tax_cents", "local_cents")
SIGN_SETTINGS = {CREDIT_NOTE: "credit_note_sign", PAYMENT: "payment_sign"}
AMOUNT = pl.col("amount_cents")


def _turned(rows: pl.DataFrame, where: pl.Expr) -> pl.DataFrame:
    return rows.with_columns(pl.col(SIGNED) * pl.when(where).then(-1).otherwise(1))


def _refuse_negative_invoices(cells: Cells, rows: pl.DataFrame, is_booked: bool) -> None:
    """Ask if most of what should be invoices is negative, or if debits and credits are of an unknown side."""
    names_no_invoice = cells.text(Field.APPLIES_TO).is_null() | rows["type"].is_not_null()
    amounts = rows["amount_cents"].filter(cells.is_document & names_no_invoice & (rows["read_as"] == INVOICE))
    negative = int((amounts < 0).sum())
    positive = int((amounts > 0).sum())
    has_no_side = (
        is_booked
        and Field.TYPE not in cells.columns
        and (rows["amount_cents"].is_not_null() & rows["direction"].is_null()).any()
    )
    if (negative > positive and (negative > 2 or not positive)) or (has_no_side and negative):
        likely = ("negative", "positive") if negative > positive else ("positive", "negative")
        cause = f"of the rows that should be invoices, {negative:,} are negative and {positive:,} positive"
        raise SettingNeededError(cause, *either("invoice_sign", *likely))


def make_invoices_positive(cells: Cells, rows: pl.DataFrame) -> Step:
    """Return the amounts with the sign that makes an invoice positive. Books have a payable on the credit side."""
    if setting := cells.rules.invoice_sign:
        return Step(_turned(rows, pl.lit(setting == "negative")).select(SIGNED).to_dict())
    columns = cells.columns
    is_booked = any(field in columns for field in (Field.SIDE, Field.DEBIT, Field.CREDIT))
    base = columns[columns.base]
    has_negative_payables = (
        is_booked
        or is_among(base.label, cells.table.profile.negative_payables)
        or (base.cells.str.contains(r"(?i)[0-9] ?[cd]r\.?$").filter(cells.is_document).all() and base.has_values)
    )
    notes: tuple[str, ...] = ()
    if has_negative_payables and (rows["direction"] == PAYABLES).any():
        rows = _turned(rows, pl.col("direction") == PAYABLES)
        notes = ("payables are booked as negative, and are read as positive",)
    if (rows["amount_cents"] < 0).any():
        _refuse_negative_invoices(cells, rows, is_booked)
    return Step({name: rows[name] for name in SIGNED}, notes)


def _refuse_mixed_signs(adjustments: pl.DataFrame, kind: str) -> None:
    """Ask if the credit notes or payments of one type have both signs, because one sign then takes money back."""
    same_type = ("type", "direction")
    mixed = adjustments.filter(((AMOUNT < 0).any() & (AMOUNT > 0).any()).over(same_type))
    if mixed.is_empty():
        return
    negative = mixed.filter(AMOUNT < 0)["source_row"]
    positive = mixed.filter(AMOUNT > 0)["source_row"]
    likely = ("opposite", "as-invoices") if len(negative) > len(positive) else ("as-invoices", "opposite")
    cause = (
        f"its {kind.replace('_', ' ')}s have both signs, as in rows {min(negative[0], positive[0])} and"
        f" {max(negative[0], positive[0])}. Say which sign lowers an invoice; the other is then taken to undo that"
    )
    raise SettingNeededError(cause, *either(SIGN_SETTINGS[kind], *likely, "either"))


def find_reversals(cells: Cells, rows: pl.DataFrame) -> Step:
    """Return `read_as`, in which a credit note or a payment with the contrary sign is a reversal."""
    read_as = rows["read_as"]
    for kind, name in SIGN_SETTINGS.items():
        is_linked = (read_as == kind) & rows["applies_to"].is_not_null()
        setting = getattr(cells.rules, name)
        if not is_linked.any() or setting == "either":
            continue
        if setting is None:
            _refuse_mixed_signs(rows.filter(is_linked & ~rows["is_cancelled"]), kind)
            continue
        is_contrary = rows["amount_cents"] > 0 if setting == "opposite" else rows["amount_cents"] < 0
        read_as = pl.select(pl.when(is_linked & is_contrary).then(pl.lit(REVERSAL)).otherwise(read_as)).to_series()
    return Step({"read_as": read_as})
