"""What kind of document each row belongs to, which invoice it names, and which sign an invoice has."""

import polars as pl

from cca_platform.core.terms import ADJUSTMENT_KINDS
from cca_platform.core.text import abridged, counted
from cca_platform.intake.columns.fields import weak_references
from cca_platform.intake.columns.table import Table
from cca_platform.intake.files.grid import per_distinct
from cca_platform.intake.lexicon import kinds
from cca_platform.intake.lexicon.kinds import CREDIT_NOTE, INVOICE, OTHER, PAYABLES, PAYMENT, UNKNOWN, Kind
from cca_platform.intake.lexicon.words import NOTHING, plain
from cca_platform.intake.suggestions import Choice, SettingNeededError, either
from cca_platform.intake.values.identifiers import normalised

TYPE_SETTINGS = {
    INVOICE: "invoice_types",
    CREDIT_NOTE: "credit_note_types",
    PAYMENT: "payment_types",
    OTHER: "other_types",
}
ODOO_REFUND, ODOO_REVERSAL = r"^R(INV|BILL)/", r"^(?:Reversal of:? *([^,]+).*|(\S+/[0-9]+) \(.*\))$"
SHOWN_TYPES = 30


def are_too_many(bad: int, good: int, share: float) -> bool:
    """One bad row is set aside however small the file, if there is a good one."""
    return bad > max(min(1, good), share * (bad + good))


def read_kinds(table: Table, table_kind: str | None, headings: pl.Series) -> pl.DataFrame:
    """`type` as written, `kind`, `direction`, and whether the status `is_cancelled`."""
    rules = table.rules
    listed = {plain(text): kind for kind, setting in TYPE_SETTINGS.items() for text in getattr(rules, setting)}

    def meanings(distinct: pl.DataFrame) -> pl.DataFrame:
        # PI is a pro forma invoice, except among Sage's codes.
        own = {"PI": Kind(INVOICE, PAYABLES)} if distinct["text"].is_in(["SI", "PC", "PP"]).any() else {}
        found = [
            Kind(INVOICE) if text.strip("-–—") == "" else own.get(text) or kinds.kind_of(text)
            for text in distinct["text"]
        ]
        names = [listed.get(plain(text), kind.name) for text, kind in zip(distinct["text"], found, strict=True)]
        directions = [kind.direction for kind in found]
        return distinct.with_columns(
            kind=pl.Series(names, dtype=pl.String), direction=pl.Series(directions, dtype=pl.String)
        )

    rows, kind = per_distinct(table.text("type"), meanings).rename({"text": "type"}), pl.col("kind")
    if not table.has("type"):
        kind = pl.when(table.text("invoice_number").str.contains(ODOO_REFUND)).then(pl.lit(CREDIT_NOTE))
    kind = kind.fill_null(INVOICE)
    for texts, kind_in in ((table.text("status"), kinds.kind_in_status), (headings, kinds.kind_in_name)):
        if said := {text: found for text in texts.unique().drop_nulls() if (found := kind_in(text))}:
            by_text = texts.replace_strict(said, default=INVOICE, return_dtype=pl.String).fill_null(INVOICE)
            kind = pl.when(kind == INVOICE).then(by_text).otherwise(kind)
    if table_kind:
        kind = pl.when(kind.is_in([INVOICE, UNKNOWN])).then(pl.lit(table_kind)).otherwise(kind)
    kept, statuses = set(map(plain, rules.invoice_statuses)), table.text("status")
    cancelled = [
        text for text in statuses.unique().drop_nulls() if kinds.is_cancelled(text) and plain(text) not in kept
    ]
    return rows.with_columns(kind=kind, is_cancelled=statuses.is_in(cancelled).fill_null(False))


def refuse_unknown_types(table: Table, rows: pl.DataFrame) -> None:
    """A few are set aside, and named. More would leave a ledger that is not the file's."""
    standing = rows.filter(
        "is_document", ~pl.col("is_cancelled"), ~pl.col("type").str.starts_with("#").fill_null(False)
    )
    unknown, invoices = standing.filter(kind=UNKNOWN), standing.filter(kind=INVOICE).height
    if not are_too_many(unknown.height, invoices, table.rules.unreadable_share):
        return
    types = unknown.group_by("type").len().sort("len", "type", descending=[True, False])["type"].to_list()

    def listing(kind: str, texts: list[str]) -> Choice:
        return {TYPE_SETTINGS[kind]: [*getattr(table.rules, TYPE_SETTINGS[kind]), *texts]}

    offers = [listing(kind, types) for kind in (OTHER, INVOICE, CREDIT_NOTE, PAYMENT)]
    if not invoices:
        offers = [listing(INVOICE, types[:1]), {"columns.type": ""}, *offers]
        if (
            plain(table.label("type")) in ("type", "tipo", "tip", "typ", "art", "kind")
            and unknown.height == standing.height
        ):
            offers[:2] = offers[1::-1]
    raise SettingNeededError(
        f"{table.label('type')!r} has {counted(len(types), 'type')} of document that cannot be told from an invoice:"
        f" {abridged([repr(text[:40]) for text in types])}, first in row {unknown['source_row'][0]}",
        *offers,
    )


