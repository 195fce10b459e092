"""From a table's cells to typed source rows: invoices, adjustments, their lines, and rows set aside with a reason."""

from datetime import date

import polars as pl

from cca_platform.core.terms import ADJUSTMENT_KINDS
from cca_platform.intake.columns import guesses
from cca_platform.intake.columns.amount_columns import take_amounts
from cca_platform.intake.columns.fields import own_date, take_columns
from cca_platform.intake.columns.infer_from_values import use_or_stop
from cca_platform.intake.columns.table import Table
from cca_platform.intake.files.grid import quoted
from cca_platform.intake.lexicon.kinds import CREDIT_NOTE, INVOICE, OTHER, PAYMENT, UNKNOWN
from cca_platform.intake.rows import documents
from cca_platform.intake.rows.currencies import with_currencies
from cca_platform.intake.rows.figures import BASES, Figures
from cca_platform.intake.rows.layout import OF_THE_DOCUMENT, ROLES, Layout
from cca_platform.intake.rows.lines import Lines
from cca_platform.intake.rows.parties import Parties
from cca_platform.intake.suggestions import either
from cca_platform.intake.values.dates import NO_DATE, parse_dates
from cca_platform.intake.values.identifiers import parse_identifiers

IDENTIFIERS = ("uid", "invoice_number", "debtor", "creditor")
DATES = ("issue_date", "due_date", "paid_date")
VALUES = (*IDENTIFIERS, "amount_cents", *DATES, "status", "currency")
OF_DOCUMENTS = (
    "part_of",
    "line_cents",
    "part",
    "local_cents",
    "local_currency",
    "debtor_name",
    "creditor_name",
    "paid_cents",
)
AMOUNT, KIND = pl.col("amount_cents"), pl.col("kind")


def _numbers(table: Table) -> dict[str, pl.Series | pl.Expr]:
    """A ruined invoice number matters only where there is no uid."""
    found: dict[str, pl.Series | pl.Expr] = dict.fromkeys(
        ("uid", "invoice_number", "number_fault"), pl.lit(None, pl.String)
    )
    for field in filter(table.has, ("invoice_number", "uid")):
        parsed = parse_identifiers(
            table.column(table.positions[field]), table.label(field), table.grid.sheet is not None
        )
        found |= {field: parsed["value"], "number_fault": parsed["fault"]}
    return found


