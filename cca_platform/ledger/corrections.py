"""Lets a corrected invoice replace the invoice that it names, whichever batch either came in.

An invoice and all its corrections are *versions* of one debt. Only the latest version stays in the ledger.
"""

from collections import defaultdict
from datetime import date
from typing import NamedTuple

import polars as pl

from cca_platform.core.terms import REVERSAL
from cca_platform.intake.files.grid import quoted
from cca_platform.ledger.adjustments import link
from cca_platform.ledger.batches import PLACE
from cca_platform.ledger.duplicates import ENDING, STANDS, with_endings
from cca_platform.ledger.matching import MAX_DAYS_OFF

# A correction may name another buyer than its invoice did. After this many days, the number has more likely come round.
MAX_DAYS_TO_CHANGE_BUYER = 180
# A correction that is set aside for one of these reasons is sound, so the invoice that it names is no longer owed.
STILL_REPLACING = ("status", "other_currency", "self_invoice", "zero_amount")
IS_INVOICE = pl.col("kind").is_null()
IS_CORRECTION = pl.col("replaces").is_not_null()


class Version(NamedTuple):
    """Holds what identifies an invoice or a correction, and what a correction names."""

    document_uid: str
    creditor: str
    debtor: str
    series: str | None
    invoice_number: str
    issue_date: date
    replaces: str | None
    replaces_date: date | None


def _is_corrected_in_place(rows: pl.DataFrame) -> pl.Series:
    """Return whether each row is an invoice whose correction keeps its number and its date, and so has its uid.

    Such a row must be withdrawn before duplicates are looked for, or the correction would conflict with it.
    """
    is_usable = pl.col("reason").is_null() | pl.col("reason").is_in(STILL_REPLACING)
    names_itself = (pl.col("replaces") == pl.col("invoice_number")) & is_usable
    corrections = rows.filter(names_itself)
    # An earlier release stored corrections without `replaces`. Such a row is a copy of the correction.
    is_copy = pl.col("document_sha256").is_in(corrections["document_sha256"].implode()).fill_null(False)
    has_its_uid = pl.col("document_uid").is_in(corrections["document_uid"].implode()).fill_null(False)
    is_plain = IS_INVOICE & ~IS_CORRECTION & ~pl.col("amends") & pl.col("reason").is_null()
    return rows.select(has_its_uid & is_plain & ~is_copy).to_series()


def _days_off(correction: Version, invoice: Version) -> int:
    return abs((invoice.issue_date - (correction.replaces_date or correction.issue_date)).days)


def _may_replace(correction: Version, invoice: Version) -> bool:
    """Return whether `invoice`, which has the right creditor and number, can be the one that `correction` names."""
    if invoice.document_uid == correction.document_uid or invoice.issue_date > correction.issue_date:
        return False
    if correction.replaces_date and _days_off(correction, invoice) > MAX_DAYS_OFF:
        return False
    if invoice.debtor == correction.debtor:
        return True
    # Numbers that buyers give out, or that have a series, repeat between buyers.
    has_series = bool(invoice.series or correction.series)
    return not has_series and _days_off(correction, invoice) <= MAX_DAYS_TO_CHANGE_BUYER


def _latest_versions(corrections: list[Version], invoices: list[Version]) -> dict[str, Version]:
    """Return the latest version of each document that has been replaced, by the document's uid."""
    by_number = defaultdict[tuple[str, str | None], list[Version]](list)
    for invoice in invoices:
        by_number[invoice.creditor, invoice.invoice_number].append(invoice)
    # Each correction points to the document that it names. The corrections of an absent invoice point to one name.
    named: dict[str, str] = {}
    for correction in corrections:
        fitting = [
            each for each in by_number[correction.creditor, correction.replaces] if _may_replace(correction, each)
        ]
        ranked = [
            (each.debtor != correction.debtor, _days_off(correction, each), each.document_uid) for each in fitting
        ]
        year = (correction.replaces_date or correction.issue_date).year
        absent = repr((correction.creditor, correction.debtor, correction.replaces, year))
        named[correction.document_uid] = min(ranked)[-1] if ranked else absent

    families = defaultdict[str, dict[str, int]](dict)  # for each first version, each version's distance from it
    for uid in named:
        chain = [uid]
        while chain[-1] in named and named[chain[-1]] not in chain:
            chain.append(named[chain[-1]])
        first = min(chain[chain.index(named[chain[-1]]) :]) if chain[-1] in named else chain[-1]
        families[first] |= {first: 0, uid: len(chain)}

    by_uid = {correction.document_uid: correction for correction in corrections}
    latest: dict[str, Version] = {}
    for family in families.values():
        # On one day, a correction of a correction is the later one, and after that the one with the higher number.
        order = [
            (each.issue_date, distance, len(each.invoice_number), each.invoice_number, uid)
            for uid, distance in family.items()
            if (each := by_uid.get(uid))
        ]
        last = max(order)[-1]
        latest |= {uid: by_uid[last] for uid in family if uid != last}
    return latest


