"""Time and peak memory of the commands on one ledger, and of a first run on a larger one."""

import argparse
import os
import shutil
import tempfile
from pathlib import Path

import polars as pl
from measuring import Cost, cca, load, new_home, read_ledger, show, table


def first_runs(ledger: Path, repeats: int) -> float:
    costs = []
    for _ in range(repeats):
        with new_home() as home:
            costs.append(cca("run", ledger, "--home", home))
    return show(f"first run, {ledger.name}", costs)


def later_commands(ledger: Path, repeats: int) -> None:
    invoices = read_ledger(ledger)
    is_new = pl.col("issue_date") > pl.col("issue_date").max().dt.offset_by("-1mo")
    with new_home() as earlier, new_home() as home:
        load(earlier, invoices.filter(~is_new))
        costs = []
        for _ in range(repeats):
            shutil.rmtree(home)
            shutil.copytree(earlier, home)
            costs.append(load(home, invoices.filter(is_new)))
        show("one new month", costs)
        latest = (
            table(home, "scores").filter(horizon="quarter").filter(pl.col("origin_date") == pl.col("origin_date").max())
        )
        busiest = latest["debtor"].mode()[0]
        for work, command, times in (
            ("nothing to do", ["run"], 5),
            ("rank", ["rank", "--buyer", busiest, "--amount", "50000"], 5),
            ("help", ["run", "--help"], 5),
            ("audit", ["audit"], 1),
        ):
            show(work, [cca(*command, "--home", home) for _ in range(times)])
        print(f"report: {(home / 'reports/report.html').stat().st_size / 1e6:.1f} MB")
    with new_home() as home:
        show("reading it (--dry-run)", [cca("run", ledger, "--dry-run", "--home", home) for _ in range(repeats)])


def cold_demo() -> Cost:
    with new_home("") as home, tempfile.TemporaryDirectory() as cache:
        return cca("demo", "--home", home, environment=os.environ | {"NUMBA_CACHE_DIR": cache})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledger", type=Path)
    parser.add_argument("--larger", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    later_commands(arguments.ledger, arguments.repeats)  # first, so that the kernels are cached
    seconds = first_runs(arguments.ledger, arguments.repeats)
    show("demo, compiling first", [cold_demo()])
    if arguments.larger:
        print(f"the larger ledger takes {first_runs(arguments.larger, 1) / seconds:.1f} times as long")


if __name__ == "__main__":
    main()