def _with_series(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """A series counts only where two invoices would be one without it."""
    if not table.offered("series"):
        return rows
    series, number = pl.col("series"), pl.col("invoice_number")
    clashes = series.n_unique().over("creditor", "invoice_number", "issue_date") > 1
    rows = rows.with_columns(series=table.cells(table.offered("series")[0]))
    return rows.with_columns(
        invoice_number=pl.when(clashes & series.is_not_null()).then(series + " " + number).otherwise(number)
    )


def _dates(table: Table, usable: pl.Series) -> dict[str, pl.Series | pl.Expr]:
    written = pl.DataFrame({field: table.text(field) for field in (*DATES, "payment_date") if table.has(field)})
    texts = written.select(pl.when(usable & ~pl.all().str.contains(NO_DATE)).then(pl.all()))
    system = table.rules.date_system or table.grid.date_system
    parsed = parse_dates(
        {table.label(text.name): text for text in texts}, table.grid.rows["source_row"], table.rules, system
    )
    found: dict[str, pl.Series | pl.Expr] = dict.fromkeys((*DATES, "payment_date"), pl.lit(None, pl.Date))
    faults = [pl.lit(None, pl.String)]
    for text in texts:
        days, order = parsed[table.label(text.name)]
        found[text.name] = days
        if order:
            table.how[f"{text.name} order"] = order
        if days.null_count() > text.null_count():
            wrong = pl.lit(f"{table.label(text.name)} ") + quoted(pl.lit(text))
            faults.append(pl.when(days.is_null()).then(wrong + f" is not a {order + ' ' if order else ''}date"))
    return found | {"date_fault": pl.coalesce(faults)}


def _with_due_dates(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    if (terms := table.rules.payment_terms_days) is not None:
        table.how["missing due dates"] = f"{terms} days after issue"
        filled = pl.when(pl.col("date_fault").is_null()).then(pl.col("issue_date") + pl.duration(days=terms))
        return rows.with_columns(pl.col("due_date").fill_null(filled))
    if (
        not table.has("due_date")
        and rows.select((pl.col("is_document") & (KIND == INVOICE) & (AMOUNT > 0)).any()).item()
    ):
        offers = guesses.choices(table, "due_date", guesses.due_date_columns(table)) + either("payment_terms_days", 30)
        of_payments = either("documents", "payments") if table.offered("payment_number") else []
        raise guesses.missing(table, "due_date", [*of_payments, *offers])
    return rows


def _refuse_unnumbered(table: Table) -> None:
    """Without a header, a column that differs in every row is probably the number, which tells invoices apart."""
    if not table.header.has_labels and not any(map(table.is_set, ("uid", "invoice_number"))) and table.height > 1:
        unique = [
            place
            for place in table.unused()
            if table.cells(place).is_unique().all() and table.cells(place).str.contains("[0-9]").all()
        ]
        if unique:
            offers = [*guesses.choices(table, "invoice_number", unique), {"columns.invoice_number": ""}]
            raise guesses.missing(table, "invoice_number", offers)


def _with_verdicts(table: Table, rows: pl.DataFrame, today: date) -> pl.DataFrame:
    """`is_at_fault` marks the rows that cannot be read themselves, and not only for another's sake."""
    kind = pl.when((KIND == INVOICE) & (AMOUNT < 0)).then(pl.lit(CREDIT_NOTE)).otherwise(KIND)
    rows = rows.with_columns(is_typed=KIND != INVOICE, kind=kind)
    is_invoice, issue = KIND == INVOICE, pl.col("issue_date")
    adjusts = KIND.is_in(ADJUSTMENT_KINDS) & pl.col("applies_to").is_not_null()
    typed = pl.coalesce("the type is " + quoted(pl.col("type")), pl.lit("its status, heading, sheet or file says so"))
    unnamed = pl.coalesce(
        "the type is " + quoted(pl.col("type")) + ", and it names no invoice", pl.lit("it names no invoice")
    )
    labels = {
        name: table.label("partner" if table.has("partner") and name in IDENTIFIERS[2:] else name) for name in VALUES
    }
    labels["amount_cents"] = table.label(next(filter(table.has, BASES)))
    needed = {name: pl.lit(True) for name in (*(["uid"] if table.has("uid") else []), "issue_date", "amount_cents")}
    needed |= dict.fromkeys(("debtor", "creditor", "due_date"), is_invoice)
    empty = [
        pl.when(when & pl.col(name).is_null()).then(pl.lit(f"{labels[name]} is empty")) for name, when in needed.items()
    ]
    rows = rows.with_columns(fault=pl.coalesce("fault", *empty))
    # Among payments of one type, the rarer sign is a refund.
    is_refund = pl.lit(False)
    if (rows["kind"] == PAYMENT).any():
        balance = AMOUNT.sign().sum().over("type", "kind", "direction")
        is_refund = (KIND == PAYMENT) & ((AMOUNT < 0) != (balance < 0))
    raises = pl.lit(False)
    if (corrects := rows["type"].str.contains("(?i)rectificativa|korrektur")).any():
        raises = corrects & (AMOUNT > 0) & (AMOUNT < 0).any().over("type")
    verdicts: list[tuple[pl.Expr, str, pl.Expr]] = [
        *((pl.col("role") == role, reason, pl.lit(detail)) for role, (reason, detail) in ROLES.items()),
        (pl.col("misshapen").is_not_null(), "unreadable", pl.col("misshapen")),
        (pl.col("is_cancelled"), "status", "the status is " + quoted(pl.col("status"))),
        (pl.col("type").str.starts_with("#"), "unreadable", typed),
        (KIND == OTHER, "not_an_invoice", typed),
        (KIND == UNKNOWN, "unknown_type", typed + "; invoice_types under [input] makes it an invoice"),
        (pl.col("is_typed") & ~adjusts & (KIND == CREDIT_NOTE), "credit_note", unnamed),
        (~adjusts & (KIND == PAYMENT), "payment", unnamed),
        (pl.coalesce("fault", "line_fault").is_not_null(), "unreadable", pl.coalesce("fault", "line_fault")),
        (~adjusts & (KIND == CREDIT_NOTE), "credit_note", pl.lit("the amount has a credit note's sign")),
        (AMOUNT == 0, "zero_amount", pl.lit("the amount is zero")),
        (raises, "credit_note", pl.lit("other corrections are negative, so this one may raise its invoice")),
        (is_refund, "payment", pl.lit("its sign is not that of the other payments, so it may be a refund")),
        (is_invoice & (pl.col("due_date") < issue), "due_before_issue", pl.lit("it is due before it is issued")),
        (issue > today, "future_issue", pl.lit(f"it is issued after the day of loading, {today}")),
    ]
    is_own = pl.col("part_of").is_null()
    reason = pl.when(is_own).then(pl.coalesce(pl.when(test).then(pl.lit(reason)) for test, reason, _ in verdicts))
    rows = rows.with_columns(reason=reason, detail=pl.lit(None, pl.String), adjusts=adjusts & is_own)
    if rows["reason"].count():
        detail = pl.coalesce(pl.when(test).then(detail) for test, _, detail in verdicts)
        rows = rows.with_columns(detail=pl.when(pl.col("reason").is_not_null()).then(detail))
    return rows.with_columns(
        is_at_fault=(pl.col("reason") == "unreadable") & pl.col("detail").ne_missing(pl.col("line_fault"))
    )


def read_rows(table: Table, table_kind: str | None, names: list[str], today: date) -> pl.DataFrame:
    """The columns of `source_rows` but `batch_id`, and `is_at_fault`. `names` are the sheet's and the file's."""
    take_columns(table, table_kind)
    take_amounts(table, table_kind in ADJUSTMENT_KINDS)
    layout = Layout(table)
    usable = layout.role.is_null() & layout.misshapen.is_null()
    use_or_stop(table, usable)
    figures = Figures(table, usable)
    amounts = with_currencies(table, figures.read(), names, layout.heading)
    layout.settle(amounts["amount_cents"], table.has("line_amount") or table.has("unit_price"))
    if layout.continues.any():
        table.fill_from(layout.head, [*OF_THE_DOCUMENT, "issue_date"])
        amounts = amounts.with_columns(
            pl.col(name).fill_null(pl.col(name).gather(layout.head)) for name in ("currency", "local_currency")
        )
    rows = pl.concat(
        [table.grid.rows.select("source_row", "raw"), amounts, documents.read_kinds(table, table_kind, layout.heading)],
        how="horizontal",
    )
    if (rows["kind"] == PAYMENT).any() and not table.has("paid_date") and (position := own_date(table)) is not None:
        table.positions["payment_date"] = position
    paid = figures.paid_so_far(amounts["amount_cents"]) if table.has("paid_date") else None
    rows = rows.with_columns(
        paid_cents=pl.lit(paid, pl.Int64),
        **_numbers(table),
        **_dates(table, layout.role.is_null()),
        status=table.text("status"),
        role=layout.role,
        misshapen=layout.misshapen,
        head=layout.head,
        continues=layout.continues,
        is_readable_row=layout.role.is_null(),
        is_document=layout.role.is_null() & layout.misshapen.is_null(),
    )
    documents.refuse_unknown_types(table, rows)
    rows = documents.with_invoices_positive(table, Parties(table, rows, layout).read())
    rows = documents.with_references(table, _with_series(table, rows))
    documents.refuse_untyped_references(table, rows)
    # A payment's own day is the day on which it was paid.
    rows = rows.with_columns(
        issue_date=pl.when(KIND == PAYMENT)
        .then(pl.coalesce("paid_date", "payment_date", "issue_date"))
        .otherwise("issue_date"),
        fault=pl.coalesce("misshapen", "number_fault", "party_fault", "amount_fault", "date_fault"),
    )
    rows = _with_due_dates(table, Lines(table, figures, rows).merge())
    is_part = (KIND == INVOICE) & pl.col("paid_date").is_not_null() & pl.col("paid_cents").is_between(0, AMOUNT, "none")
    rows = rows.with_columns(pl.when(is_part).then("paid_cents"))
    _refuse_unnumbered(table)
    rows = _with_verdicts(table, rows, today)
    table.how["types"] = documents.count_types(rows)
    return rows.select(
        "source_row",
        *VALUES,
        "reason",
        "detail",
        "raw",
        *OF_DOCUMENTS,
        "is_at_fault",
        **dict.fromkeys(("document", "document_sha256", "series"), pl.lit(None, pl.String)),
        **dict.fromkeys(("debtor_legal_id", "creditor_legal_id", "replaces"), pl.lit(None, pl.String)),
        replaces_date=pl.lit(None, pl.Date),
        applies_to_date=pl.lit(None, pl.Date),
        kind=pl.when("adjusts").then(KIND),
        applies_to=pl.when("adjusts").then("applies_to"),
        discount_cents=pl.lit(None, pl.Int64),
        set_off_debtor=pl.lit(None, pl.String),
        is_rebooked=pl.lit(None, pl.Boolean),
    )
