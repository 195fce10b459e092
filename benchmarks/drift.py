"""Measures whether drift monitoring stays quiet on steady ledgers, and how soon it alerts after a real change.

The first line of output counts the months that alert in the ledgers as they are. These are false alerts, so 0 is best.

The first ledger is then changed in several ways from `--month` on, and a line for each gives the first month that
alerts and the signals that raised the alert. The sooner, the better. The exception is the change `outliers`, which only
adds invoices dated far from the rest of the ledger, and should print NO ALERT.
"""

import random
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from measuring import add_settings_option, ledger_files, load, new_home, new_parser, read_ledger, read_table

from cca_platform.core.terms import ALERT, NO_HISTORY
from cca_platform.core.windows import month_end

OUTLIERS_AT_EACH_END = 48
BUILT_IN_SETTINGS = "first_origin = 2022-12-31"
# Each change's name for `--changes`, and its description in the output.
CHANGES = {
    "relations": "half the relations replaced",
    "terms": "terms cut to zero",
    "silence": "a third of the firms silent",
    "decline": "7% less each month",
    "slow-decline": "3% less each month",
    "outliers": f"steady, with {2 * OUTLIERS_AT_EACH_END} outliers",
    "collapse": f"a 90% collapse, with {2 * OUTLIERS_AT_EACH_END} outliers",
}


