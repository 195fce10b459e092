"""Declares the tables of loaded files, and of the invoices, credit notes and payments that were read from them."""

from cca_platform.core.terms import ADJUSTMENT_KINDS, REJECTION_REASONS, REVERSAL
from cca_platform.store.schema import Column, count, table
from cca_platform.store.tables.common import CREDITOR, DEBTOR, REVISION, RUN, UID
from cca_platform.store.types import BIGINT, BOOLEAN, DATE, DOUBLE, INTEGER, TEXT, TIMESTAMP

PLACE = ("batch_id", "source_row")
BATCH = count(
    "batch_id", "The number of the batch (a loaded file, or one table of it), from 1 in the order of loading.", least=1
)
SOURCE_ROW = count(
    "source_row",
    "The row's position in its source: the line of a text file, the row of a sheet, or the number of a record or"
    " e-invoice.",
    least=1,
)
AMOUNT = count("amount_cents", "The invoice's full amount, in cents of the home's currency.", least=1)
ISSUE = Column("issue_date", DATE, "The invoice's issue date, which is the first day on which it can be cleared.")
DUE = Column("due_date", DATE, "The date by which the contract says that the invoice must be paid.")
PAID = Column(
    "paid_date",
    DATE,
    "The date on which the invoice was paid, if known. It cannot be cleared after this day.",
    nullable=True,
)
NUMBER = Column("invoice_number", TEXT, "The supplier's number for the invoice.", nullable=True)
STATUS = Column("status", TEXT, "The invoice's status, as written in the input file.", nullable=True)
REASON = Column("reason", TEXT, "Why the row was set aside, and so is not in the ledger.", allowed=REJECTION_REASONS)
DETAIL = Column("detail", TEXT, "A message that explains why the row was set aside, with the value at fault.")
SIGNED_AMOUNT = Column(
    "amount_cents",
    BIGINT,
    "The row's amount with its sign, in cents of the row's currency. NULL if it could not be read.",
    nullable=True,
)
CURRENCY = Column("currency", TEXT, "The currency that the row names. NULL means the home's currency.", nullable=True)
KIND = Column("kind", TEXT, "The kind of document that lowers the invoice.", allowed=ADJUSTMENT_KINDS)
ORIGINAL = (
    count(
        "original_cents", "The amount in cents before conversion, if it was not in the home's currency.", least=1
    ).optional(),
    Column("original_currency", TEXT, "The currency of `original_cents`.", nullable=True),
)
RAW = Column("raw", TEXT, "The row's text, as it was in the input file.")

BATCHES = table(
    "batches",
    "One row for each batch. A batch is one loaded table of data: a file, a sheet of a workbook, a file in a zip, or"
    " all the e-invoices of one file or folder.",
    ("batch_id",),
    BATCH,
    Column("file_name", TEXT, "The file's name when it was loaded."),
    Column("member", TEXT, "The name of the file inside the zip, if the loaded file is a zip.", nullable=True),
    Column("sheet", TEXT, "The name of the sheet, if the file is a workbook.", nullable=True),
    Column("sha256", TEXT, "The SHA-256 of the loaded file."),
    Column("archived_as", TEXT, "The path of the file's archived copy, relative to the home folder."),
    Column("amends", BOOLEAN, "Whether the batch is an amendment, whose rows replace earlier rows with the same uid."),
    Column("synthetic", BOOLEAN, "Whether the batch holds the demo's made-up data."),
    Column("input_settings", TEXT, "The `[input]` settings with which the file was loaded, as JSON."),
    Column("reading", TEXT, "The encoding, columns and conventions with which the file was read, as JSON."),
    Column("loaded_at", TIMESTAMP, "When the batch was loaded, in UTC."),
    Column(
        "loaded_on",
        DATE,
        "The local date on which the batch was loaded. Rows with a later issue date wait for their day.",
    ),
    RUN.called("run_id", "The id of the Dagster run that loaded the batch."),
    Column(
        "retracted_at",
        TIMESTAMP,
        "When the batch was taken out of the ledger, or replaced by a new reading of its file, in UTC. NULL while it is"
        " active.",
        nullable=True,
    ),
    count(
        "data_rows",
        "The number of non-empty rows below the header. It equals `invoices` + `lines` + `adjustments` + `duplicates` +"
        " `rejected` + `withdrawn`.",
    ),
    count("invoices", "The number of rows that are invoices in the ledger."),
    count("duplicates", "The number of rows that exactly repeat another invoice, credit note or payment."),
    count("rejected", "The number of rows that were set aside. They are listed in `rejected_rows`."),
    count(
        "withdrawn",
        "The number of rows that an amendment or a corrected invoice replaced, or that a reversal took back. If the"
        " batch is retracted, this is all of its rows.",
    ),
    Column(
        "reader_version",
        INTEGER,
        "The version of cca's file reader that loaded the batch. NULL means 1.",
        nullable=True,
    ),
    BATCH.called(
        "rereads",
        "If `cca reread` made this batch, the number of the file's original batch. This one takes its position in the"
        " order of loading.",
    ).optional(),
    count(
        "lines",
        "The number of rows that are second or later lines of one document, such as an invoice. The document itself is"
        " counted at its first row.",
    ),
    count(
        "adjustments",
        "The number of rows that are credit notes or payments in `adjustments`. One that is wholly taken back is"
        " counted under `withdrawn`, as is the reversal. A row that is also an invoice counts only under `invoices`.",
    ),
    Column("own_firm", TEXT, "The firm that `--own-firm` named for this batch, if any.", nullable=True),
)

