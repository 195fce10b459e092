"""Declares SAP's lists of a vendor's or a customer's line items. They show a credit, and so a payable, as negative."""

from cca_platform.intake.profiles.profile import Profile, Signature

SIGNED_AMOUNTS = (
    "Amount in local currency",
    "Amount in local cur.",
    "Amount in doc. curr.",
    "Amount in document currency",
    "Betrag in Hauswährung",
    "Betrag in Belegwährung",
)

LINE_ITEMS = Profile(
    "SAP",
    (
        Signature(("Document Number", "Document Date"), SIGNED_AMOUNTS),
        Signature(("Doc. Date",), SIGNED_AMOUNTS),
        Signature(("Belegnummer", "Belegart", "Belegdatum"), SIGNED_AMOUNTS),
    ),
    negative_payables=SIGNED_AMOUNTS,
)
