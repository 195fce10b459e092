"""False alerts on steady ledgers, and whether three kinds of break alert in their first month."""

import argparse
import random
from datetime import date
from pathlib import Path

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
    for name, invoices in breaks(read_ledger(arguments.ledgers[0]), arguments.month).items():
        signals = drift_of(invoices).filter(month=f"{arguments.month:%Y-%m}", status=ALERT)["signal"]
        print(f"{name}: {', '.join(signals) or 'NO ALERT'}", flush=True)


if __name__ == "__main__":
    main()
