"""Tables of source files and the invoices read from them."""

from cca_platform.core.terms import ADJUSTMENT_KINDS, REJECTION_REASONS
from cca_platform.store.schema import Column, count, table
from cca_platform.store.tables.common import CREDITOR, DEBTOR, REVISION, RUN, UID
from cca_platform.store.types import BIGINT, BOOLEAN, DATE, DOUBLE, INTEGER, TEXT, TIMESTAMP

PLACE = ("batch_id", "source_row")
BATCH = count("batch_id", "The batch, numbered from 1 in the order of loading.", least=1)
SOURCE_ROW = count(
    "source_row", "The line of the text file, the row of the sheet, or the count of the record or e-invoice.", least=1
)
AMOUNT = count("amount_cents", "Face value, in the home's currency.", least=1)
ISSUE = Column("issue_date", DATE, "The first day on which the invoice is live.")
DUE = Column("due_date", DATE, "The contractual due date.")
PAID = Column("paid_date", DATE, "If known, the invoice is not live after this day.", nullable=True)
NUMBER = Column("invoice_number", TEXT, "The supplier's number for the invoice.", nullable=True)
STATUS = Column("status", TEXT, "The source's status, as written.", nullable=True)
REASON = Column("reason", TEXT, "Why the row is set aside.", allowed=REJECTION_REASONS)
DETAIL = Column("detail", TEXT, "The cause in words, with the value at fault.")
SIGNED_AMOUNT = Column(
    "amount_cents", BIGINT, "The amount with its sign, in the row's currency, if it could be read.", nullable=True
)
CURRENCY = Column("currency", TEXT, "The currency that the row names. NULL: the home's.", nullable=True)
KIND = Column("kind", TEXT, "What lowers the invoice.", allowed=ADJUSTMENT_KINDS)
ORIGINAL = (
    count("original_cents", "The amount as written, if it was in another currency.", least=1).optional(),
    Column("original_currency", TEXT, "That currency.", nullable=True),
)
RAW = Column("raw", TEXT, "The row's text as it was in the source.")

BATCHES = table(
    "batches",
    "One row for each table loaded: a file, a sheet, a member of a zip, or the e-invoices of a file or folder.",
    ("batch_id",),
    BATCH,
    Column("file_name", TEXT, "The file's name when it was loaded."),
    Column("member", TEXT, "The member, if the file is a zip.", nullable=True),
    Column("sheet", TEXT, "The sheet, if it is a workbook.", nullable=True),
    Column("sha256", TEXT, "The SHA-256 of the file."),
    Column("archived_as", TEXT, "The path of its copy, from the home."),
    Column("amends", BOOLEAN, "Whether its rows replace earlier ones with the same uid."),
    Column("synthetic", BOOLEAN, "Whether it is the demo's made-up data."),
    Column("input_settings", TEXT, "The `[input]` settings when it was loaded, as JSON."),
    Column("reading", TEXT, "The encoding, columns and conventions with which it was read, as JSON."),
    Column("loaded_at", TIMESTAMP, "When it was loaded, in UTC."),
    Column("loaded_on", DATE, "The local date then. A later issue date was set aside."),
    RUN.called("run_id", "The Dagster run that loaded it."),
    Column("retracted_at", TIMESTAMP, "When it was retracted or read again, in UTC.", nullable=True),
    count("data_rows", "The rows below the header that are not empty."),
    count("invoices", "Of those, the rows that are invoices of the ledger."),
    count("duplicates", "The rows that repeat an invoice or an adjustment exactly."),
    count("rejected", "The rows in `rejected_rows`."),
    count("withdrawn", "The rows that an amendment replaced, or all of them if the batch is retracted."),
    Column("reader_version", INTEGER, "The version of the reader that loaded it. NULL is 1.", nullable=True),
    BATCH.called("rereads", "If `cca reread` made it, the file's first batch, whose turn it takes.").optional(),
    count("lines", "The rows that are further lines of a document, and so are counted with its first row."),
    count("adjustments", "The rows that are in `adjustments`, and are no invoices too."),
)

