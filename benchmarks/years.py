"""A daily feed: the home's size and a run's time, load after load."""

import argparse
import statistics
from pathlib import Path

import polars as pl
from measuring import load, new_home, read_ledger

PARTS = ("dagster", "checks", "cca.duckdb", "sources")


def megabytes(path: Path) -> float:
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file()) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledger", type=Path, help="its last days are loaded one at a time")
    parser.add_argument("--loads", type=int, default=100)
    parser.add_argument("--settings", default="", help="more lines of cca.toml")
    arguments = parser.parse_args()
    invoices = read_ledger(arguments.ledger)
    days = invoices["issue_date"].unique().sort().tail(arguments.loads)
    print(f"{'Loads':>5} {'Seconds':>8}", *(f"{name:>11}" for name in PARTS), " (median of ten; MB)")
    with new_home(arguments.settings) as home:
        load(home, invoices.filter(pl.col("issue_date") < days[0]))
        seconds = []
        for number, day in enumerate(days, start=1):
            seconds.append(load(home, invoices.filter(issue_date=day)).seconds)
            if number % 10 == 0:
                sizes = (f"{megabytes(home / name):11.1f}" for name in PARTS)
                print(f"{number:5} {statistics.median(seconds[-10:]):8.1f}", *sizes, flush=True)


if __name__ == "__main__":
    main()