def with_suppliers_replaced(invoices: pl.DataFrame, month: date, rng: random.Random) -> pl.DataFrame:
    """Return `invoices` with half of the buyer-supplier pairs moved to another random supplier from `month` on."""
    firms = sorted(set(invoices["debtor"]))
    relations = sorted(set(invoices.select("debtor", "creditor").rows()))
    moves = []
    for buyer, supplier in rng.sample(relations, len(relations) // 2):
        new_supplier = rng.choice([firm for firm in firms if firm not in (buyer, supplier)])
        moves.append((buyer, supplier, new_supplier))
    replacements = pl.DataFrame(moves, ["debtor", "creditor", "new_creditor"], orient="row")
    joined = invoices.join(replacements, on=["debtor", "creditor"], how="left")
    new_creditor = pl.when(pl.col("issue_date") >= month).then("new_creditor")
    return joined.with_columns(creditor=pl.coalesce(new_creditor, "creditor")).drop("new_creditor")


def with_zero_terms(invoices: pl.DataFrame, month: date) -> pl.DataFrame:
    """Return `invoices` with every invoice from `month` on due on the day of its issue."""
    due_date = pl.when(pl.col("issue_date") >= month).then("issue_date").otherwise("due_date")
    return invoices.with_columns(due_date=due_date)


def with_silent_firms(invoices: pl.DataFrame, month: date, rng: random.Random) -> pl.DataFrame:
    """Return `invoices` without those that a random third of the firms issued from `month` on."""
    firms = sorted(set(invoices["debtor"]))
    silent_firms = rng.sample(firms, len(firms) // 3)
    is_missing = (pl.col("issue_date") >= month) & pl.col("creditor").is_in(silent_firms)
    return invoices.filter(~is_missing)


def with_decline(invoices: pl.DataFrame, month: date, loss: float) -> pl.DataFrame:
    """Return `invoices` thinned at random, so that from `month` on their number falls by the share `loss` a month."""
    issued = pl.col("issue_date").dt
    months_since = 12 * (issued.year() - month.year) + issued.month() - month.month
    months_of_decline = (months_since + 1).clip(lower_bound=0)
    draws = pl.Series(np.random.default_rng(0).random(invoices.height))
    return invoices.filter(draws < (1 - loss) ** months_of_decline)


def with_outliers(invoices: pl.DataFrame, count: int) -> pl.DataFrame:
    """Return `invoices` plus `count` more dated in the twenty years before them, and `count` in the year after them."""
    rng = random.Random(0)
    first_day = invoices.select(pl.col("issue_date").min()).item()
    last_day = invoices.select(pl.col("issue_date").max()).item()
    early_days = [first_day - timedelta(rng.randint(1, 20 * 365)) for _ in range(count)]
    late_days = [last_day + timedelta(rng.randint(1, 365)) for _ in range(count)]
    days = pl.Series(early_days + late_days)
    outliers = invoices.head(2 * count).with_columns(pl.col("uid") + " outlier", issue_date=days, due_date=days)
    return pl.concat([invoices, outliers])


def changed_ledgers(steady: pl.DataFrame, month: date) -> dict[str, pl.DataFrame]:
    """Return a changed copy of the `steady` ledger for each name in `CHANGES`.

    A copy with a sudden change ends with `month`, so that the change has to be noticed in that very month.
    """
    rng = random.Random(0)
    through_month = steady.filter(pl.col("issue_date") <= month_end(month))
    collapsed = with_decline(through_month, month, 0.9)
    return {
        "relations": with_suppliers_replaced(through_month, month, rng),
        "terms": with_zero_terms(through_month, month),
        "silence": with_silent_firms(through_month, month, rng),
        "decline": with_decline(steady, month, 0.07),
        "slow-decline": with_decline(steady, month, 0.03),
        "outliers": with_outliers(steady, OUTLIERS_AT_EACH_END),
        "collapse": with_outliers(collapsed, OUTLIERS_AT_EACH_END),
    }


def drift_table(invoices: pl.DataFrame, settings: str) -> pl.DataFrame:
    """Run `cca` on `invoices`, and return its table `drift`, which has each signal's status in each month."""
    with new_home(f"bootstrap = 0\n{settings}") as home:
        load(home, invoices)
        return read_table(home, "drift")


def describe_alerts(drift: pl.DataFrame) -> str:
    """Return a phrase that says how many months of a `drift` table alert, which is the first, and on what signals."""
    alerts = drift.filter(status=ALERT)
    if alerts.is_empty():
        return "NO ALERT"
    first_alerts = alerts.filter(pl.col("month") == pl.col("month").min())
    return (
        f"{alerts['month'].n_unique()} of {drift['month'].n_unique()} months alert,"
        f" first {first_alerts['month'][0]}: {', '.join(first_alerts['signal'])}"
    )


def main() -> None:
    parser = new_parser(__doc__, invoices=15_000)
    parser.add_argument(
        "ledgers",
        nargs="*",
        type=Path,
        help="steady ledgers, as CSV files with the columns that synthetic.py writes (default: the built-in ledger)",
    )
    parser.add_argument(
        "--month",
        type=date.fromisoformat,
        default=date(2023, 3, 1),
        help="the first day of the month in which the changes start (default: %(default)s)",
    )
    parser.add_argument(
        "--changes", nargs="+", choices=CHANGES, default=list(CHANGES), help="the changes to try (default: all)"
    )
    add_settings_option(parser, BUILT_IN_SETTINGS)
    if not parser.parse_args().ledgers:
        parser.set_defaults(settings=BUILT_IN_SETTINGS)
    arguments = parser.parse_args()
    ledgers = [read_ledger(path) for path in ledger_files(arguments.ledgers, arguments.invoices)]
    judged_months = 0
    alerting_months = 0
    for invoices in ledgers:
        drift = drift_table(invoices, arguments.settings)
        judged_months += drift.filter(pl.col("status") != NO_HISTORY)["month"].n_unique()
        alerting_months += drift.filter(status=ALERT)["month"].n_unique()
    print(f"steady: {alerting_months} of {judged_months} judged months alert", flush=True)
    changed = changed_ledgers(ledgers[0], arguments.month)
    for change in arguments.changes:
        drift = drift_table(changed[change], arguments.settings)
        print(f"{CHANGES[change]}: {describe_alerts(drift)}", flush=True)


if __name__ == "__main__":
    main()
