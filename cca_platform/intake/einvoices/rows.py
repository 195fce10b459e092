"""From the documents of one file, zip or folder to the source rows of one batch."""

import hashlib
import logging
from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from typing import Any, NamedTuple

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.settings import Rules
from cca_platform.core.text import counted
from cca_platform.intake.einvoices.document import Document
from cca_platform.intake.files.format import DocumentFormat
from cca_platform.intake.files.grid import MAX_AMOUNT_DIGITS, MAX_IDENTIFIER_CHARACTERS
from cca_platform.intake.lexicon.kinds import CODES, CREDIT_NOTE, INVOICE, OTHER, PAYMENT, UNKNOWN
from cca_platform.intake.suggestions import SettingNeededError, either

log = logging.getLogger(__name__)
PROGRESS_EVERY = 20_000
ASSIGNED = "assigned"
CORRECTION, FACTORED = "384", ("393", "501")
# In a document, unlike in a table's column, these have one meaning. FatturaPA's TD16 to TD29 are mostly a buyer's own
# records for VAT, and no debt.
KINDS = (
    {f"TD{number}": OTHER for number in range(16, 30)}
    | {code.upper(): kind.name for code, kind in CODES.items() if code.isdecimal() or code.startswith("td")}
    | dict.fromkeys((CORRECTION, "500", "501", "TD05", "TD09", "TD26"), INVOICE)
)
COLUMNS = {"debtor": "the buyer", "creditor": "the seller", "amount": "the payable amount"}
TEXT, CENTS = pl.String, pl.Int64
SCHEMA = {
    "document": TEXT, "document_sha256": TEXT, "raw": TEXT, "reason": TEXT, "detail": TEXT, "invoice_number": TEXT,
    "debtor": TEXT, "creditor": TEXT, "debtor_name": TEXT, "creditor_name": TEXT, "issue_date": pl.Date,
    "currency": TEXT, "status": TEXT, "kind": TEXT, "applies_to": TEXT, "applies_to_date": pl.Date,
    "amount_cents": CENTS, "due_date": pl.Date, "part": TEXT,
}  # fmt: skip
UNUSED = {"uid": TEXT, "series": TEXT, "paid_date": pl.Date, "local_currency": TEXT}
UNUSED |= {"debtor_legal_id": TEXT, "creditor_legal_id": TEXT, "replaces": TEXT, "replaces_date": pl.Date}
UNUSED |= dict.fromkeys(("part_of", "line_cents", "local_cents", "paid_cents"), CENTS)
Verdict = tuple[str | None, str | None]
NOTES = {
    "no_due": "{} no due date, and so {terms} days",
    "odd_terms": "{} payments that do not add up to the payable amount, and so the latest due date for all of it",
    "assigned": "{} a payee other than the seller, and so perhaps an assigned claim;"
    f' set_aside_statuses = ["{ASSIGNED}"] leaves those out',
    "correction": "{} the type of a correction and a positive amount; the invoice that it corrects stays unless it is"
    " credited",
    "negative_credit": "{} the type of a credit note and a negative amount, taken as a credit all the same",
    "no_vat": "{} a party without a VAT id; if that firm has one elsewhere, join the two in aliases.csv",
}


class Entry(NamedTuple):
    name: str
    sha256: str
    content: Document | InputError


class Documents:
    """What was read so far. It keeps no file's bytes, and becomes rows under any rules."""

    def __init__(self, file_name: str) -> None:
        self.file_name, self.entries, self.files = file_name, list[Entry](), 0

    def add(self, name: str, data: bytes, form: DocumentFormat, fault: InputError | None = None) -> None:
        sha256 = hashlib.sha256(data).hexdigest()
        self.entries += [Entry(name, sha256, each) for each in ([fault] if fault else form.read(data))]
        self.files += 1
        if self.files % PROGRESS_EVERY == 0:
            log.info("%s: read %s", self.file_name, counted(self.files, "document"))

    @property
    def has_any(self) -> bool:
        return any(isinstance(entry.content, Document) for entry in self.entries)


