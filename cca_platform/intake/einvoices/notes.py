"""Words the notes that tell the user what to check in a batch of e-invoices."""

from enum import Enum

import polars as pl

from cca_platform.core.text import counted

ASSIGNED = "assigned"  # the status of an invoice that is payable to someone other than the seller


class Note(Enum):
    """Names something that some documents have. Its text follows "3 documents have"."""

    NO_DUE_DATE = "no due date, and so {terms} days"
    ODD_TERMS = "payments that do not add up to the payable amount, and so the latest due date for all of it"
    OTHER_PAYEE = (
        "a payee other than the seller, and so perhaps an assigned claim;"
        f' set_aside_statuses = ["{ASSIGNED}"] leaves those out'
    )
    CORRECTION = "the type of a correction and a positive amount; each replaces the invoice that it names, once loaded"
    UNLINKED_CORRECTION = (
        "the type of a correction and a positive amount, but no single invoice to replace; the invoice that it corrects"
        " stays unless it is credited"
    )
    NEGATIVE_CREDIT = "the type of a credit note and a negative amount, taken as a credit all the same"
    REVERSAL = (
        "the type of a credit note and a negative amount, which by EN 16931 takes back a credit; if the seller means a"
        ' credit, set negative_credit_notes = "credit"'
    )
    DISCREPANCY = "figures that disagree; {discrepancy}"
    NO_VAT_ID = "a party without a VAT id; if that firm has one under another name, join the two in aliases.csv"


def shared_id_notes(rows: pl.DataFrame) -> list[str]:
    """Return a note if one id has clearly different names and no legal ids that tell them apart.

    That happens with a VAT group whose members give no legal id, or with an accountant's electronic address.
    """
    parties = pl.concat(
        rows.select(firm=side, name=f"{side}_name", legal_id=f"{side}_legal_id") for side in ("debtor", "creditor")
    )
    name = pl.col("name")
    start = name.str.to_lowercase().str.replace_all(r"\W", "").str.slice(0, 3)
    shared = (
        parties.drop_nulls(["firm", "name"])
        .unique()
        .sort(pl.all())
        .group_by("firm", maintain_order=True)
        .agg(name.filter(start.is_first_distinct()), pl.col("legal_id").drop_nulls().n_unique())
        .filter(name.list.len() > 1, pl.col("legal_id") < 2)
    )
    if shared.is_empty():
        return []
    firm, names, _ = shared.row(0)
    return [
        f"{counted(shared.height, 'id stands', 'ids stand')} for unlike names, so check that each is one firm: {firm}"
        f" is {names[0]!r} and {names[1]!r}"
    ]
