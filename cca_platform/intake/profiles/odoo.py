"""Declares Odoo's export of invoices and bills, with English labels or with the fields' technical names."""

from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.profiles.profile import Profile, Signature, TextPatterns

SIGNED_TOTALS = ("Total Signed", "Total in Currency Signed", "amount_total_signed", "amount_total_in_currency_signed")
PATTERNS = TextPatterns(
    credit_note_number=r"^R(INV|BILL)/",
    reference=r"^(?:Reversal of:? *([^,]+).*|(\S+/[0-9]+) \(.*\))$",
    heading_suffix=r" \([0-9]+\)$",  # a group's heading counts its rows: "Elm Freight (3)"
)

INVOICES = Profile(
    "Odoo",
    (
        Signature(
            ("Number",), ("Invoice/Bill Date", "Invoice Partner Display Name", "Untaxed Amount Signed", *SIGNED_TOTALS)
        ),
        Signature((), ("move_type", "invoice_date_due", "invoice_partner_display_name", *SIGNED_TOTALS[2:])),
        Signature(("name", "amount_total"), ("partner_id", "payment_state")),
    ),
    # The payment status `Reversed` says that a credit note has cancelled the whole invoice.
    columns={Field.INVOICE_NUMBER: ("Number", "name"), Field.SECOND_STATUS: ("Payment Status", "payment_state")},
    document_totals=("Total", "amount_total", *SIGNED_TOTALS),
    negative_payables=SIGNED_TOTALS,
    patterns=PATTERNS,
)
