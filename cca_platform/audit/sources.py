"""The ledger, built again from the archived files."""

from collections.abc import Iterator

import polars as pl

from cca_platform.audit.compare import AuditResult, Finding, NotChecked, compare
from cca_platform.core.errors import InputError
from cca_platform.intake.digests import day_digests
from cca_platform.intake.ledger import PLACE, build_ledger
from cca_platform.intake.rates import read_rates
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.load.archive import ArchiveError, LoadedFile, Rates, archived, difference, loaded_files
from cca_platform.pipeline.plan import Plan
from cca_platform.store.database import Store


def _rows_of(store: Store, file: LoadedFile, outcomes: list[AuditResult]) -> pl.DataFrame:
    """The rows that the file gives. Where today's reader cannot vouch for them, the stored ones."""
    stored, number = file.stored_rows(store), file.first["batch_id"]
    try:
        rows = file.source_rows(file.read(store.home))
        differs = difference(stored, rows)
    except ArchiveError as error:
        outcomes.append(Finding("batches", {"batch_id": number}, str(error)))
        return stored
    except (InputError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        rows, differs = stored, f"it would be refused ({cause})"
        if not file.is_of_an_earlier_reader:
            outcomes.append(Finding("batches", {"batch_id": number}, f"the file cannot be read as it was ({cause})"))
    if differs and file.is_of_an_earlier_reader:
        remedy = f"`cca reread {number}` adopts today's reading" if file.standing else "It is out of the ledger"
        what = f"That batch {number}'s rows follow from its file: an earlier reader loaded it, and today {differs}."
        outcomes.append(NotChecked(f"{what} {remedy}.", "source_rows"))
        return stored
    # Messages may be reworded. The stored words are vouched for by the chain.
    return rows.update(stored.select(*PLACE, "detail"), on=list(PLACE), include_nulls=True) if differs else stored


def _rates_of(store: Store, plan: Plan, outcomes: list[AuditResult]) -> pl.DataFrame | None:
    """The current revision's rates. Those of earlier revisions must still be in the archive too."""
    with store.read() as session:
        used = session.rows(
            "SELECT rates_sha256, max(revision) FROM ledger_revisions WHERE rates_sha256 NOTNULL GROUP BY 1"
        )
    rates = None
    for sha256, revision in used:
        try:
            data = archived(store.home, Rates.archived_as(sha256), sha256)
            rates = read_rates(data) if sha256 == plan.revision.rates_sha256 else rates
        except ArchiveError as error:
            outcomes.append(Finding("ledger_revisions", {"revision": revision}, str(error)))
    return rates


def check_ledger(store: Store, plan: Plan) -> Iterator[AuditResult]:
    with store.read() as session:
        batches = session.table("batches").sort("batch_id")
    outcomes: list[AuditResult] = []
    rows = pl.concat(_rows_of(store, file, outcomes) for file in loaded_files(batches.to_dicts()))
    rates = _rates_of(store, plan, outcomes)
    yield from outcomes
    expected = {"source_rows": rows}
    if plan.revision.ledger_version == NODES[LEDGER].version:
        ledger = build_ledger(rows.drop("raw"), batches, plan.revision.aliases, plan.revision.method, rates)
        as_read = rows.select(*PLACE, "raw", reason_read="reason")
        with store.read() as session:
            worded = session.table("rejected_rows", [*PLACE, "detail"]).unique(PLACE)
        rejected = ledger.rejected.join(as_read, on=PLACE)
        # A message that the ledger's rules wrote may have been reworded too.
        worded = worded.join(
            rejected.filter(pl.col("reason") != pl.col("reason_read").fill_null("")), on=PLACE, how="semi"
        )
        expected |= {
            "invoices": ledger.invoices,
            "rejected_rows": rejected.update(worded, on=list(PLACE)).drop("reason_read"),
            "batches": batches.update(ledger.counts, on="batch_id"),
            "adjustments": ledger.adjustments,
            **day_digests(ledger.invoices, ledger.adjustments),
        }
    else:
        what = "The ledger: an earlier release built it by other rules. `cca run` builds it again."
        derived = ("invoices", "adjustments", "rejected_rows", "batches", "ledger_days", "adjustment_days")
        yield from (NotChecked(what, table) for table in derived)
    for name, frame in expected.items():
        with store.read() as session:
            stored = session.table(name)
        yield from compare(name, stored, frame)