class _Rows:
    def __init__(self, rules: Rules, today: date) -> None:
        self.rules, self.today, self.counts, self.types = rules, today, Counter[str](), Counter[tuple[str, str]]()
        chosen = {INVOICE: rules.invoice_types, CREDIT_NOTE: rules.credit_note_types, OTHER: rules.other_types}
        self.kinds = KINDS | {code.upper(): kind for kind, codes in chosen.items() for code in codes}

    def _cents(self, amount: Decimal) -> int:
        cents = int((amount * 100).to_integral_value(ROUND_HALF_UP))
        if cents != amount * 100 and not self.rules.round_amounts:
            raise InputError(f"{amount} has a fraction of a cent; round_amounts under [input] rounds it")
        if abs(cents) >= 10**MAX_AMOUNT_DIGITS:
            raise InputError(f"{amount} is too large")
        return cents

    def _instalments(self, document: Document, cents: int) -> list[tuple[date | None, int]]:
        """By due date. Terms whose amounts are not the whole, such as a discount's, leave one debt."""
        terms = [term for term in document.terms if term.amount != 0] or document.terms
        if len(terms) > 1 and all(term.amount for term in terms):
            parts = Counter[date | None]()
            for term in terms:
                parts[term.due or self._by_terms(document)] += self._cents(term.amount or Decimal(0))
            if parts.total() == cents and min(parts.values()) > 0:
                return sorted(parts.items(), key=lambda part: part[0] or date.max)
            self.counts["odd_terms"] += 1
        return [(max((term.due for term in terms if term.due), default=None) or self._by_terms(document), cents)]

    def _by_terms(self, document: Document) -> date | None:
        self.counts["no_due"] += 1
        days = self.rules.payment_terms_days
        return None if days is None else document.issued + timedelta(days)

    def _verdict(self, document: Document, kind: str, cents: int) -> Verdict:
        if kind in (OTHER, PAYMENT):
            return "not_an_invoice", f"the type is {document.type!r}"
        if kind == UNKNOWN:
            return (
                "unknown_type",
                f"the type is {document.type[:60]!r}; invoice_types under [input] makes it an invoice",
            )
        if not cents:
            return "zero_amount", "nothing is payable"
        if kind == CREDIT_NOTE and len(document.names) != 1:
            return "credit_note", f"it is a credit, and names {'several invoices' if document.names else 'no invoice'}"
        if document.issued > self.today:
            return "future_issue", f"it is issued after the day of loading, {self.today}"
        return None, None

    def of(self, entry: Entry, document: Document) -> Iterator[tuple[Any, ...]]:
        """In the order of SCHEMA: a row for each instalment."""
        seller, buyer, cents = document.seller, document.buyer, self._cents(document.amount)
        if max(map(len, (document.number, document.currency, seller.id, buyer.id))) > MAX_IDENTIFIER_CHARACTERS:
            raise InputError(f"an identifier is longer than the limit of {MAX_IDENTIFIER_CHARACTERS} characters")
        kind = self.kinds.get(document.type.upper(), UNKNOWN)
        kind = CREDIT_NOTE if kind == INVOICE and cents < 0 else kind
        verdict = self._verdict(document, kind, cents)
        is_debt, lowers = (verdict[0] is None and kind == each for each in (INVOICE, CREDIT_NOTE))
        parts = (
            self._instalments(document, cents) if is_debt else [(None, -abs(cents) if kind == CREDIT_NOTE else cents)]
        )
        is_assigned = is_debt and (document.has_other_payee or document.type in FACTORED)
        self.types[document.type[:60], kind] += 1
        self.counts["negative_credit"] += lowers and cents < 0 and self.kinds[document.type.upper()] == CREDIT_NOTE
        if is_debt:
            self.counts["assigned"] += is_assigned
            self.counts["correction"] += document.type == CORRECTION
            self.counts["no_vat"] += not (seller.is_known_by_vat and buyer.is_known_by_vat)
        stated = f"type {document.type[:60]}, number {document.number}, {document.amount} {document.currency}"
        raw = f"{entry.name}: {document.syntax}, {stated}"
        for place, (due, part) in enumerate(parts):
            reason, detail = (
                ("due_before_issue", "it is due before it is issued") if due and due < document.issued else verdict
            )
            yield (
                entry.name, entry.sha256, raw, reason, detail and f"{entry.name}: {detail}", document.number, buyer.id,
                seller.id, buyer.name, seller.name, document.issued, document.currency.upper(),
                ASSIGNED if is_assigned else None, kind if lowers else None,
                *(document.names[0] if lowers else (None, None)), part, due, str(due) if place else None,
            )  # fmt: skip


def _shared_ids(rows: pl.DataFrame) -> list[str]:
    """Such as a VAT group's, or an accountant's address."""
    named = (
        pl.concat(rows.select(firm=side, name=f"{side}_name") for side in ("debtor", "creditor")).drop_nulls().unique()
    )
    start = pl.col("name").str.to_lowercase().str.replace_all(r"\W", "").str.slice(0, 3)
    unlike = (
        named.sort(pl.all()).group_by("firm", maintain_order=True).agg(pl.col("name").filter(start.is_first_distinct()))
    )
    shared = unlike.filter(pl.col("name").list.len() > 1)
    if shared.is_empty():
        return []
    firm, names = shared.row(0)
    return [
        f"{counted(shared.height, 'id stands', 'ids stand')} for unlike names, each taken as one firm: {firm} is"
        f" {names[0]!r} and {names[1]!r}"
    ]


def document_rows(documents: Documents, rules: Rules, today: date) -> tuple[pl.DataFrame, dict[str, Any]]:
    """The columns of `source_rows` but `batch_id`, and how they were read."""
    making, rows = _Rows(rules, today), list[tuple[Any, ...]]()
    for entry in documents.entries:
        try:
            if isinstance(entry.content, InputError):
                raise InputError(str(entry.content))
            rows += making.of(entry, entry.content)
        except InputError as error:
            unread = (entry.name, entry.sha256, entry.name, "unreadable", f"{entry.name}: {error}")
            rows.append(unread + (None,) * (len(SCHEMA) - len(unread)))
    counts = +making.counts
    if counts["no_due"] and rules.payment_terms_days is None:
        raise SettingNeededError(
            f"{counted(counts['no_due'], 'invoice has', 'invoices have')} no due date (payment_terms_days can also"
            " stand under [input], for every file)",
            *either("payment_terms_days", 30),
        )
    frame = pl.DataFrame(dict(zip(SCHEMA, zip(*rows, strict=True), strict=True)), SCHEMA).with_columns(
        source_row=pl.int_range(1, pl.len() + 1), **{name: pl.lit(None, kind) for name, kind in UNUSED.items()}
    )
    notes = [
        note.format(counted(counts[name], "document has", "documents have"), terms=rules.payment_terms_days)
        for name, note in NOTES.items()
        if counts[name]
    ]
    notes += _shared_ids(frame)
    syntaxes = sorted({entry.content.syntax for entry in documents.entries if isinstance(entry.content, Document)})
    return frame, {
        "format": f"e-invoice ({', '.join(syntaxes)})",
        "files": documents.files,
        "columns": COLUMNS,
        "other columns": [],
        "types": [[*each, count] for each, count in making.types.most_common()],
        "notes": notes,
    }
