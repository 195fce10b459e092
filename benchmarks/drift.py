"""False alerts on steady ledgers; and whether breaks, slow declines and a collapse among strays alert, and when."""

import argparse
import random
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from measuring import SETTINGS, load, new_home, read_ledger, table

from cca_platform.core.terms import ALERT, NO_HISTORY
from cca_platform.core.windows import month_end


def breaks(invoices: pl.DataFrame, month: date) -> dict[str, pl.DataFrame]:
    invoices, broken, rng = (
        invoices.filter(pl.col("issue_date") <= month_end(month)),
        pl.col("issue_date") >= month,
        random.Random(0),
    )
    firms, pairs = sorted(set(invoices["debtor"])), sorted(set(invoices.select("debtor", "creditor").rows()))
    moves = [
        (a, b, rng.choice([firm for firm in firms if firm not in (a, b)]))
        for a, b in rng.sample(pairs, len(pairs) // 2)
    ]
    moved = invoices.join(
        pl.DataFrame(moves, ["debtor", "creditor", "other"], orient="row"), on=["debtor", "creditor"], how="left"
    )
    return {
        "half the relations replaced": moved.with_columns(
            creditor=pl.coalesce(pl.when(broken).then("other"), "creditor")
        ).drop("other"),
        "terms cut to zero": invoices.with_columns(due_date=pl.when(broken).then("issue_date").otherwise("due_date")),
        "a third of the firms silent": invoices.filter(
            ~(broken & pl.col("creditor").is_in(rng.sample(firms, len(firms) // 3)))
        ),
    }


def declining(invoices: pl.DataFrame, month: date, loss: float) -> pl.DataFrame:
    """From that month on, each month keeps less of its invoices than the one before."""
    issue = pl.col("issue_date")
    elapsed = (12 * (issue.dt.year() - month.year) + issue.dt.month() - month.month + 1).clip(lower_bound=0)
    return invoices.filter(pl.Series(np.random.default_rng(0).random(invoices.height)) < (1 - loss) ** elapsed)


def with_strays(invoices: pl.DataFrame, count: int) -> pl.DataFrame:
    """As many in the twenty years before the ledger as in the year after it."""
    rng, first, last = random.Random(0), invoices["issue_date"].min(), invoices["issue_date"].max()
    days = [first - timedelta(rng.randint(1, 7300)) for _ in range(count)]
    days += [last + timedelta(rng.randint(1, 365)) for _ in range(count)]
    strays = invoices.head(2 * count).with_columns(pl.col("uid") + " stray", issue_date=pl.Series(days))
    return pl.concat([invoices, strays.with_columns(due_date="issue_date")])


def alerts(rows: pl.DataFrame) -> str:
    found = rows.filter(status=ALERT)
    if found.is_empty():
        return "NO ALERT"
    first = found.filter(pl.col("month") == pl.col("month").min())
    months = found["month"].n_unique()
    return (
        f"{months} of {rows['month'].n_unique()} months alert, first {first['month'][0]}: {', '.join(first['signal'])}"
    )


def drift_of(invoices: pl.DataFrame) -> pl.DataFrame:
    with new_home(SETTINGS + "bootstrap = 0") as home:
        load(home, invoices)
        return table(home, "drift")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledgers", nargs="+", type=Path, help="steady ledgers; the first is also broken")
    parser.add_argument("--month", type=date.fromisoformat, default=date(2023, 3, 1), help="the first day of the break")
    arguments = parser.parse_args()
    judged = alerting = 0
    for ledger in arguments.ledgers:
        rows = drift_of(read_ledger(ledger))
        judged += rows.filter(pl.col("status") != NO_HISTORY)["month"].n_unique()
        alerting += rows.filter(status=ALERT)["month"].n_unique()
    print(f"steady: {alerting} of {judged} judged months alert", flush=True)
    steady, month = read_ledger(arguments.ledgers[0]), arguments.month
    collapsed = declining(steady.filter(pl.col("issue_date") <= month_end(month)), month, 0.9)
    cases = breaks(steady, month) | {
        f"{loss:.0%} less each month": declining(steady, month, loss) for loss in (0.07, 0.03)
    }
    cases |= {
        "steady, with 96 strays": with_strays(steady, 48),
        "a 90% collapse, with 96 strays": with_strays(collapsed, 48),
    }
    for name, invoices in cases.items():
        print(f"{name}: {alerts(drift_of(invoices))}", flush=True)


if __name__ == "__main__":
    main()
