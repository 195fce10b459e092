"""How long `clear()` takes, alone or beside a plain-Python baseline and other ledgers in the same run."""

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


def by_policy(path: Path, repeats: int) -> dict[str, float]:
    invoices, seconds = read_ledger(path), {}
    for policy in PAPER_POLICIES:
        clear(invoices.head(10), policy)  # loads the kernels
        seconds[policy] = median_seconds(partial(clear, invoices, policy), repeats)
    print(f"{path.name}:", ", ".join(f"{policy} {each:.2f} s" for policy, each in seconds.items()), flush=True)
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
    arguments = parser.parse_args()
    ours = by_policy(arguments.ledger, arguments.repeats)
    if arguments.baseline:
        theirs = baseline_seconds(arguments.baseline, arguments.ledger)
        print(f"  the baseline takes {theirs:.1f} s, {theirs / sum(ours.values()):.1f} times as long")
    for other in arguments.others:
        own = by_policy(other, arguments.repeats)
        ratios = {name: own[name] / ours[name] for name in own} | {"both": sum(own.values()) / sum(ours.values())}
        print(f"  times {arguments.ledger.name}:", ", ".join(f"{name} {each:.1f}" for name, each in ratios.items()))


if __name__ == "__main__":
    main()
