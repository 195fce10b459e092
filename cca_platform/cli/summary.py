"""What a run prints when it ends."""

from datetime import datetime
from typing import Any

from cca_platform.answers import cautions
from cca_platform.cli.load_summary import print_load_summary
from cca_platform.core.home import Home
from cca_platform.core.terms import HORIZONS, SYNTHETIC_LABEL
from cca_platform.core.text import counted, format_number, money, percent, printable, terminal_table
from cca_platform.pipeline.plan import Plan, read_plan
from cca_platform.store import results
from cca_platform.store.session import Session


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
    print_load_summary(session, since, plan.revision.method.currency)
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
    if chains := cautions.missing_chains(session, plan):
        print(printable(chains))
    if not chains or any(row["relief_cents"] for row in totals):
        _print_backtests(session, plan)
    drift = results.latest_drift(session)
    lines = [drift and drift_line(drift), drift and cautions.unjudged_month(plan), cautions.early_outliers(plan)]
    lines += [
        cautions.late_outliers(plan),
        cautions.waiting_adjustments(plan),
        cautions.future_as_of(plan),
        cautions.stale_feed(home, plan),
    ]
    if any(lines):
        print("", *filter(None, lines), sep="\n")
