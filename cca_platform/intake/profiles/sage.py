"""Declares the audit trail of Sage 50 in the United Kingdom and Ireland, as it is exported and imported."""

from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.lexicon.kinds import CREDIT_NOTE, INVOICE, OTHER, PAYABLES, PAYMENT, RECEIVABLES, Kind
from cca_platform.intake.lexicon.words import words
from cca_platform.intake.profiles.profile import Profile, Signature

OWN_HEADERS = ("Nominal A/C Ref", "N/C", "T/C", "Account Reference", "A/C")

AUDIT_TRAIL = Profile(
    "Sage 50",
    (
        Signature(("Type", "Details", "Tax Amount"), OWN_HEADERS),
        Signature(("Type", "Details", "Tax"), OWN_HEADERS),
        Signature(("Tp", "Date", "Tax"), (*OWN_HEADERS, "Nominal")),
    ),
    columns={
        Field.TYPE: ("Type", "Tp"),
        Field.PARTNER: ("Account Reference", "A/C", "Account"),
        Field.INVOICE_NUMBER: ("Reference", "Ref", "Inv Ref"),
        Field.LINE_AMOUNT: ("Net Amount", "Net"),
        Field.TAX: ("Tax Amount", "Tax"),
    },
    types={
        "pi": Kind(INVOICE, PAYABLES),  # elsewhere, PI is a pro forma invoice
        "sd": Kind(CREDIT_NOTE, RECEIVABLES),
        "pd": Kind(CREDIT_NOTE, PAYABLES),
        "sa": Kind(PAYMENT, RECEIVABLES),
        "pa": Kind(PAYMENT, PAYABLES),
        # These are refunds, journals, and receipts and payments by bank, cash or card that concern no invoice.
        **dict.fromkeys(words("sp, pr, jd, jc, bp, br, cp, cr, vp, vr"), Kind(OTHER)),
    },
)
