"""Watches the home's inbox, and requests a load for each new file."""

import dagster as dg

from cca_platform.assets.ledger import READING_FILE_TAG
from cca_platform.assets.resources import HomeResource
from cca_platform.core.text import abridged, counted, printable
from cca_platform.intake.files.folders import looks_like_an_einvoice
from cca_platform.pipeline.graph import LEDGER
from cca_platform.pipeline.load.changes import current_aliases
from cca_platform.pipeline.load.inbox import Arrival, arrivals
from cca_platform.pipeline.load.input_files import loaded_einvoice_digests
from cca_platform.pipeline.plan import LOAD
from cca_platform.sensors.requests import Attempts, require_idle, skip_on_error, store_with_short_timeout
from cca_platform.store.database import Store

MOST_CRASHES = 2
MOST_E_INVOICES_IN_A_LOAD = 10_000


def _load_request(instance: dg.DagsterInstance, files: list[Arrival]) -> dg.RunRequest | dg.SkipReason:
    """Return the request to load these files together, or the reason to wait.

    A run that a file crashes cannot refuse that file. So the sensor counts such runs, and has the next one refuse it.
    """
    names = abridged([printable(file.path.name) for file in files], 1)
    attempts = Attempts(instance, names, [file.sha256 for file in files])
    config = {"files": [str(file.path) for file in files], "from_inbox": True}
    runs = [record.dagster_run for record in attempts.failures]
    crashes = [run.run_id[:8] for run in runs if run.is_failure and run.tags.get(READING_FILE_TAG) == "true"]
    if len(crashes) >= MOST_CRASHES:
        config["give_up"] = (
            f"{names}: loading it crashed in runs {abridged(crashes)}. It may need more memory than there is;"
            " `cca run --dry-run` on it may show the cause."
        )
    return attempts.next(LOAD, {"ops": {LEDGER: {"config": config}}})


def _loaded_digests(store: Store) -> set[str]:
    """Return the SHA-256 of every file that was ever loaded. Retracted files count, so they do not come back."""
    if not store.exists():
        return set()
    with store.read() as session:
        files = {sha256 for (sha256,) in session.rows("SELECT sha256 FROM batches")}
    return files | loaded_einvoice_digests(store, retracted_too=True)


def _waiting_loads(store: Store, files: list[Arrival]) -> list[list[Arrival]]:
    """Group the new files into loads: each table by itself, oldest first, and then the e-invoices together."""
    loaded = _loaded_digests(store) if files else set()
    loads = []
    e_invoices = []
    for file in files:
        if file.sha256 is None or file.sha256 in loaded:
            continue
        if file.sha256 and looks_like_an_einvoice(file.path):
            e_invoices.append(file)
        else:
            loads.append([file])
    if e_invoices:
        loads.append(e_invoices[:MOST_E_INVOICES_IN_A_LOAD])
    return loads


def next_load(instance: dg.DagsterInstance, store: Store) -> dg.RunRequest | dg.SkipReason:
    """Return the request for the next load from the inbox, or the reason why there is none."""
    files = arrivals(store.home)
    reasons = []
    for load in _waiting_loads(store, files):
        found = _load_request(instance, load)
        if isinstance(found, dg.RunRequest):
            return found
        reasons.append(f"{load[0].path.name}: {found.skip_message}")
    if growing := [file.path.name for file in files if file.sha256 is None]:
        reasons.append(f"Waiting for {abridged(growing)} to stop growing.")
    if reasons:
        return dg.SkipReason(" ".join(reasons))
    if files:
        return dg.SkipReason(f"Nothing new: {counted(len(files), 'file')} in the inbox, all loaded before.")
    return dg.SkipReason("The inbox is empty.")


@skip_on_error
def watch_inbox(context: dg.SensorEvaluationContext, home: HomeResource) -> dg.RunRequest | dg.SkipReason:
    store = store_with_short_timeout(home.home)
    found = next_load(context.instance, store)
    if isinstance(found, dg.RunRequest):
        current_aliases(home.home)  # A mistake in aliases.csv skips the tick, rather than failing a run.
        require_idle(context.instance, store)
    return found
