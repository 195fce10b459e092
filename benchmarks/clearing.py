"""How long `clear()` takes, alone or beside a plain-Python baseline and other ledgers in the same run."""

import argparse
import csv
import runpy
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import polars as pl
from measuring import read_ledger

from cca_platform import clear
from cca_platform.clearing.policies import PAPER_POLICIES


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def side_by_side(invoices: pl.DataFrame, copies: int) -> pl.DataFrame:
    """A larger ledger of the same shape: no firm of one copy trades with another copy."""
    names = pl.col("uid", "debtor", "creditor")
    return pl.concat(invoices.with_columns(names + f"/{copy}") for copy in range(copies))


def by_policy(name: str, invoices: pl.DataFrame, repeats: int) -> dict[str, float]:
    seconds = {}
    for policy in PAPER_POLICIES:
        clear(invoices.head(10), policy)  # loads the kernels
        seconds[policy] = median_seconds(partial(clear, invoices, policy), repeats)
    print(f"{name}:", ", ".join(f"{policy} {each:.2f} s" for policy, each in seconds.items()), flush=True)
    return seconds


def baseline_seconds(script: str, ledger: Path) -> float:
    """For both policies, on rows that are already read."""
    baseline = runpy.run_path(script)["clear"]
    with ledger.open() as file:
        rows = list(csv.DictReader(file))
    return sum(median_seconds(partial(baseline, rows, policy), 1) for policy in PAPER_POLICIES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledger", type=Path)
    parser.add_argument("others", type=Path, nargs="*")
    parser.add_argument("--baseline", help="a script with clear(rows, policy), over the rows of csv.DictReader")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--copies", type=int, help="also clear so many separate copies of the ledger as one")
    arguments = parser.parse_args()
    invoices = read_ledger(arguments.ledger)
    ours = by_policy(arguments.ledger.name, invoices, arguments.repeats)
    if arguments.baseline:
        theirs = baseline_seconds(arguments.baseline, arguments.ledger)
        print(f"  the baseline takes {theirs:.1f} s, {theirs / sum(ours.values()):.1f} times as long")

    def compare(other: str, its_invoices: pl.DataFrame) -> None:
        own = by_policy(other, its_invoices, arguments.repeats)
        ratios = {name: own[name] / ours[name] for name in own} | {"both": sum(own.values()) / sum(ours.values())}
        print(f"  times {arguments.ledger.name}:", ", ".join(f"{name} {each:.1f}" for name, each in ratios.items()))

    for path in arguments.others:
        compare(path.name, read_ledger(path))
    if arguments.copies:
        compare(f"{arguments.copies} copies", side_by_side(invoices, arguments.copies))


if __name__ == "__main__":
    main()
