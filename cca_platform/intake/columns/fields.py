"""Choosing the column of each field that says which document a row belongs to."""

import polars as pl

from cca_platform.core.terms import ADJUSTMENT_KINDS
from cca_platform.intake.columns import guesses
from cca_platform.intake.columns.header import PARTIES, main_fields
from cca_platform.intake.columns.table import Table
from cca_platform.intake.lexicon import kinds
from cca_platform.intake.lexicon.headers import ID_LEVELS
from cca_platform.intake.lexicon.words import NOTHING
from cca_platform.intake.suggestions import SettingNeededError, either
from cca_platform.intake.values.dates import likely_dates

DOCUMENTS = {"invoices": None, "credit_notes": kinds.CREDIT_NOTE, "payments": kinds.PAYMENT, "other": kinds.OTHER}
MONEY = r"^-?[0-9.,]+[.,][0-9]{2}$"
REFERENCE_LEVEL = 2


def _negative(table: Table) -> pl.Series:
    amounts = [*table.offered("amount_cents"), *table.offered("amount")]
    return table.cells(amounts[0]).str.contains(r"^\W*[-(−]|-$") if amounts else pl.Series([False])


def _tells_its_rows_apart(table: Table) -> bool:
    """By their type, status or sign, or by naming an invoice in only some of them."""
    negative = _negative(table)
    cancelled = (
        kinds.is_cancelled(text)
        for place in table.offered("status")
        for text in table.cells(place).drop_nulls().unique()
    )
    return (
        bool(table.offered("type"))
        or (negative.any() and not negative.all())
        or any(cancelled)
        or (bool(table.offered("applies_to")) and _gaps(table, "applies_to"))
    )


def kind_of_table(table: Table, names: list[str], is_one_of_several: bool) -> str | None:
    """What every row is, if the settings, its sheet's or file's name or its header say that they are no invoices."""
    if table.rules.documents:
        return DOCUMENTS[table.rules.documents]
    name = next(filter(kinds.kind_in_name, [*names[: 1 if is_one_of_several else 2], *table.titles]), "")
    is_one_of_several = is_one_of_several and name == table.grid.sheet
    named, has = kinds.kind_in_name(name), table.candidates.keys()
    if named and (is_one_of_several or not _tells_its_rows_apart(table)):
        is_sure = is_one_of_several or (
            named == kinds.CREDIT_NOTE and (name == table.grid.sheet or _negative(table).any())
        )
        if not is_sure and ("due_date" in has or name in table.titles) and "applies_to" not in has:
            own = next(setting for setting, kind in DOCUMENTS.items() if kind == named)
            cause = f"its name or title, {name!r}, is not that of invoices"
            raise SettingNeededError(cause, *either("documents", own, "invoices"))
        table.notes.append(f'its rows are no invoices, by the name {name!r}; documents = "invoices" overrules that')
        return named
    has_invoice_dates = min(table.candidates.get("issue_date", [2])) < 2
    if "type" in has:
        return None
    if table.offered("other_number") and not has_invoice_dates and not has & {"invoice_number", "uid"}:
        cause = f"it has {table.name(table.offered('other_number')[0])!r} but no invoice number"
        raise SettingNeededError(cause, *either("documents", "other", "invoices"))
    if "credit_note_number" in has and not has_invoice_dates:
        return kinds.CREDIT_NOTE
    if table.offered("credit_note_date") and not _gaps(table, "credit_note_date"):
        return kinds.CREDIT_NOTE
    names_invoices = "payment_number" in has or ("applies_to" in has and "paid_date" in has) or "applied_amount" in has
    return kinds.PAYMENT if names_invoices and not has_invoice_dates and "due_date" not in has else None


def _gaps(table: Table, field: str) -> bool:
    return table.cells(table.offered(field)[0]).count() < 0.9 * table.height


def _filled(table: Table, position: int) -> int:
    return int((~table.cells(position).str.contains(NOTHING)).sum())


def _take_well_filled(table: Table, field: str, shares: tuple[float, ...]) -> None:
    """The likeliest column that has such a share of the values of the best filled one."""
    offered = table.offered(field)
    if len(offered) < 2:
        table.take(field)
        return
    # `Supplier VAT` may be an amount, and SAP's `Invoice reference` is filled only where it applies.
    counts = {
        position: _filled(table, position)
        for position in offered
        if not table.cells(position).str.contains(MONEY).all()
    }
    if field == "invoice_number":
        references = table.candidates[field].get(REFERENCE_LEVEL, [])
        counts = {
            place: count for place, count in counts.items() if place not in references or count == max(counts.values())
        }
    for share in shares:
        for level, positions in table.candidates[field].items():
            fitting = [place for place in positions if counts.get(place, -1) >= share * max(counts.values(), default=0)]
            if fitting and (share == shares[-1] or level < ID_LEVELS):
                table.take_one_of(field, fitting)
                return


