"""How long `clear()` takes, alone or beside a plain-Python baseline and a larger ledger in the same run."""

import argparse
import csv
import runpy
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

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


def both_policies(path: Path, repeats: int) -> float:
    invoices, total = read_ledger(path), 0.0
    for policy in PAPER_POLICIES:
        clear(invoices.head(10), policy)  # loads the kernels
        seconds = median_seconds(partial(clear, invoices, policy), repeats)
        print(f"{path.name}: {policy} {seconds:.3f} s", flush=True)
        total += seconds
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledger", type=Path)
    parser.add_argument("--baseline", help="a script with clear(rows, policy), over the rows of csv.DictReader")
    parser.add_argument("--larger", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    ours = both_policies(arguments.ledger, arguments.repeats)
    if arguments.baseline:
        baseline = runpy.run_path(arguments.baseline)["clear"]
        with arguments.ledger.open() as file:
            rows = list(csv.DictReader(file))
        theirs = sum(median_seconds(partial(baseline, rows, policy), 1) for policy in PAPER_POLICIES)
        print(f"baseline {theirs:.1f} s: {theirs / ours:.1f} times as long")
    if arguments.larger:
        print(f"the larger ledger takes {both_policies(arguments.larger, arguments.repeats) / ours:.1f} times as long")


if __name__ == "__main__":
    main()
