"""What a run prints when it ends."""

import json
from datetime import datetime
from typing import Any

from cca_platform.answers import cautions
from cca_platform.core.batches import COUNT_HEADER, batch_counts, batch_state, source_name
from cca_platform.core.home import Home
from cca_platform.core.terms import HORIZONS, SYNTHETIC_LABEL
from cca_platform.core.text import abridged, counted, format_number, money, percent, printable, terminal_table
from cca_platform.pipeline.plan import Plan, read_plan
from cca_platform.store import results
from cca_platform.store.session import Session


def print_batches(batches: list[dict[str, Any]]) -> None:
    rows = [
        (batch["batch_id"], source_name(batch) + batch_state(batch, batches), *batch_counts(batch)) for batch in batches
    ]
    print(terminal_table(["Batch", "File", *COUNT_HEADER], rows) + "\n")


def print_rejections(totals: list[dict[str, Any]]) -> None:
    rows = [
        (
            row["reason"],
            f"{row['rows']:,}",
            money(row["amount_cents"]),
            None if row["amount_cents"] is None else row["currency"],
            f"batch {row['batch_id']}, row {row['source_row']}: {row['detail']}",
        )
        for row in totals
    ]
    if rows:
        print(terminal_table(["Set aside", "Rows", "Amount", "In", "First"], rows) + "\n")


def print_look_alikes(groups: list[list[str]]) -> None:
    if groups:
        print("These firms look alike and were kept apart. `cca aliases --to FILE` drafts the file that merges them:")
        for group in groups[:20]:
            print("  " + printable(" ~ ".join(map(repr, group))))
        print(f"  and {len(groups) - 20:,} more groups; `cca aliases` lists all\n" if len(groups) > 20 else "")


def _print_readings(batches: list[dict[str, Any]]) -> None:
    lines = []
    for batch in batches:
        how = json.loads(batch["reading"])
        notes = how.get("notes", [])
        if not how.get("encoding", "utf").startswith("utf"):
            notes.append(f"it was read as {how['encoding']}")
        if kinds := [text for text, kind, _ in how.get("types", []) if text and kind == "invoice"]:
            notes.append(f"the types read as invoices are {abridged(kinds, 10)}")
        lines += [printable(f"Batch {batch['batch_id']}: {note}.") for note in notes]
    if lines:
        print(*lines, "", sep="\n")


def _print_intake(session: Session, since: datetime, currency: str) -> None:
    if not session.rows("SELECT 1 FROM ledger_revisions WHERE created_at >= ?", since):
        return
    from cca_platform.answers.preview import rejection_totals
    from cca_platform.intake.identifiers import look_alikes

    batches = session.records(
        "SELECT * FROM batches WHERE loaded_at >= $1 OR retracted_at >= $1 ORDER BY batch_id", since
    )
    if batches:
        print_batches(batches)
    _print_readings([batch for batch in batches if not batch["retracted_at"]])
    scope = {"batch_id": [batch["batch_id"] for batch in batches]} if batches else {}
    print_rejections(rejection_totals(session.table("rejected_rows", None, **scope), currency))
    statuses = session.rows(
        "SELECT status, count(*) FROM invoices WHERE status IS NOT NULL GROUP BY 1 ORDER BY 2 DESC, 1"
    )
    if statuses:
        listed = abridged([f"{status} ({count:,})" for status, count in statuses], 10)
        print(
            printable(f"Statuses counted as invoices: {listed}. set_aside_statuses in cca.toml leaves some out.") + "\n"
        )
    converted = session.rows(
        """SELECT original_currency, sum(original_cents), sum(amount_cents) FROM invoices
           WHERE original_currency NOTNULL GROUP BY 1 ORDER BY 3 DESC"""
    )
    if converted:
        listed = "; ".join(f"{money(theirs)} {code} to {money(ours)} {currency}" for code, theirs, ours in converted)
        print(printable(f"Converted: {listed}.") + "\n")
    print_look_alikes(
        look_alikes(session.frame("SELECT debtor FROM invoices UNION SELECT creditor FROM invoices")["debtor"])
    )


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
        rows.append((horizon, complete, len(windows) - complete, *map(format_number, found)))
    if any(plan.windows.values()):
        print("Median Spearman with future relief over complete windows, each beside its naive baseline:")
        header = ["Horizon", "Complete", "Censored", "log_cca", "past_relief", "forecast", "amount_x_past_rate"]
        print(terminal_table(header, rows))
    else:
        print(
            f"No window can be scored yet: one needs {plan.revision.method.history_months} months of history, and an"
            f" origin from first_origin ({plan.revision.first_origin}) through as_of."
        )


def _print_policies(session: Session, plan: Plan, totals: list[dict[str, Any]]) -> None:
    prices, currency = results.policy_tradeoffs(session), plan.revision.method.currency
    print(
        f"One clearing that could be executed, `joint`, would offset {money(totals[0]['relief_cents'])} {currency}; see"
        " `cca statement`.\nIt and the paper's two policies are alternatives, so their relief does not add up.\n"
    )
    header = ["Policy", f"Relief ({currency})", "Of face value", "Redirected", "Days before due", "Relief-days"]
    rows = []
    for row in totals:
        price = prices[row["policy"]]
        waits = format_number(price["days_before_due"], 1), format_number(price["relief_days"], 0)
        rows.append(
            [
                row["policy"],
                money(row["relief_cents"]),
                percent(row["share"]),
                percent(price["redirected_share"]),
                *waits,
            ]
        )
    rows.append(["ceiling", money(price["ceiling_cents"]), percent(price["ceiling_share"]), None, None, None])
    print(terminal_table(header, rows))
    print("Redirected is the part that has a firm pay another than its supplier. No policy can pass the ceiling.\n")
    if plan.adjustment_days:
        rows = [[row["policy"], *map(money, results.adjusted_totals(session, row["policy"]))] for row in totals]
        print(terminal_table(["Policy", "Credited or paid", "Credited or paid after it was offset"], rows) + "\n")


def print_summary(session: Session, home: Home, since: datetime) -> None:
    plan = read_plan(session)
    if plan.synthetic:
        print(SYNTHETIC_LABEL + "\n")
    _print_intake(session, since, plan.revision.method.currency)
    _print_restatements(session, since)
    if plan.is_empty:
        print("The ledger has no invoice through as_of, so there is nothing to clear.")
        return
    totals, currency = results.policy_totals(session), plan.revision.method.currency
    print(
        f"{counted(totals[0]['invoices'], 'invoice')} from {plan.first_issue} to {plan.as_of}, worth"
        f" {money(totals[0]['mass_cents'])} {currency}."
    )
    _print_policies(session, plan, totals)
    if chains := cautions.few_chains(session, plan):
        print(printable(chains))
    if not chains or any(row["relief_cents"] for row in totals):
        _print_backtests(session, plan)
    drift = results.latest_drift(session)
    lines = [drift and drift_line(drift), drift and cautions.unjudged_month(plan), cautions.early_strays(plan)]
    lines += [
        cautions.late_strays(plan),
        cautions.waiting_adjustments(plan),
        cautions.future_as_of(plan),
        cautions.stale_feed(home, plan),
    ]
    if any(lines):
        print("", *filter(None, lines), sep="\n")