SOURCE_ROWS = table(
    "source_rows",
    "One row for each data row of each batch, as read and before aliases. Rows are only ever added.",
    PLACE,
    BATCH,
    SOURCE_ROW,
    UID.optional("The source's own uid, if it has one."),
    NUMBER,
    DEBTOR.optional(),
    CREDITOR.optional(),
    SIGNED_AMOUNT,
    ISSUE.optional(),
    DUE.optional(),
    PAID,
    STATUS,
    CURRENCY,
    REASON.optional("Why the row was set aside on reading, if it was."),
    DETAIL.optional(),
    RAW,
    KIND.optional("What the row is, if it names an invoice that it lowers."),
    Column("applies_to", TEXT, "That invoice's number or uid.", nullable=True),
    SOURCE_ROW.called(
        "part_of", "If this is a further line, its document's first row, which has the whole amount."
    ).optional(),
    Column("line_cents", BIGINT, "The row's own amount, in a document of several rows.", nullable=True),
    Column("part", TEXT, "The due date of a further instalment, or a further invoice of one payment.", nullable=True),
    Column("local_cents", BIGINT, "The amount in the file's own local currency, if that is another.", nullable=True),
    Column("local_currency", TEXT, "That currency, if the file says.", nullable=True),
    Column("debtor_name", TEXT, "Its name, if the debtor is an identifier.", nullable=True),
    Column("creditor_name", TEXT, "The same for the creditor.", nullable=True),
    count("paid_cents", "What had been paid by `paid_date`, if that was only a part.", least=1).optional(),
    Column("applies_to_date", DATE, "The issue date of the invoice in `applies_to`, if it is given.", nullable=True),
    Column("document", TEXT, "For an e-invoice, its file within the batch's archived one.", nullable=True),
    Column("document_sha256", TEXT, "That file's SHA-256.", nullable=True),
)

INVOICE = (UID, DEBTOR, CREDITOR, AMOUNT, ISSUE, DUE, PAID, NUMBER, STATUS, BATCH, SOURCE_ROW)
INVOICES = table(
    "invoices",
    "One row for each invoice of the ledger.",
    ("uid",),
    *INVOICE,
    *ORIGINAL,
    Column("rate", DOUBLE, "What one unit of the home's currency was worth in it.", nullable=True, least=0),
    Column(
        "rate_date", DATE, "The day of that rate in rates.csv. NULL if the file gave the local amount.", nullable=True
    ),
)

ADJUSTMENT = (
    UID.called("uid", "The credit note's or the payment's identifier."),
    UID.called("invoice_uid", "The invoice that it lowers."),
    Column("adjustment_date", DATE, "The day at whose start it does: its own, or the invoice's if that is later."),
)
ADJUSTMENTS = table(
    "adjustments",
    "One row for each credit note or payment, and each invoice or instalment that it lowers.",
    ("uid", "invoice_uid"),
    *ADJUSTMENT,
    KIND,
    count("amount_cents", "By how much, in the home's currency.", least=1),
    Column("document_date", DATE, "Its own date."),
    NUMBER.called("number", "Its own number."),
    *ORIGINAL,
    BATCH,
    SOURCE_ROW,
)

REJECTION = (BATCH, SOURCE_ROW, REASON, DETAIL, SIGNED_AMOUNT, RAW, CURRENCY)
REJECTED_ROWS = table("rejected_rows", "One row for each source row that is set aside.", PLACE, *REJECTION)

LEDGER_DAYS = table(
    "ledger_days",
    "One row for each day with an invoice. Fingerprints are built on these digests.",
    ("issue_date",),
    ISSUE.called("issue_date", "The day."),
    count("invoices", "The invoices issued that day.", least=1),
    Column("digest", TEXT, "A SHA-256 chained over all invoices issued through that day."),
)

ADJUSTMENT_DAYS = table(
    "adjustment_days",
    "One row for each day with an adjustment, to the same end.",
    ("adjustment_date",),
    Column("adjustment_date", DATE, "The day."),
    count("adjustments", "The adjustments of that day.", least=1),
    Column("digest", TEXT, "A SHA-256 chained over all adjustments through that day."),
)

LEDGER_REVISIONS = table(
    "ledger_revisions",
    "One row for each change to the batches, the aliases, the rates or the settings that results depend on.",
    ("revision",),
    REVISION,
    Column("created_at", TIMESTAMP, "When it was made, in UTC."),
    RUN,
    Column("cause", TEXT, "What changed."),
    Column("as_of", DATE, "The last observed day. NULL while the ledger is empty.", nullable=True),
    Column("first_origin", DATE, "The earliest origin, as set or as first recorded.", nullable=True),
    Column("settings", TEXT, "The settings, as JSON."),
    Column("aliases", TEXT, "The aliases, as JSON."),
    Column("platform_version", TEXT, "The version of cca-platform."),
    Column(
        "covered_from", DATE, "The first day covered; earlier invoices are strays. NULL: the first invoice."
    ).optional(),
    Column("ledger_version", INTEGER, "The version of the rules that built the ledger. NULL is 1.", nullable=True),
    Column("rates_sha256", TEXT, "The SHA-256 of rates.csv, under which it is archived in `sources/`.", nullable=True),
)

TABLES = (BATCHES, SOURCE_ROWS, INVOICES, ADJUSTMENTS, REJECTED_ROWS, LEDGER_DAYS, ADJUSTMENT_DAYS, LEDGER_REVISIONS)