SOURCE_ROWS = table(
    "source_rows",
    "One row for each data row of each loaded file, as it was read and before aliases rename any firm. Rows are never"
    " changed or deleted.",
    PLACE,
    BATCH,
    SOURCE_ROW,
    UID.optional("The unique identifier that the input file gives the row, if any."),
    NUMBER,
    DEBTOR.optional(),
    CREDITOR.optional(),
    SIGNED_AMOUNT,
    ISSUE.optional(),
    DUE.optional(),
    PAID,
    STATUS,
    CURRENCY,
    REASON.optional("Why the row was set aside when the file was read. NULL if it was not."),
    DETAIL.optional(),
    RAW,
    Column(
        "kind",
        TEXT,
        "For a row that names an invoice, whether it is a credit note, a payment, or a reversal that takes those back.",
        nullable=True,
        allowed=(*ADJUSTMENT_KINDS, REVERSAL),
    ),
    Column(
        "applies_to", TEXT, "The number or uid of the invoice that this credit note or payment lowers.", nullable=True
    ),
    SOURCE_ROW.called(
        "part_of",
        "For a second or later line of a document such as an invoice, the `source_row` of the first line, which holds"
        " the whole amount.",
    ).optional(),
    Column("line_cents", BIGINT, "The amount of this line alone, if its document has several rows.", nullable=True),
    Column(
        "part",
        TEXT,
        "What sets this row apart within its document: the due date of a later instalment, or a further invoice that"
        " one payment covers.",
        nullable=True,
    ),
    Column(
        "local_cents",
        BIGINT,
        "The amount in cents of the file's local currency, if the row itself is in a different currency.",
        nullable=True,
    ),
    Column("local_currency", TEXT, "The currency of `local_cents`, if the file names it.", nullable=True),
    Column("debtor_name", TEXT, "The buyer's name, if `debtor` is an identifier such as a VAT number.", nullable=True),
    Column(
        "creditor_name",
        TEXT,
        "The supplier's name, if `creditor` is an identifier such as a VAT number.",
        nullable=True,
    ),
    count(
        "paid_cents", "The amount that had been paid by `paid_date`, if the invoice was only partly paid.", least=1
    ).optional(),
    Column(
        "applies_to_date",
        DATE,
        "The issue date of the invoice named in `applies_to`, if the file gives it.",
        nullable=True,
    ),
    Column(
        "document",
        TEXT,
        "For an e-invoice, the name of its own file inside the archived file of the batch.",
        nullable=True,
    ),
    Column("document_sha256", TEXT, "For an e-invoice, the SHA-256 of its own file.", nullable=True),
    Column(
        "series",
        TEXT,
        "The series in which `invoice_number` was given out, or NULL if the file has no such column. For a"
        " self-billed invoice, this is the buyer.",
        nullable=True,
    ),
    Column(
        "debtor_legal_id",
        TEXT,
        "The buyer's register and its number there, if `debtor` is a VAT id. It tells apart the firms of a VAT group.",
        nullable=True,
    ),
    Column("creditor_legal_id", TEXT, "The same as `debtor_legal_id`, for the supplier.", nullable=True),
    Column("replaces", TEXT, "For a corrected invoice, the number of the invoice that it replaces.", nullable=True),
    Column("replaces_date", DATE, "The issue date of the invoice in `replaces`, if the file gives it.", nullable=True),
    count(
        "discount_cents",
        "The cash discount that was taken with a payment, in the row's currency. It lowers the invoice too.",
        least=1,
    ).optional(),
    Column(
        "set_off_debtor",
        TEXT,
        "For a payment that was made by set-off, the customer whose debt to `debtor` it lowers by the same amount.",
        nullable=True,
    ),
    Column(
        "is_rebooked",
        BOOLEAN,
        "For an invoice in DATEV's bookings, whether it was booked again after a reversal. Such invoices share their"
        " credit notes and payments if they have one account and number.",
        nullable=True,
    ),
    Column(
        "extra_mills",
        BIGINT,
        "For a currency with three decimals, such as KWD, the thousandths to add to the size of the rounded"
        " `amount_cents` to get the exact amount. It is negative if that was rounded up.",
        nullable=True,
    ),
)

