"""Implements `cca status`, which shows what has been loaded and which results are out of date. It writes nothing."""

import json
from argparse import Namespace
from typing import Any

from cca_platform.answers import cautions
from cca_platform.cli import FINDING, FINE
from cca_platform.cli.load_summary import print_batches
from cca_platform.cli.summary import drift_line
from cca_platform.core.home import Home
from cca_platform.core.terms import HORIZONS, READER_VERSION, ROW_COUNT_COLUMNS, SYNTHETIC_LABEL
from cca_platform.core.text import abridged, printable, terminal_table
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.load.changes import pending_changes
from cca_platform.pipeline.load.inbox import refusals
from cca_platform.pipeline.plan import Plan, read_plan
from cca_platform.store import results
from cca_platform.store.database import Store

BATCH_FIELDS = (
    "batch_id", "file_name", "member", "sheet", "sha256", "amends", "loaded_at", "retracted_at", "data_rows",
    *ROW_COUNT_COLUMNS,
    "rereads",
)  # fmt: skip


def _windows_by_state(plan: Plan) -> dict[str, dict[str, list[str]]]:
    """Group the scored periods of each length by state, each named by the day before it starts (its origin).

    "censored" means incomplete: the months in which the period's invoices are followed up have not ended.
    """
    found = {}
    for horizon in HORIZONS:
        stale = {key for name, keys in plan.stale.items() if NODES[name].partitions == horizon for key in keys}
        groups: dict[str, list[str]] = {"complete": [], "censored": [], "out_of_date": []}
        for key, window in plan.windows[horizon].items():
            if key in stale:
                groups["out_of_date"].append(key)
            elif window.is_complete(plan.as_of):
                groups["complete"].append(key)
            else:
                groups["censored"].append(key)
        found[horizon] = groups
    return found


def _print_status(state: dict[str, Any]) -> None:
    if state["synthetic"]:
        print(SYNTHETIC_LABEL)
    dates = ", ".join(f"{name} {state[name]}" for name in ("as_of", "first_origin", "revision"))
    print(printable(f"{state['home']}: {dates}"))
    if state["covered_from"]:
        print(f"The ledger covers {state['covered_from']} to {state['as_of']}. Scoring starts at first_origin.")
    print()
    print_batches(state["batches"])
    rows = [
        (horizon, *map(len, groups.values()), abridged(groups["out_of_date"], 3) or None)
        for horizon, groups in state["horizons"].items()
    ]
    print(terminal_table(["Horizon", "Complete", "Incomplete", "Out of date", "Which"], rows))
    print(
        "The table counts the scored periods of each length. A period is incomplete until its follow-up ends:\n"
        "the months after it in which offsets of its invoices still count.\n"
    )
    lines = [f"Not yet applied: {change}." for change in state["pending_changes"]]
    if state["out_of_date_assets"]:
        lines.append(f"Out of date: {abridged(state['out_of_date_assets'])}.")
    lines.append("Everything is up to date." if state["up_to_date"] else "`cca run` brings it up to date.")
    if state["drift"]:
        is_current = not state["pending_changes"] and "drift" not in state["out_of_date_assets"]
        lines.append(drift_line(state["drift"]) + ("" if is_current else " That verdict may be out of date."))
    print("\n".join(map(printable, lines + state["warnings"])))


def _read_differently(store: Store, batches: list[dict[str, Any]]) -> dict[int, str]:
    """Return the loaded files that this version of cca would read differently: how they differ, by batch number."""
    if all(batch["reader_version"] == READER_VERSION or batch["retracted_at"] for batch in batches):
        return {}
    from cca_platform.pipeline.load.archive import read_differently

    return read_differently(store, batches)


def status(arguments: Namespace, home: Home) -> int:
    store = Store(home)
    with store.read() as session:
        plan = read_plan(session)
        batches = session.records("FROM batches ORDER BY batch_id")
        latest_drift = results.latest_drift(session)
        chain_warning = None if plan.is_empty else cautions.missing_chains(session, plan)
    pending = pending_changes(home, plan)
    stale = [name for name, keys in plan.stale.items() if keys]
    refused = sorted(name for name, _ in refusals(home))
    differing = _read_differently(store, batches)
    stale_feed = cautions.stale_feed(home, plan)
    warnings = [
        stale_feed,
        cautions.unjudged_month(plan),
        cautions.early_outliers(plan),
        cautions.invoices_after_as_of(plan),
        cautions.waiting_adjustments(plan),
        cautions.future_as_of(plan),
        chain_warning,
        cautions.old_decision_test(plan),
        f"Refused, in {home.refused}: {abridged(refused)}." if refused else None,
        *(f"Batch {number} was read by an earlier version of cca. Today {how}." for number, how in differing.items()),
        "`cca reread --dry-run` shows the new reading, and `cca reread` adopts it." if differing else None,
    ]
    state = {
        "home": str(home.root),
        "synthetic": plan.synthetic,
        "covered_from": None if plan.is_empty else plan.covered_from,
        "as_of": plan.revision.as_of,
        "outside_the_span": cautions.outlier_counts(plan),
        "first_origin": plan.revision.first_origin,
        "revision": plan.revision.number,
        "up_to_date": not pending and not stale,
        "pending_changes": pending,
        "out_of_date_assets": stale,
        "batches": [
            {name: batch[name] for name in BATCH_FIELDS} | {"reader_version": batch["reader_version"] or 1}
            for batch in batches
        ],
        "read_differently": list(differing),
        "horizons": _windows_by_state(plan),
        "drift": latest_drift,
        "unjudged_months": plan.unjudged_months,
        "feed_is_stale": stale_feed is not None,
        "warnings": list(filter(None, warnings)),
    }
    if arguments.json:
        print(json.dumps(state, indent=2, default=str))
    else:
        _print_status(state)
    return FINDING if arguments.fail_if_stale and stale_feed else FINE