def with_references(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """`applies_to`. A payment under a header such as `Invoice number` has no number of its own there."""

    def cleaned(cells: pl.Series) -> pl.Expr:
        text = pl.lit(normalised(cells)).str.replace(ODOO_REVERSAL, "${1}${2}")
        return pl.when(~text.str.contains(NOTHING) & ~text.is_in(["0", "False"])).then(text)

    if table.has("applies_to"):
        return rows.with_columns(applies_to=cleaned(table.text("applies_to")))
    adjusts = rows["kind"].is_in(ADJUSTMENT_KINDS) | (rows["amount_cents"] < 0)
    rows = rows.with_columns(applies_to=pl.lit(None, pl.String))
    if not adjusts.any() or table.is_set("applies_to"):
        return rows
    if (references := weak_references(table)) is not None:
        text = cleaned(references)
        rows = rows.with_columns(applies_to=pl.when(adjusts & text.str.contains("[0-9]")).then(text))
    levels = table.candidates.get("invoice_number", {})
    if any(table.positions.get("invoice_number") in levels.get(level, ()) for level in (0, 1, 2)):
        number = pl.col("invoice_number")
        is_invoices = number.is_in(rows.filter(kind=INVOICE)["invoice_number"].implode())
        names_it = (pl.col("kind") == PAYMENT) & (is_invoices | pl.col("applies_to").is_null())
        rows = rows.with_columns(
            applies_to=pl.when(names_it).then(number).otherwise("applies_to"),
            invoice_number=pl.when(~names_it).then(number),
        )
    return rows


def refuse_untyped_references(table: Table, rows: pl.DataFrame) -> None:
    """A positive row that names another invoice, and has no type, may be a credit note."""
    if not table.has("applies_to") or table.is_set("applies_to") or table.rules.documents:
        return
    untyped = rows.filter("is_document", pl.col("type").is_null(), pl.col("amount_cents") > 0, kind=INVOICE)
    doubtful = untyped.filter(pl.col("applies_to") != pl.col("invoice_number").fill_null(""))
    if doubtful.height:
        whole = either("documents", "credit_notes", "payments") if doubtful.height == untyped.height else []
        raise SettingNeededError(
            f"row {doubtful['source_row'][0]} names the invoice {doubtful['applies_to'][0][:40]!r}, but nothing says"
            " whether it is a credit note, a payment or an invoice",
            *whole,
            *either("documents", "invoices"),
        )


def with_invoices_positive(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Ledgers book a payable as a credit. That is undone where types or sides show it; else the user must say."""
    amount, setting = pl.col("amount_cents"), table.rules.invoice_sign
    is_booked = any(map(table.has, ("side", "debit", "credit")))

    def balance(own: pl.DataFrame) -> tuple[int, int]:
        amounts = own.filter("is_document", pl.col("names_none") | pl.col("type").is_not_null(), kind=INVOICE)[
            "amount_cents"
        ]
        return int((amounts < 0).sum()), int((amounts > 0).sum())

    def turned(where: pl.Expr) -> pl.DataFrame:
        figures = pl.col("amount_cents", "tax_cents", "local_cents")
        return rows.with_columns(figures * pl.when(where).then(-1).otherwise(1))

    if setting or not (is_booked or (rows["amount_cents"] < 0).any()):
        return turned(pl.lit(True)) if setting == "negative" else rows
    rows = rows.with_columns(names_none=table.text("applies_to").is_null())
    is_payable = (pl.col("direction") == PAYABLES).fill_null(False)
    negative, positive = balance(rows.filter(is_payable, pl.col("type").is_not_null()))
    if negative > positive or (is_booked and not positive and rows.select(is_payable.any()).item()):
        rows = turned(is_payable)
        table.notes.append("payables are booked as negative, and are read as positive")
    negative, positive = balance(rows)
    has_no_side = (
        is_booked
        and not table.has("type")
        and rows.select((amount.is_not_null() & pl.col("direction").is_null()).any()).item()
    )
    if (negative > positive and (negative > 2 or not positive)) or (has_no_side and negative):
        likely = ("negative", "positive") if negative > positive else ("positive", "negative")
        cause = f"of the rows that should be invoices, {negative:,} are negative and {positive:,} positive"
        raise SettingNeededError(cause, *either("invoice_sign", *likely))
    return rows


def count_types(rows: pl.DataFrame) -> list[list[object]]:
    """Each type as written, what it was read as, and its documents."""
    documents = rows.filter("is_document", pl.col("part_of").is_null())
    counts = documents.group_by(pl.col("type").str.slice(0, 60), "kind").len()
    return list(map(list, counts.sort("len", "type", "kind", descending=[True, False, False]).head(SHOWN_TYPES).rows()))
