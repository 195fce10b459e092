"""Declares ERPNext's export of sales and purchase invoices, with labels or with the fields' technical names."""

from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.profiles.profile import Profile, Signature

DOCUMENT_STATES = {"0": "Draft", "1": "Submitted", "2": "Cancelled"}

INVOICES = Profile(
    "ERPNext",
    (
        Signature((), ("docstatus", "naming_series", "Is Return (Credit Note)", "Is Return (Debit Note)")),
        Signature(("Grand Total",), ("Debit To", "Credit To", "Grand Total (Company Currency)", "base_grand_total")),
        Signature(("name", "posting_date", "grand_total"), ("customer", "supplier")),
        Signature(("Document Status", "Grand Total")),
    ),
    columns={Field.INVOICE_NUMBER: ("ID", "name")},
    # `Series` is only the pattern from which `ID` was made.
    ignored=("Series", "Price List Currency", "Party Account Currency", "party_account_currency"),
    values={"docstatus": DOCUMENT_STATES, "Document Status": DOCUMENT_STATES},
)
