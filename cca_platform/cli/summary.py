"""Prints the summary at the end of a run: what was loaded, how much debt can be offset, and how good the scores are."""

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

POLICY_LEGEND = (
    "Relief is debt that is offset instead of paid, so higher is better. No policy can exceed the ceiling.\n"
    "The policies are alternatives and do not add up: `path` uses chains of debt, `cycle` uses loops, `joint` both.\n"
    "Redirected is the share of face value that a buyer pays to its supplier's creditor instead of to the supplier.\n"
    "Relief-days is relief times the days by which it came before the due date, so it rewards early offsets."
)


def _print_restatements(session: Session, since: datetime) -> None:
    """Print the dates whose stored scores or evaluations were replaced by other values after the time `since`."""
    restated = results.restated_origins(session, since)
    if restated:
        print("Restated origins: results stored earlier for these dates have changed.")
        for (what, horizon), origins in restated.items():
            print(f"  {horizon} {what}: {', '.join(map(str, origins))}")
        print("The earlier values are in the tables superseded_scores and superseded_evaluations.\n")


def drift_line(latest: dict[str, Any]) -> str:
    """Return a line with the drift status of the latest judged month."""
    return f"Drift in {latest['month']}: {latest['status']}. `cca drift` compares that month with earlier ones."


def _print_backtests(session: Session, plan: Plan) -> None:
    """Print how well the score and the forecast predicted relief in past periods, each beside a simple baseline."""
    method = plan.revision.method
    if not any(plan.windows.values()):
        print(
            f"No window can be scored yet. A window is a period such as a quarter. It needs {method.history_months}"
            " months of invoices before it, and the day before it must be between first_origin"
            f" ({plan.revision.first_origin}) and the last observed day ({plan.as_of})."
        )
        return
    medians = results.median_spearman(session)
    rows = []
    for horizon in HORIZONS:
        windows = plan.windows[horizon].values()
        complete = sum(window.is_complete(plan.as_of) for window in windows)
        values = (value for score in ("log_cca", "forecast") for value in medians.get((horizon, score), (None, None)))
        rows.append((horizon, complete, len(windows) - complete, *map(format_number, values)))
    print("How well did each score predict which buyer-supplier pairs would get the most relief in the next period?")
    print("1 is perfect and 0 is chance (Spearman rank correlation, median over the complete periods).\n")
    header = ["Horizon", "Complete", "Incomplete", "log_cca", "past_relief", "forecast", "amount_x_past_rate"]
    print(terminal_table(header, rows))
    print(
        "Compare the score log_cca with past_relief, a simple baseline. The forecast also knows the amount invoiced,\n"
        f"so its baseline is amount_x_past_rate. A period is complete {counted(method.follow_up_months, 'month')} after"
        " it ends."
    )


def _print_policies(session: Session, plan: Plan, totals: list[dict[str, Any]]) -> None:
    """Print how much debt each policy would have offset. `totals` has a row for each policy, with `joint` first."""
    prices = results.policy_tradeoffs(session)
    currency = plan.revision.method.currency
    print(
        f"In a simulation of that period, the `joint` policy offsets {money(totals[0]['relief_cents'])} {currency}."
        " `cca statement` shows each firm's part.\n"
    )
    header = ["Policy", f"Relief ({currency})", "Of face value", "Redirected", "Days before due", "Relief-days"]
    rows: list[list[str | None]] = []
    for total in totals:
        price = prices[total["policy"]]
        rows.append(
            [
                total["policy"],
                money(total["relief_cents"]),
                percent(total["share"]),
                percent(price["redirected_share"]),
                format_number(price["days_before_due"], 1),
                format_number(price["relief_days"], 0),
            ]
        )
    ceiling = prices[totals[0]["policy"]]  # the same in every policy's row
    rows.append(["ceiling", money(ceiling["ceiling_cents"]), percent(ceiling["ceiling_share"]), None, None, None])
    print(terminal_table(header, rows))
    print(POLICY_LEGEND + "\n")
    if plan.adjustment_days:
        rows = [[row["policy"], *map(money, results.adjusted_totals(session, row["policy"]))] for row in totals]
        print(terminal_table(["Policy", "Credited or paid", "Credited or paid after it was offset"], rows) + "\n")


def _print_drift_and_warnings(session: Session, home: Home, plan: Plan) -> None:
    drift = results.latest_drift(session)
    lines = [
        drift_line(drift) if drift else None,
        cautions.unjudged_month(plan) if drift else None,
        cautions.early_outliers(plan),
        cautions.invoices_after_as_of(plan),
        cautions.waiting_adjustments(plan),
        cautions.future_as_of(plan),
        cautions.stale_feed(home, plan),
    ]
    if any(lines):
        print("", *filter(None, lines), sep="\n")


def print_summary(session: Session, home: Home, since: datetime, verbose: bool = False) -> None:
    """Print what changed in the run that started at `since`, and then the main results for the whole ledger."""
    plan = read_plan(session)
    currency = plan.revision.method.currency
    if plan.synthetic:
        print(SYNTHETIC_LABEL + "\n")
    print_load_summary(session, since, currency, verbose)
    _print_restatements(session, since)
    if plan.is_empty:
        print("The ledger has no invoice through as_of, the last observed day, so there is nothing to clear.")
        return
    totals = results.policy_totals(session)
    print(
        f"{counted(totals[0]['invoices'], 'invoice')} from {plan.first_issue} to {plan.as_of}, worth"
        f" {money(totals[0]['mass_cents'])} {currency}."
    )
    _print_policies(session, plan, totals)
    chain_warning = cautions.missing_chains(session, plan)
    if chain_warning:
        print(printable(chain_warning))
    if not chain_warning or any(row["relief_cents"] for row in totals):
        _print_backtests(session, plan)
    _print_drift_and_warnings(session, home, plan)
