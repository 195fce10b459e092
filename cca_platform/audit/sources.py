"""Rebuilds the ledger from the archived input files, and compares it with the stored ledger."""

from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl

from cca_platform.audit.compare import AuditResult, Finding, NotChecked, compare
from cca_platform.core.errors import InputError
from cca_platform.intake.rates_file import read_rates
from cca_platform.ledger.batches import PLACE
from cca_platform.ledger.build import build_ledger
from cca_platform.ledger.digests import day_digests
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.load.archive import (
    ArchiveError,
    LoadedFile,
    Rates,
    describe_difference,
    loaded_files,
    read_archived,
    stacked,
    with_stored_rows,
)
from cca_platform.pipeline.plan import Plan
from cca_platform.store.database import Store


def _reread_rows(store: Store, file: LoadedFile, stored: pl.DataFrame, results: list[AuditResult]) -> pl.DataFrame:
    """Read an archived file again, and return the rows that the table `source_rows` should have for it.

    The stored rows are returned instead if the file cannot be read, or if an earlier version of the reader loaded it
    and the current one reads it differently. The reason is then appended to `results`.
    """
    number = file.first["batch_id"]
    try:
        rows = file.source_rows(file.read(store.home))
        difference = describe_difference(stored, rows)
    except ArchiveError as error:
        # Loading the original of a retracted file would also bring its invoices back.
        can_load = file.active_batches and not file.first["amends"] and not file.retracted_tables
        remedy = "load the intact original with `cca run FILE`" if can_load else "copy the intact original there"
        results.append(Finding("batches", {"batch_id": number}, f"{error}. To restore it, {remedy}"))
        return stored
    except (InputError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        rows = stored
        difference = f"it would be refused ({cause})"
        if not file.is_of_an_earlier_reader:
            results.append(Finding("batches", {"batch_id": number}, f"the file cannot be read as it was ({cause})"))
    if difference and file.is_of_an_earlier_reader:
        what = (
            f"Whether batch {number}'s rows follow from its file. An earlier reader loaded it, and with the current"
            f" reader {difference}."
        )
        remedy = f"`cca reread {number}` reads it again" if file.active_batches else "The batch is not in the ledger"
        results.append(NotChecked(f"{what} {remedy}.", "source_rows"))
        return stored
    if not difference:
        return stored
    # A release may reword the messages in `detail`, so the stored ones are used. Their digest shows any change to them.
    return rows.update(stored.select(*PLACE, "detail"), on=list(PLACE), include_nulls=True)


def _archived_rates(store: Store, plan: Plan, results: list[AuditResult]) -> pl.DataFrame | None:
    """Return the exchange rates that the ledger uses, from their archived file, or None if there are none.

    A finding is appended to `results` for each revision's rates file that is missing or altered, current or not.
    """
    with store.read() as session:
        used = session.rows(
            "SELECT rates_sha256, max(revision) FROM ledger_revisions WHERE rates_sha256 NOTNULL GROUP BY 1"
        )
    rates = None
    for sha256, revision in used:
        try:
            data = read_archived(store.home, Rates.archived_as(sha256), sha256)
            if sha256 == plan.revision.rates_sha256:
                rates = read_rates(data)
        except ArchiveError as error:
            results.append(Finding("ledger_revisions", {"revision": revision}, str(error)))
    return rates


def _rebuilt_tables(
    store: Store, plan: Plan, source_rows: pl.DataFrame, batches: pl.DataFrame, rates: pl.DataFrame | None
) -> dict[str, pl.DataFrame]:
    """Build the ledger from `source_rows`, and return the rows that each of its tables should have."""
    revision = plan.revision
    # Any day before that of the first row which was still waiting lets in the same post-dated rows.
    day = revision.post_dated_from - timedelta(days=1) if revision.post_dated_from else date.max
    ledger = build_ledger(source_rows.drop("raw"), batches, revision.aliases, revision.method, rates, day)
    rejected = ledger.rejected.join(source_rows.select(*PLACE, "raw", reader_reason="reason"), on=PLACE)
    # A release may reword the messages for rows that the ledger's rules set aside, so the stored ones are used.
    rejected_by_ledger = rejected.filter(pl.col("reason") != pl.col("reader_reason").fill_null(""))
    with store.read() as session:
        stored_messages = session.table("rejected_rows", [*PLACE, "detail"]).unique(PLACE)
    stored_messages = stored_messages.join(rejected_by_ledger, on=PLACE, how="semi")
    return {
        "invoices": ledger.invoices,
        "rejected_rows": rejected.update(stored_messages, on=list(PLACE)).drop("reader_reason"),
        "batches": batches.update(ledger.counts, on="batch_id"),
        "adjustments": ledger.adjustments,
        **day_digests(ledger.invoices, ledger.adjustments),
    }


def check_ledger(store: Store, plan: Plan) -> Iterator[AuditResult]:
    """Read every archived input file again, rebuild the ledger, and yield the differences from what is stored."""
    with store.read() as session:
        batches = session.table("batches").sort("batch_id")
    results: list[AuditResult] = []
    files = with_stored_rows(store, loaded_files(batches.to_dicts()))
    rows = stacked([_reread_rows(store, file, stored, results) for file, stored in files])
    rates = _archived_rates(store, plan, results)
    yield from results
    expected = {"source_rows": rows}
    if plan.revision.ledger_version == NODES[LEDGER].version:
        expected |= _rebuilt_tables(store, plan, rows, batches, rates)
    else:
        what = "The ledger: an earlier release built it by other rules. `cca run` builds it again."
        derived = ("invoices", "adjustments", "rejected_rows", "batches", "ledger_days", "adjustment_days")
        yield from (NotChecked(what, table) for table in derived)
    for name, frame in expected.items():
        with store.read() as session:
            stored = session.table(name)
        yield from compare(name, stored, frame)
