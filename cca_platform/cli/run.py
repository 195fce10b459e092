"""Implements `cca run`, `cca retract` and `cca reread`, which change the ledger and then update all results."""

import logging
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cca_platform.answers.cautions import stale_feed
from cca_platform.cli import FINDING, FINE
from cca_platform.cli.summary import print_summary
from cca_platform.core.home import Home
from cca_platform.pipeline.graph import DECISIONS
from cca_platform.pipeline.load.archive_repair import repair_archive
from cca_platform.pipeline.load.changes import LedgerChange
from cca_platform.pipeline.load.input_files import files_to_load
from cca_platform.pipeline.plan import plan_of
from cca_platform.runtime.refresh import Refresh
from cca_platform.store.database import Store

log = logging.getLogger(__name__)


def update_and_summarise(
    home: Home,
    command: str,
    change: LedgerChange,
    rebuild: bool = False,
    decisions: bool = False,
    verbose: bool = False,
) -> int:
    """Apply a change to the ledger, compute every result that is out of date, and print a summary.

    `rebuild` also recomputes what is up to date. `decisions` also runs and prints the back-test of supplier choices.
    `verbose` lists every loaded file, however many there are.
    """
    refresh = Refresh(home, command)
    if not refresh.run(change, rebuild, [DECISIONS] if decisions else []):
        print("Everything is up to date.\n")
    with refresh.store.read() as session:
        print_summary(session, home, refresh.started, verbose)
        if decisions:
            from cca_platform.cli.decision_test import print_decision_test

            print_decision_test(session)
    return FINE


@contextmanager
def _pulled_files(store: Store, sources: list[str]) -> Iterator[tuple[Path, ...]]:
    """Fetch the named `[sources]` of cca.toml into temporary files, and yield those with new or changed rows."""
    if not sources:
        yield ()
        return
    from cca_platform.pipeline.load.pulls import pull

    with tempfile.TemporaryDirectory(prefix="cca-") as folder:
        files = {name: pull(store, name, Path(folder))[0] for name in dict.fromkeys(sources)}
        if unchanged := [name for name, file in files.items() if file is None]:
            log.info("No new or changed row in %s.", ", ".join(unchanged))
        yield tuple(filter(None, files.values()))


def run(arguments: Namespace, home: Home) -> int:
    if not (arguments.files or arguments.source) and (arguments.dry_run or arguments.amend):
        arguments.usage_error("--dry-run and --amend need a FILE")
    if arguments.own_firm and arguments.source:
        arguments.usage_error("--own-firm is for files; later pulls of a --source need own_firm in cca.toml")
    if arguments.own_firm and not arguments.files:
        arguments.usage_error("--own-firm needs a FILE; `cca reread BATCH --own-firm NAME` changes a loaded one")
    if arguments.json and not arguments.dry_run:
        arguments.usage_error("--json needs --dry-run; `cca status --json` describes a home")
    store = Store(home)
    with (
        files_to_load(arguments.files, store, arguments.amend) as files,
        _pulled_files(store, arguments.source) as pulls,
    ):
        change = LedgerChange(files + pulls, arguments.amend, own_firm=arguments.own_firm)
        if arguments.dry_run:
            from cca_platform.cli.dry_run import print_dry_run

            print_dry_run(home, change, arguments.json, arguments.verbose)
            return FINE
        repair_archive(store, arguments.files, files)
        update_and_summarise(home, "run", change, arguments.rebuild, arguments.decisions, arguments.verbose)
    return FINDING if arguments.fail_if_stale and stale_feed(home, plan_of(Store(home))) else FINE


def reread(arguments: Namespace, home: Home) -> int:
    """Read archived source files again, by default those that this version of cca would read differently."""
    from cca_platform.cli.dry_run import print_dry_run
    from cca_platform.pipeline.load.archive import read_differently

    if arguments.new_settings and not arguments.batches:
        arguments.usage_error("--new-settings needs a BATCH, because today's settings may be meant for other files")
    if arguments.own_firm and not arguments.batches:
        arguments.usage_error("--own-firm needs a BATCH")
    store = Store(home)
    with store.read() as session:
        batches = session.records("FROM batches")
    numbers = tuple(arguments.batches or read_differently(store, batches))
    change = LedgerChange(reread=numbers, new_settings=arguments.new_settings, own_firm=arguments.own_firm)
    if not numbers:
        print("This version of cca reads every batch as it was read before, so there is nothing to reread.")
    elif arguments.dry_run:
        print_dry_run(home, change, as_json=False, verbose=arguments.verbose)
    else:
        update_and_summarise(home, "reread", change, verbose=arguments.verbose)
    return FINE


def retract(arguments: Namespace, home: Home) -> int:
    return update_and_summarise(home, "retract", LedgerChange(retract=tuple(arguments.batches)))