INVOICE = (UID, DEBTOR, CREDITOR, AMOUNT, ISSUE, DUE, PAID, NUMBER, STATUS, BATCH, SOURCE_ROW)
INVOICES = table(
    "invoices",
    "One row for each invoice in the ledger, which is the set of invoices from which all results are computed.",
    ("uid",),
    *INVOICE,
    *ORIGINAL,
    Column(
        "rate",
        DOUBLE,
        "The exchange rate used: the units of `original_currency` for one unit of the home's currency.",
        nullable=True,
        least=0,
    ),
    Column(
        "rate_date",
        DATE,
        "The date of the exchange rate taken from rates.csv. NULL if the input file gave the converted amount itself,"
        " or if nothing was converted.",
        nullable=True,
    ),
)

ADJUSTMENT = (
    UID.called("uid", "The unique identifier of the credit note or payment."),
    UID.called("invoice_uid", "The uid of the invoice that the credit note or payment lowers."),
    Column(
        "adjustment_date",
        DATE,
        "The day at whose start the invoice is lowered: the date of the credit note or payment, or the invoice's issue"
        " date if that is later.",
    ),
)
ADJUSTMENTS = table(
    "adjustments",
    "One row for each adjustment: a credit note or payment that lowers an invoice. One that lowers several invoices or"
    " instalments has a row for each.",
    ("uid", "invoice_uid"),
    *ADJUSTMENT,
    KIND,
    count("amount_cents", "The amount by which the invoice is lowered, in cents of the home's currency.", least=1),
    Column("document_date", DATE, "The date of the credit note or payment itself."),
    NUMBER.called("number", "The number of the credit note or payment itself."),
    *ORIGINAL,
    BATCH,
    SOURCE_ROW,
)

REJECTION = (BATCH, SOURCE_ROW, REASON, DETAIL, SIGNED_AMOUNT, RAW, CURRENCY)
REJECTED_ROWS = table(
    "rejected_rows",
    "One row for each row of an input file that was set aside and is not in the ledger, with the reason.",
    PLACE,
    *REJECTION,
)

LEDGER_DAYS = table(
    "ledger_days",
    "One row for each day on which an invoice was issued. cca uses the digests to find which results a change to the"
    " invoices puts out of date.",
    ("issue_date",),
    ISSUE.called("issue_date", "The day of issue."),
    count("invoices", "The number of invoices issued that day.", least=1),
    Column("digest", TEXT, "A SHA-256 of all invoices issued on or before that day."),
)

ADJUSTMENT_DAYS = table(
    "adjustment_days",
    "One row for each day on which a credit note or payment lowers an invoice. cca uses the digests to find which"
    " results a change to those puts out of date.",
    ("adjustment_date",),
    Column("adjustment_date", DATE, "The day on which the credit notes and payments take effect."),
    count("adjustments", "The number of rows in `adjustments` for that day.", least=1),
    Column("digest", TEXT, "A SHA-256 of all adjustments on or before that day."),
)

LEDGER_REVISIONS = table(
    "ledger_revisions",
    "One row for each revision of the ledger: a change to the loaded files, the aliases, the exchange rates or the"
    " settings that results depend on.",
    ("revision",),
    REVISION,
    Column("created_at", TIMESTAMP, "When the revision was made, in UTC."),
    RUN,
    Column("cause", TEXT, "A description of what changed in this revision."),
    Column(
        "as_of",
        DATE,
        "The last day that the ledger covers. Later invoices take no part in any result. NULL while the ledger is"
        " empty, unless it is set in cca.toml.",
        nullable=True,
    ),
    Column(
        "first_origin",
        DATE,
        "The earliest day that can be a window's origin: the setting `first_origin`, or else the date that was first"
        " recorded for it.",
        nullable=True,
    ),
    Column("settings", TEXT, "The settings that results depend on, as JSON."),
    Column(
        "aliases",
        TEXT,
        "The mapping in aliases.csv, from other names of firms to the names that the ledger uses, as JSON.",
    ),
    Column("platform_version", TEXT, "The version of cca-platform that made the revision."),
    Column(
        "covered_from",
        DATE,
        "The first day that the ledger covers. Invoices dated earlier are outliers. NULL means the date of the first"
        " invoice.",
    ).optional(),
    Column(
        "ledger_version",
        INTEGER,
        "The version of the rules by which the ledger was built from the source rows. NULL means 1.",
        nullable=True,
    ),
    Column(
        "rates_sha256",
        TEXT,
        "The SHA-256 of rates.csv, which also names the folder of its copy in `sources/`. NULL if there was no such"
        " file.",
        nullable=True,
    ),
    Column(
        "post_dated_from",
        DATE,
        "The issue date of the earliest post-dated row that was still waiting for its day. NULL if none was waiting.",
        nullable=True,
    ),
)

TABLES = (BATCHES, SOURCE_ROWS, INVOICES, ADJUSTMENTS, REJECTED_ROWS, LEDGER_DAYS, ADJUSTMENT_DAYS, LEDGER_REVISIONS)
