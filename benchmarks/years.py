"""A daily feed: the home's size and a run's time, load after load."""

import argparse
import statistics
from pathlib import Path

import polars as pl
from measuring import SETTINGS, load, new_home, read_ledger, show

PARTS = ("dagster", "checks", "cca.duckdb", "sources")
COMPARED = 4


def megabytes(path: Path) -> float:
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file()) / 1e6


def compare(aged: Path, invoices: pl.DataFrame, days: pl.Series, settings: str) -> None:
    """The same further days, in turn, in that home and in one that got the same invoices in one load."""
    with new_home(settings) as young:
        load(young, invoices.filter(pl.col("issue_date") < days[0]))
        costs = [[load(home, invoices.filter(issue_date=day)) for home in (aged, young)] for day in days]
        old, new = (
            show("A day in that home", [each[0] for each in costs]),
            show("In a new home", [each[1] for each in costs]),
        )
        print(f"Ratio {old / new:.2f}; the new home's store has {megabytes(young / 'cca.duckdb'):.1f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledger", type=Path, help="its last days are loaded one at a time")
    parser.add_argument("--loads", type=int, default=100)
    parser.add_argument("--settings", default=SETTINGS, help="the text of cca.toml")
    arguments = parser.parse_args()
    invoices = read_ledger(arguments.ledger)
    last_days = invoices["issue_date"].unique().sort().tail(arguments.loads + COMPARED)
    days, later = last_days.head(-COMPARED), last_days.tail(COMPARED)
    print(f"{'Loads':>5} {'Seconds':>8}", *(f"{name:>11}" for name in PARTS), " (median of ten; MB)")
    with new_home(arguments.settings) as home:
        load(home, invoices.filter(pl.col("issue_date") < days[0]))
        seconds = []
        for number, day in enumerate(days, start=1):
            seconds.append(load(home, invoices.filter(issue_date=day)).seconds)
            if number % 10 == 0:
                sizes = (f"{megabytes(home / name):11.1f}" for name in PARTS)
                print(f"{number:5} {statistics.median(seconds[-10:]):8.1f}", *sizes, flush=True)
        compare(home, invoices, later, arguments.settings)


if __name__ == "__main__":
    main()
