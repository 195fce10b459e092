"""Turns the documents of one file, zip or folder of e-invoices into the source rows of one batch."""

from collections import Counter
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.settings import Rules
from cca_platform.core.terms import REVERSAL
from cca_platform.core.text import counted
from cca_platform.intake.einvoices import fatturapa
from cca_platform.intake.einvoices.collection import Documents, Entry
from cca_platform.intake.einvoices.document import Document, Firm
from cca_platform.intake.einvoices.notes import ASSIGNED, Note, shared_id_notes
from cca_platform.intake.files.grid import MAX_AMOUNT_DIGITS, MAX_IDENTIFIER_CHARACTERS
from cca_platform.intake.lexicon.kinds import CREDIT_NOTE, INVOICE, OTHER, UNCL, UNKNOWN
from cca_platform.intake.schema import SOURCE_ROW_SCHEMA, Explanation, SourceRows, TypeCount
from cca_platform.intake.suggestions import SettingNeededError, either
from cca_platform.intake.verdicts import FINDINGS, with_verdicts

CORRECTION_TYPES = ("384", "471", "472", "473")
FACTORED_TYPES = ("393", "472", "473", "501")
# The kind of document that each type means. Most of FatturaPA's TD16 to TD29 are a firm's own VAT records.
KINDS = (
    {code: kind.name for code, kind in UNCL.items()}
    | dict.fromkeys(CORRECTION_TYPES, INVOICE)
    | {f"TD{number}": OTHER for number in range(16, 30)}
    | {f"TD{number:02}": INVOICE for number in (1, 2, 3, 5, 6, 7, 9, 24, 25, 26)}
    | dict.fromkeys(fatturapa.CREDIT_NOTE_TYPES, CREDIT_NOTE)
)
COLUMNS = {"debtor": "the buyer", "creditor": "the seller", "amount": "the payable amount"}


class Row(NamedTuple):
    """Holds one document or instalment, in the columns of `SOURCE_ROW_SCHEMA` and `FINDINGS` that e-invoices fill."""

    document: str
    document_sha256: str
    raw: str
    fault: str | None = None
    objection: str | None = None
    type: str | None = None
    read_as: str | None = None
    invoice_number: str | None = None
    series: str | None = None
    debtor: str | None = None
    creditor: str | None = None
    debtor_name: str | None = None
    creditor_name: str | None = None
    debtor_legal_id: str | None = None
    creditor_legal_id: str | None = None
    issue_date: date | None = None
    due_date: date | None = None
    part: str | None = None
    amount_cents: int | None = None
    currency: str | None = None
    status: str | None = None
    applies_to: str | None = None
    applies_to_date: date | None = None
    replaces: str | None = None
    replaces_date: date | None = None


class Part(NamedTuple):
    """Holds the cents of a debt that are due on one day."""

    due: date | None
    cents: int


def _legal_id(firm: Firm) -> str | None:
    """Return the firm's legal id if it has a VAT id, which it may share with the other firms of a VAT group."""
    return str(firm.legal_id) if firm.legal_id and firm.is_known_by_vat else None


