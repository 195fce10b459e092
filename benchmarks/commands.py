"""Time and peak memory of the commands: a new month beside a first run, and that beside a baseline."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import polars as pl
from clearing import baseline_seconds
from measuring import cca, load, measure, new_home, read_ledger, show, table, without_last_month

LIBRARIES = "import dagster, great_expectations, duckdb, polars, numba"


def a_month(ledger: Path, repeats: int, other_commands: bool) -> float:
    """First runs on all but the last month alternate with runs on that month. Returns the first run's seconds."""
    earlier, month = without_last_month(read_ledger(ledger))
    first, later = [], []
    for repeat in range(1, repeats + 1):
        with new_home() as home:
            first.append(load(home, earlier))
            later.append(load(home, month))
            if other_commands and repeat == repeats:
                the_rest(home, ledger)
    seconds = show(f"first run, {ledger.name}", first)
    print(f"a month takes {show(f'{month.height:,} invoices more', later) / seconds:.2f} of the first run", flush=True)
    return seconds


def the_rest(home: Path, ledger: Path) -> None:
    scores = table(home, "scores").filter(horizon="quarter")
    busiest = scores.filter(pl.col("origin_date") == pl.col("origin_date").max())["debtor"].mode().min()
    for work, command, times in (
        ("nothing to do", ["run"], 5),
        ("rank", ["rank", "--buyer", busiest, "--amount", "50000"], 3),
        ("help", ["run", "--help"], 5),
        ("audit", ["audit"], 1),
    ):
        show(work, [cca(*command, "--home", home) for _ in range(times)])
    print(f"report: {(home / 'reports/report.html').stat().st_size / 1e6:.1f} MB")
    with new_home() as empty:
        show("reading it (--dry-run)", [cca("run", ledger, "--dry-run", "--home", empty)])


def one_invoice(ledger: Path, repeats: int) -> None:
    invoice, runs, imports = read_ledger(ledger).head(1), [], []
    for _ in range(repeats + 1):  # the first compiles the kernels, if need be
        with new_home("") as home:
            runs.append(load(home, invoice))
        imports.append(measure([sys.executable, "-c", LIBRARIES]))
    ratio = show("first run, one invoice", runs[1:]) / show("importing the libraries", imports[1:])
    print(f"one invoice takes {ratio:.2f} times as long as the imports", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledger", type=Path)
    parser.add_argument("--baseline", help="a script with clear(rows, policy), over the rows of csv.DictReader")
    parser.add_argument("--larger", type=Path, nargs="*", default=[], help="each is run once")
    parser.add_argument("--cold-demo", action="store_true", help="also the demo, with no kernel compiled yet")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    one_invoice(arguments.ledger, arguments.repeats)
    seconds = a_month(arguments.ledger, arguments.repeats, other_commands=True)
    if arguments.baseline:
        theirs = baseline_seconds(arguments.baseline, arguments.ledger)
        print(f"the first run takes {seconds / theirs:.2f} times the baseline's {theirs:.1f} s", flush=True)
    for larger in arguments.larger:
        print(f"its first run takes {a_month(larger, 1, other_commands=False) / seconds:.1f} times as long")
    if arguments.cold_demo:
        with new_home("") as home, tempfile.TemporaryDirectory() as cache:
            show(
                "demo, compiling first",
                [cca("demo", "--home", home, environment=os.environ | {"NUMBA_CACHE_DIR": cache})],
            )


if __name__ == "__main__":
    main()