def _prefer_the_number_named(table: Table) -> None:
    """A file may have the supplier's number and its own. Its credit notes show which of them they name."""
    named = table.text("applies_to").drop_nulls().implode()
    if table.is_set("invoice_number") or table.text("invoice_number").is_in(named).any():
        return
    others = (
        place for field in ("invoice_number", "document") for place in table.offered(field) if place in table.unused()
    )
    if (position := next((place for place in others if table.cells(place).is_in(named).any()), None)) is not None:
        table.positions["invoice_number"] = position


def _take_numbers(table: Table, kind: str | None) -> None:
    table.take("uid")
    table.take("applies_to")
    own = f"{kind}_number"
    has_both = "invoice_number" in table.candidates and own in table.candidates
    of_an_invoice = kind == kinds.PAYMENT and min(table.candidates.get("invoice_number", [9])) in (0, 1, 2)
    if kind in ADJUSTMENT_KINDS and (has_both or of_an_invoice) and not table.has("applies_to"):
        table.take("applies_to", "invoice_number")
        table.take("invoice_number", own)
    elif not table.take("invoice_number", own):
        _take_well_filled(table, "invoice_number", (0.5,))
    if table.has("invoice_number"):
        _prefer_the_number_named(table)
        return
    # Odoo and ERPNext call a document's number its name.
    named = [place for place in table.unused() if table.name(place) == "name"]
    for position in (*named, *table.offered("document"), *table.offered("reference")):
        if (
            table.is_set("document")
            or table.cells(position).str.contains("[0-9]").sum() > table.cells(position).count() / 2
        ):
            is_linked_to = table.has("applies_to") and not table.is_set("invoice_number")
            table.positions["invoice_number" if is_linked_to else "document"] = position
            return


def own_date(table: Table) -> int | None:
    """Beside `Invoice date`, a plain `Date` is that of a payment."""
    levels = table.candidates.get("issue_date", {})
    if not any(table.positions["issue_date"] in levels.get(level, ()) for level in (0, 1)):
        return None
    return next(
        (place for level, places in levels.items() if level > 1 for place in places if table.cells(place).count()), None
    )


def _take_dates(table: Table, kind: str | None) -> None:
    own = {kinds.CREDIT_NOTE: "credit_note_date", kinds.PAYMENT: "paid_date"}.get(kind or "")
    if not (own and not table.is_set("issue_date") and table.take("issue_date", own)) and not table.take("issue_date"):
        offers = guesses.choices(table, "issue_date", guesses.date_columns(table))
        if "paid_date" in table.candidates and "invoice_number" in table.candidates:
            offers += either("documents", "payments")
        raise guesses.missing(table, "issue_date", offers)
    if kind == kinds.PAYMENT and (position := own_date(table)) is not None:
        table.positions["issue_date"] = position
    if kind is None:
        table.take("due_date")
        # A column called `Paid` may as well hold amounts, or yes and no.
        if not table.take("paid_date") and not table.is_set("paid_date"):
            for position in table.offered("perhaps_paid_date"):
                cells = table.cells(position).drop_nulls()
                if (
                    not cells.str.contains(r"^[0-9.,]{1,7}$|^[0-9]+[.,][0-9]+$").any()
                    and likely_dates(cells).count() > len(cells) / 2
                ):
                    table.positions["paid_date"] = position


def _take_parties(table: Table) -> None:
    for field in PARTIES[:2]:
        _take_well_filled(table, field, (1.0, 0.5))
    if not (table.has("debtor") or table.has("creditor")):
        _take_well_filled(table, "partner", (1.0, 0.5))


def take_columns(table: Table, kind: str | None) -> None:
    """All but the amounts."""
    for field, name in table.rules.columns:
        if name and field not in table.candidates:
            usual = [place for place in table.unused() if table.header.labels[place]]
            offers = [{f"columns.{field}": ""}] if field not in ("issue_date", "amount") else []
            likely = {"issue_date": guesses.date_columns, "amount": guesses.figure_columns}.get(field)
            found = likely(table) if likely else guesses.named_columns(table, field, usual)
            raise guesses.missing(table, field, [*guesses.choices(table, field, found), *offers])
    _take_dates(table, kind)
    _take_parties(table)
    _take_numbers(table, kind)
    # Of two columns of types, the one that tells documents apart is offered first.
    for positions in table.candidates.get("type", {}).values():
        positions.sort(key=lambda place: -table.cells(place).n_unique())
    for field in ("status", "type", "currency", "local_currency"):
        table.take(field)
    if main_fields(table.candidates) < 3 and not any(map(table.has, PARTIES)) and table.grid.cells.width < 3:
        raise guesses.missing(table, "creditor", [])


def weak_references(table: Table) -> pl.Series | None:
    """A column such as `Reference`, which on a credit note or a payment may name the invoice."""
    unused = table.unused()
    named = [place for place in table.candidates.get("invoice_number", {}).get(REFERENCE_LEVEL, []) if place in unused]
    offered = named or [place for place in table.offered("reference") if place in unused]
    return table.cells(offered[0]) if offered and not table.is_set("applies_to") else None