class _RowMaker:
    """Makes the rows of documents under the user's rules, and counts their types and what the notes will mention."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        chosen = {INVOICE: rules.invoice_types, CREDIT_NOTE: rules.credit_note_types, OTHER: rules.other_types}
        self._kinds = KINDS | {code.upper(): kind for kind, codes in chosen.items() for code in codes}
        self.notes = Counter[Note]()
        self.types = Counter[tuple[str, str]]()
        self.first_discrepancy: str | None = None

    def _cents(self, amount: Decimal) -> int:
        cents = int((amount * 100).to_integral_value(ROUND_HALF_UP))
        if cents != amount * 100 and not self._rules.round_amounts:
            raise InputError(f"{amount} has a fraction of a cent; round_amounts under [input] rounds it")
        if abs(cents) >= 10**MAX_AMOUNT_DIGITS:
            raise InputError(f"{amount} is too large")
        return cents

    def _kind(self, document: Document, cents: int) -> str:
        """Return the kind of a document, from its type and the sign of its amount."""
        kind = self._kinds.get(document.type.upper(), UNKNOWN)
        if cents >= 0 or kind not in (INVOICE, CREDIT_NOTE):
            return kind
        if kind == INVOICE:
            return CREDIT_NOTE
        # In EN 16931 the type and the sign each reverse the amount. In FatturaPA the type alone decides.
        usual = "credit" if document.syntax == fatturapa.SYNTAX else "reversal"
        is_reversal = (self._rules.negative_credit_notes or usual) == "reversal"
        if not self._rules.negative_credit_notes:
            self.notes[Note.REVERSAL if is_reversal else Note.NEGATIVE_CREDIT] += 1
        return REVERSAL if is_reversal else CREDIT_NOTE

    def _instalments(self, document: Document, cents: int) -> list[Part]:
        """Divide a debt by due date. Terms that do not add up to it, such as a cash discount's, leave it whole."""
        days = self._rules.payment_terms_days
        by_setting = None if days is None else document.issued + timedelta(days)
        terms = [term for term in document.terms if term.amount != 0] or document.terms
        if len(terms) > 1 and all(term.amount for term in terms):
            by_day = Counter[date | None]()
            for term in terms:
                by_day[term.due or by_setting] += self._cents(term.amount or Decimal(0))
            if by_day.total() == cents and min(by_day.values()) > 0:
                self.notes[Note.NO_DUE_DATE] += not all(term.due for term in terms)
                return [Part(due, by_day[due]) for due in sorted(by_day, key=lambda due: due or date.max)]
            self.notes[Note.ODD_TERMS] += 1
        latest = max((term.due for term in terms if term.due), default=None)
        self.notes[Note.NO_DUE_DATE] += latest is None
        return [Part(latest or by_setting, cents)]

    def _invoice_rows(self, row: Row, document: Document, cents: int) -> list[Row]:
        """Return a row for each instalment of an invoice with a positive amount."""
        parts = self._instalments(document, cents)
        self.notes[Note.NO_VAT_ID] += not (document.seller.is_known_by_vat and document.buyer.is_known_by_vat)
        if document.has_other_payee or document.type in FACTORED_TYPES:
            self.notes[Note.OTHER_PAYEE] += 1
            row = row._replace(status=ASSIGNED)
        if row.replaces:
            self.notes[Note.CORRECTION] += 1
        elif document.type in CORRECTION_TYPES:
            self.notes[Note.UNLINKED_CORRECTION] += 1
        return [
            row._replace(amount_cents=part.cents, due_date=part.due, part=str(part.due) if place else None)
            for place, part in enumerate(parts)
        ]

    @staticmethod
    def _adjustment_row(row: Row, document: Document, cents: int) -> Row:
        """Return the row of a credit note, whose amount is negative, or of a reversal, whose amount is positive."""
        is_credit = row.read_as == CREDIT_NOTE
        row = row._replace(amount_cents=-abs(cents) if is_credit else abs(cents))
        if len(document.references) == 1:
            [invoice] = document.references
            return row._replace(applies_to=invoice.number, applies_to_date=invoice.issued)
        what = "it is a credit" if is_credit else "it takes back a credit"
        return row._replace(
            objection=f"{what}, and names {'several invoices' if document.references else 'no invoice'}"
        )

    def _document_rows(self, entry: Entry, document: Document) -> list[Row]:
        seller = document.seller
        buyer = document.buyer
        cents = self._cents(document.amount)
        identifiers = (document.number, document.currency, seller.id, buyer.id)
        if max(map(len, identifiers)) > MAX_IDENTIFIER_CHARACTERS:
            raise InputError(f"an identifier is longer than the limit of {MAX_IDENTIFIER_CHARACTERS} characters")
        code = document.type[:60]
        kind = self._kind(document, cents)
        self.types[code, kind] += 1
        stated = f"type {code}, number {document.number}, {document.amount} {document.currency}"
        row = Row(
            document=entry.name,
            document_sha256=entry.sha256,
            raw=f"{entry.name}: {document.syntax}, {stated}",
            type=code,
            read_as=kind,
            invoice_number=document.number,
            series=buyer.id if document.is_self_billed else None,
            debtor=buyer.id,
            creditor=seller.id,
            debtor_name=buyer.name,
            creditor_name=seller.name,
            debtor_legal_id=_legal_id(buyer),
            creditor_legal_id=_legal_id(seller),
            issue_date=document.issued,
            amount_cents=cents,
            currency=document.currency.upper(),
        )
        if kind in (OTHER, UNKNOWN):
            return [row]
        if document.discrepancy:
            self.notes[Note.DISCREPANCY] += 1
            self.first_discrepancy = self.first_discrepancy or f"{entry.name}: {document.discrepancy}"
        if document.type in CORRECTION_TYPES and len(document.references) == 1 and cents >= 0:
            [corrected] = document.references
            row = row._replace(replaces=corrected.number, replaces_date=corrected.issued)
        if not cents:
            return [row._replace(read_as=None)]  # It is set aside for its amount, whatever its kind.
        if kind == INVOICE:
            return self._invoice_rows(row, document, cents)
        return [self._adjustment_row(row, document, cents)]

    def rows(self, entry: Entry) -> list[Row]:
        """Return the rows of a document, or one row with the reason why it cannot be read."""
        if isinstance(entry.content, InputError):
            fault = str(entry.content)
        else:
            try:
                return self._document_rows(entry, entry.content)
            except InputError as error:
                fault = str(error)
        return [Row(entry.name, entry.sha256, raw=entry.name, fault=fault)]


def document_rows(documents: Documents, rules: Rules, today: date) -> SourceRows:
    """Return the source rows of `documents`. Raises SettingNeededError if an invoice needs `payment_terms_days`."""
    maker = _RowMaker(rules)
    made = [row for entry in documents.entries for row in maker.rows(entry)]
    if maker.notes[Note.NO_DUE_DATE] and rules.payment_terms_days is None:
        raise SettingNeededError(
            f"{counted(maker.notes[Note.NO_DUE_DATE], 'invoice has', 'invoices have')} no due date (payment_terms_days"
            " can also stand under [input], for every file)",
            *either("payment_terms_days", 30),
        )
    types = {**SOURCE_ROW_SCHEMA, **FINDINGS}
    columns = dict(zip(Row._fields, zip(*made, strict=True), strict=True))
    rows = pl.DataFrame(columns, {name: types[name] for name in columns})
    rows = with_verdicts(rows.with_columns(source_row=pl.int_range(1, pl.len() + 1)), today)
    rows = rows.with_columns(detail=pl.col("document") + ": " + pl.col("detail"))

    notes = [
        f"{counted(maker.notes[note], 'document has', 'documents have')} "
        + note.value.format(terms=rules.payment_terms_days, discrepancy=maker.first_discrepancy)
        for note in Note
        if maker.notes[note]
    ]
    syntaxes = sorted({entry.content.syntax for entry in documents.entries if isinstance(entry.content, Document)})
    explanation = Explanation(
        columns=COLUMNS,
        conventions={"format": f"e-invoice ({', '.join(syntaxes)})", "files": documents.files},
        types=tuple(TypeCount(code, kind, count) for (code, kind), count in maker.types.most_common()),
        notes=(*notes, *shared_id_notes(rows)),
    )
    return SourceRows(rows, explanation)
