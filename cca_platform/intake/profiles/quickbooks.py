"""Declares the reports of QuickBooks Online and Desktop, such as Unpaid Bills, Invoice List and the ageing details.

A report names the firm in a column, or in a heading above the firm's rows. In QuickBooks an `Invoice` is always a
sale and a `Bill` a purchase, so the type gives each row's side.
"""

from dataclasses import replace

from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.lexicon.kinds import CREDIT_NOTE, INVOICE, OTHER, PAYABLES, PAYMENT, RECEIVABLES, Kind
from cca_platform.intake.lexicon.words import words
from cca_platform.intake.profiles.profile import Profile, Signature

OWN_HEADERS = ("Transaction Type", "Open Balance", "Memo/Description", "Split", "Aging")
TYPES = {
    **dict.fromkeys(words("invoice, statement charge, stmt charge"), Kind(INVOICE, RECEIVABLES)),
    **dict.fromkeys(words("credit memo, credit note, adjustment note"), Kind(CREDIT_NOTE, RECEIVABLES)),
    "payment": Kind(PAYMENT, RECEIVABLES),
    "bill": Kind(INVOICE, PAYABLES),
    **dict.fromkeys(words("vendor credit, supplier credit, credit, bill credit"), Kind(CREDIT_NOTE, PAYABLES)),
    # These are paid at once, or are no sale or purchase at all, so they leave no debt.
    **dict.fromkeys(
        words(
            "check, cheque, expense, cash expense, refund, refund receipt, time charge, billable expense charge,"
            "delayed charge, delayed credit, paycheck, liability check, sales tax payment, tax payment"
        ),
        Kind(OTHER),
    ),
}

REPORTS = Profile(
    "QuickBooks",
    (
        Signature(("Date", "Num", "Amount"), OWN_HEADERS),
        Signature(("Date", "No.", "Amount", "Transaction Type"), ("Open Balance", "Memo/Description")),
    ),
    columns={Field.INVOICE_NUMBER: ("Num", "No.")},
    ignored=("Account", "Split", "Account full name", "Item split account", "Posting", "Posting (Y/N)", "Clr"),
    types=TYPES,
    notes={"Currency": "if some rows are in a foreign currency, add the column 'Foreign Amount' to the report"},
    is_one_firms_books=True,
    outer_heading_is_firm=True,
)
OPEN_BALANCES = replace(
    REPORTS,
    name="QuickBooks open balances",
    signatures=(Signature(("Date", "Num", "Open Balance"), ("Type", "Transaction Type"), none_of=("Amount",)),),
    columns={**REPORTS.columns, Field.AMOUNT: ("Open Balance",)},
    notes={"Open Balance": "each amount is what was still open when the report was made, not what was invoiced"},
)
