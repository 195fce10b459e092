"""What a run prints when it ends."""

import json
from datetime import datetime
from typing import TYPE_CHECKING, Any

from cca_platform.answers import cautions
from cca_platform.core.batches import batch_counts, source_name
from cca_platform.core.home import Home
from cca_platform.core.terms import HORIZONS, SYNTHETIC_LABEL
from cca_platform.core.text import abridged, counted, figure, money, percent, printable, terminal_table
from cca_platform.pipeline.plan import Plan, read_plan
from cca_platform.store import results
from cca_platform.store.session import Session

if TYPE_CHECKING:
    import polars as pl


def print_batches(batches: list[dict[str, Any]]) -> None:
    rows = []
    for batch in batches:
        state = " (retracted)" if batch["retracted_at"] else " (amends)" if batch["amends"] else ""
        if batch["rereads"]:
            state += f" (batch {batch['rereads']} read again)"
        rows.append((batch["batch_id"], source_name(batch) + state, *batch_counts(batch)))
    print(terminal_table(["Batch", "File", "Rows", "Invoices", "Duplicates", "Set aside", "Withdrawn"], rows) + "\n")


def print_rejections(rejected: "pl.DataFrame") -> None:
    rows = []
    for (reason,), group in rejected.sort("reason", "batch_id", "source_row").group_by("reason", maintain_order=True):
        first, amounts = group.row(0, named=True), group["amount_cents"].drop_nulls().to_list()
        example = f"batch {first['batch_id']}, row {first['source_row']}: {first['detail']}"
        rows.append((reason, f"{group.height:,}", money(sum(amounts)) if amounts else None, example))
    if rows:
        print(terminal_table(["Set aside", "Rows", "Amount", "First"], rows) + "\n")


def print_look_alikes(invoices: "pl.DataFrame") -> None:
    from cca_platform.intake.identifiers import look_alikes

    groups = look_alikes(invoices["debtor"].unique().append(invoices["creditor"].unique()))
    if groups:
        print("These firms look alike and were kept apart. To merge them, list alias,firm in the home's aliases.csv:")
        for group in groups[:20]:
            print("  " + printable(" ~ ".join(map(repr, group))))
        print(f"  and {len(groups) - 20:,} more groups\n" if len(groups) > 20 else "")


def _print_intake(session: Session, since: datetime) -> None:
    if not session.rows("SELECT 1 FROM ledger_revisions WHERE created_at >= ?", since):
        return
    batches = session.records(
        "SELECT * FROM batches WHERE loaded_at >= $1 OR retracted_at >= $1 ORDER BY batch_id", since
    )
    if batches:
        print_batches(batches)
    for batch in batches:
        how = json.loads(batch["reading"])
        if not how.get("encoding", "utf").startswith("utf"):
            print(f"Batch {batch['batch_id']} was read as {how['encoding']}.\n")
        if kinds := how.get("types read as invoices"):
            print(printable(f"Batch {batch['batch_id']} has these types, all read as invoices: {kinds}.") + "\n")
    scope = {"batch_id": [batch["batch_id"] for batch in batches]} if batches else {}
    print_rejections(
        session.table("rejected_rows", ["batch_id", "source_row", "reason", "detail", "amount_cents"], **scope)
    )
    statuses = session.rows(
        "SELECT status, count(*) FROM invoices WHERE status IS NOT NULL GROUP BY 1 ORDER BY 2 DESC, 1"
    )
    if statuses:
        listed = abridged([f"{status} ({count:,})" for status, count in statuses], 10)
        print(
            printable(f"Statuses counted as invoices: {listed}. set_aside_statuses in cca.toml leaves some out.") + "\n"
        )
    print_look_alikes(session.frame("SELECT DISTINCT debtor, creditor FROM invoices"))


def _print_restatements(session: Session, since: datetime) -> None:
    restated = results.restated_origins(session, since)
    if restated:
        print("Restated origins (the earlier values are in superseded_scores and superseded_evaluations):")
        for (what, horizon), origins in restated.items():
            print(f"  {horizon} {what}: {', '.join(map(str, origins))}")
        print()


def drift_line(latest: dict[str, Any]) -> str:
    return f"Drift in {latest['month']}: {latest['status']}."


def _print_backtests(session: Session, plan: Plan) -> None:
    medians = results.median_spearman(session)
    rows = []
    for horizon in HORIZONS:
        windows = plan.windows[horizon].values()
        complete = sum(window.is_complete(plan.as_of) for window in windows)
        found = (value for score in ("log_cca", "forecast") for value in medians.get((horizon, score), (None, None)))
        rows.append((horizon, complete, len(windows) - complete, *map(figure, found)))
    if any(plan.windows.values()):
        print("Median Spearman with future relief over complete windows, each beside its naive baseline:")
        header = ["Horizon", "Complete", "Censored", "log_cca", "past_relief", "forecast", "amount_x_past_rate"]
        print(terminal_table(header, rows))
    else:
        print(
            f"No window can be scored yet: one needs {plan.revision.method.history_months} months of history, and an"
            f" origin from first_origin ({plan.revision.first_origin}) through as_of."
        )


def print_summary(session: Session, home: Home, since: datetime) -> None:
    plan = read_plan(session)
    if plan.synthetic:
        print(SYNTHETIC_LABEL + "\n")
    _print_intake(session, since)
    _print_restatements(session, since)
    if plan.is_empty:
        print("The ledger has no invoice through as_of, so there is nothing to clear.")
        return
    totals, currency = results.policy_totals(session), plan.revision.method.currency
    print(
        f"{counted(totals[0]['invoices'], 'invoice')} from {plan.first_issue} to {plan.as_of}, worth"
        f" {money(totals[0]['mass_cents'])} {currency}.\n"
        "The policies are alternatives, so their relief does not add up.\n"
    )
    rows = [(row["policy"], money(row["relief_cents"]), percent(row["share"])) for row in totals]
    print(terminal_table(["Policy", f"Relief ({currency})", "Of face value"], rows) + "\n")
    if chains := cautions.few_chains(session, plan):
        print(printable(chains))
    if not chains or any(row["relief_cents"] for row in totals):
        _print_backtests(session, plan)
    drift = results.latest_drift(session)
    lines = [drift and drift_line(drift), drift and cautions.unjudged_month(plan), cautions.early_strays(plan)]
    lines += [cautions.late_strays(plan), cautions.stale_feed(home, plan)]
    if any(lines):
        print("", *filter(None, lines), sep="\n")