def _versions(rows: pl.DataFrame) -> list[Version]:
    documents = rows.unique("document_uid", keep="first", maintain_order=True)
    return [Version(*row) for row in documents.select(Version._fields).iter_rows()]


def _with_moved_adjustments(rows: pl.DataFrame, latest: pl.DataFrame) -> pl.DataFrame:
    """Point the adjustments of replaced invoices at the latest versions, which `latest` has by `document_uid`.

    A credit note that is no later than the correction is set aside instead. It usually cancels the faulty invoice, and
    otherwise the correction may already allow for it.
    """
    invoices = rows.filter(STANDS, IS_INVOICE)
    replaced = invoices.join(latest, on="document_uid")
    names = pl.concat([replaced["invoice_number"], replaced["uid"], replaced["source_uid"]]).drop_nulls()
    naming = rows.filter(STANDS, ~IS_INVOICE, pl.col("applies_to").is_in(names.implode()))
    if naming.is_empty():
        return rows
    # Only the matching is wanted here, so reversals must not cancel anything.
    matches, _ = link(naming.with_columns(kind=pl.lit("payment")), invoices, pl.lit(""))
    targets = replaced.select("latest_number", "latest_date", invoice_uid="uid")
    moves = matches.select("uid", "invoice_uid").join(targets, on="invoice_uid").drop("invoice_uid").unique("uid")
    moved = rows.join(moves, on="uid", how="left", maintain_order="left")
    is_moved = STANDS & ~IS_INVOICE & pl.col("latest_number").is_not_null()
    is_negative_credit = (pl.col("kind") == REVERSAL) & pl.col("document_sha256").is_not_null()
    is_credit = (pl.col("kind") == "credit_note") | is_negative_credit
    is_overtaken = is_moved & is_credit & (pl.col("issue_date") <= pl.col("latest_date"))
    detail = pl.format(
        "it names invoice {}, which the correction {} has replaced since",
        quoted(pl.col("applies_to")),
        quoted(pl.col("latest_number")),
    )
    return moved.with_columns(
        applies_to=pl.when(is_moved).then("latest_number").otherwise("applies_to"),
        applies_to_date=pl.when(is_moved).then("latest_date").otherwise("applies_to_date"),
        ending=pl.when(is_overtaken).then(pl.lit("rejected")).otherwise(ENDING),
        reason=pl.when(is_overtaken).then(pl.lit("credit_note")).otherwise("reason"),
        detail=pl.when(is_overtaken).then(detail).otherwise("detail"),
    ).select(rows.columns)


def _after_corrections(rows: pl.DataFrame) -> pl.DataFrame:
    """Give the ending "withdrawn" to each invoice that a correction replaces, and move its adjustments."""
    is_sound = STANDS | (ENDING == "duplicates") | ((ENDING == "rejected") & pl.col("reason").is_in(STILL_REPLACING))
    sound = rows.filter(IS_INVOICE, is_sound)
    corrections = sound.filter(IS_CORRECTION)
    invoices = sound.filter(pl.col("invoice_number").is_in(corrections["replaces"].implode()))
    versions = _latest_versions(_versions(corrections), _versions(invoices))
    latest = pl.DataFrame(
        [(uid, each.invoice_number, each.issue_date) for uid, each in versions.items()],
        {"document_uid": pl.String, "latest_number": pl.String, "latest_date": pl.Date},
        orient="row",
    )
    is_replaced = STANDS & IS_INVOICE & pl.col("document_uid").is_in(latest["document_uid"].implode())
    rows = _with_moved_adjustments(rows, latest)
    return rows.with_columns(ending=pl.when(is_replaced).then(pl.lit("withdrawn")).otherwise(ENDING))


def corrections_without_invoice(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the place of each correction that counts although it has replaced nothing, and the number that it names.

    `rows` is the result of `with_endings_after_corrections`.
    """
    corrections = rows.filter(STANDS, IS_CORRECTION).select(*PLACE, "creditor", "replaces")
    if corrections.is_empty():
        return corrections.drop("creditor")
    replaced = rows.filter(IS_INVOICE, ENDING == "withdrawn").select("creditor", replaces="invoice_number")
    return corrections.join(replaced, on=["creditor", "replaces"], how="anti").drop("creditor").sort(PLACE)


def with_endings_after_corrections(rows: pl.DataFrame) -> pl.DataFrame:
    """Add `ending` as `with_endings` does, and withdraw the invoices that corrections replace."""
    if not rows["replaces"].count():
        return with_endings(rows)
    in_place = _is_corrected_in_place(rows)
    withdrawn = rows.filter(in_place).with_columns(ending=pl.lit("withdrawn"))
    return pl.concat([_after_corrections(with_endings(rows.filter(~in_place))), withdrawn])
