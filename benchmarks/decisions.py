"""The decision back-test on whole ledgers, and the time to rank ten suppliers."""

import argparse
from pathlib import Path

import polars as pl
from measuring import SETTINGS, cca, new_home, show, table

from cca_platform.core.text import with_interval
from cca_platform.decisions.quality import quality_rows


def report(name: str, choices: pl.DataFrame) -> None:
    rows = quality_rows(choices)
    own = rows[0]
    held = choices.select(pl.col("true_added_relief_cents").is_between("low_cents", "high_cents").mean()).item()
    print(
        f"{name}: {own['choices']} choices. A random pick adds {own['random_share']:.2f} of the amount"
        f" ({own['random_own_share']:.2f} for the buyer) and the best {own['best_share']:.2f}. The 80% interval held"
        f" for {own['interval_coverage']:.0%} of picks and {held:.0%} of candidates."
    )
    for row in rows:
        print(
            f"  {row['way']:<16} adds {row['picked_share']:.2f} ({row['picked_own_share']:.2f}), gain captured"
            f" {with_interval(row, 'gain_captured')}, promise over truth {with_interval(row, 'promise_over_truth')}",
            flush=True,
        )


def time_ranking(home: Path, amount: float) -> None:
    """The ten largest suppliers of the buyer with most. Each buys too, since those that do not share one replay."""
    history = table(home, "relation_history").filter(horizon="quarter")
    history = history.filter(pl.col("origin_date") == pl.col("origin_date").max())
    history = history.filter(pl.col("creditor").is_in(history.filter(pl.col("recent_cents") > 0)["debtor"].to_list()))
    buyer = history["debtor"].mode().min()
    suppliers = history.filter(debtor=buyer).sort("issued_cents", descending=True)["creditor"].head(10)
    ask = ("rank", "--buyer", buyer, "--amount", amount, "--suppliers", ",".join(suppliers), "--home", home)
    show(f"  cca rank, {len(suppliers)} suppliers", [cca(*ask) for _ in range(5)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledgers", nargs="+", type=Path, help="the choices of several are also pooled")
    parser.add_argument("--amount", type=float, default=50_000)
    parser.add_argument("--buyers", type=int, default=40, help="for each quarter")
    arguments, pooled = parser.parse_args(), []
    settings = f"{SETTINGS}reference_amount = {arguments.amount}\ndecision_buyers = {arguments.buyers}\n"
    for ledger in arguments.ledgers:
        with new_home(settings) as home:
            cca("run", ledger, "--decisions", "--home", home)
            choices = table(home, "decision_choices")
            report(ledger.name, choices)
            time_ranking(home, arguments.amount)
        pooled.append(choices.with_columns(debtor=f"{ledger.name} " + pl.col("debtor")))
    if len(pooled) > 1:
        report("pooled", pl.concat(pooled))


if __name__ == "__main__":
    main()
