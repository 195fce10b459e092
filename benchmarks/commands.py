"""Measures the time and peak memory of the `cca` commands.

The script times, in this order:
- a run on a single invoice, beside the import of the libraries, to show the fixed cost of any run;
- a run with nothing to do, `cca rank`, `--help`, `cca audit` and a dry run;
- a first run on all but the ledger's last month, and a second run that adds that month.

Each timed line has the median seconds, the range of times, and the peak memory of the command with its worker process.
Lower is better. The ratios between the lines vary less than seconds on a busy machine.
"""

import os
import sys
import tempfile
from pathlib import Path

import polars as pl
from measuring import (
    BASELINE_HELP,
    LEDGER_HELP,
    Measurement,
    add_settings_option,
    baseline_seconds,
    cca,
    ledger_file,
    load,
    measure,
    new_home,
    new_parser,
    print_median,
    read_ledger,
    read_table,
    split_off_last_month,
)
from synthetic import positive_integer

IMPORT_LIBRARIES = "import dagster, great_expectations, duckdb, polars, numba"
CCA_WITHOUT_WORKER = """
import sys
from cca_platform.cli import main
from cca_platform.runtime import refresh

refresh.LEAST_INVOICES_FOR_A_WORKER = sys.maxsize
sys.exit(main())
"""


def time_one_invoice(ledger: Path, repeats: int) -> None:
    """Print how long `cca run` takes on just the ledger's first invoice, beside the time to import the libraries."""
    invoice = read_ledger(ledger).head(1)
    runs = []
    imports = []
    # One more round is run and then left out, because the first may have to compile the clearing code.
    for _ in range(repeats + 1):
        with new_home("") as home:
            runs.append(load(home, invoice))
        imports.append(measure([sys.executable, "-c", IMPORT_LIBRARIES]))
    run_seconds = print_median("first run, one invoice", runs[1:])
    import_seconds = print_median("importing the libraries", imports[1:])
    print(f"one invoice takes {run_seconds / import_seconds:.2f} times as long as the imports", flush=True)


def time_other_commands(home: Path, ledger: Path) -> None:
    """Print the times of the commands that load nothing, and the report's size. `home` must have `ledger` loaded."""
    scores = read_table(home, "scores").filter(horizon="quarter")
    latest_scores = scores.filter(pl.col("origin_date") == pl.col("origin_date").max())
    buyer_with_most_suppliers = latest_scores["debtor"].mode().min()
    for label, command, repeats in (
        ("nothing to do", ["run"], 5),
        ("rank", ["rank", "--buyer", str(buyer_with_most_suppliers), "--amount", "50000"], 3),
        ("help", ["run", "--help"], 5),
        ("audit", ["audit"], 1),
    ):
        print_median(label, [cca(*command, "--home", home) for _ in range(repeats)])
    print(f"report: {(home / 'reports/report.html').stat().st_size / 1e6:.1f} MB")
    with new_home() as empty_home:
        print_median("reading it (--dry-run)", [cca("run", ledger, "--dry-run", "--home", empty_home)])


def time_first_run_and_last_month(ledger: Path, settings: str, repeats: int, with_other_commands: bool) -> float:
    """Print the time to load all but a ledger's last month, and the time to add that month afterwards.

    Return the median seconds of the first of these two runs.
    """
    earlier, last_month = split_off_last_month(read_ledger(ledger))
    first_runs = []
    month_runs = []
    for repeat in range(1, repeats + 1):
        with new_home(settings) as home:
            first_runs.append(load(home, earlier))
            month_runs.append(load(home, last_month))
            if with_other_commands and repeat == repeats:
                time_other_commands(home, ledger)
    first_seconds = print_median(f"first run, {ledger.name}", first_runs)
    month_seconds = print_median(f"{last_month.height:,} invoices more", month_runs)
    print(f"a month takes {month_seconds / first_seconds:.2f} of the first run", flush=True)
    return first_seconds


def first_run_without_worker(ledger: Path, settings: str) -> Measurement:
    """Measure a first run on all but the ledger's last month, with its worker process switched off."""
    earlier, _ = split_off_last_month(read_ledger(ledger))
    with new_home(settings) as home:
        earlier.write_csv(home / "invoices.csv")
        return measure(
            [sys.executable, "-c", CCA_WITHOUT_WORKER, "run", str(home / "invoices.csv"), "--home", str(home)]
        )


def time_demo_with_compiling() -> None:
    """Print how long `cca demo` takes with an empty cache of compiled code, as after a new installation."""
    with new_home("") as home, tempfile.TemporaryDirectory() as empty_cache:
        demo = cca("demo", "--home", home, environment=os.environ | {"NUMBA_CACHE_DIR": empty_cache})
    print_median("demo, compiling first", [demo])


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("ledger", type=Path, nargs="?", help=LEDGER_HELP)
    parser.add_argument("--baseline", help=BASELINE_HELP)
    parser.add_argument(
        "--larger", type=Path, nargs="*", default=[], help="further ledgers, each run once to compare with the first"
    )
    parser.add_argument("--cold-demo", action="store_true", help="also time `cca demo`, with no code compiled yet")
    parser.add_argument("--without-worker", action="store_true", help="also time a first run in a single process")
    parser.add_argument(
        "--repeats",
        type=positive_integer,
        default=3,
        help="how often each load is timed (default: 3, or 1 with the built-in ledger)",
    )
    add_settings_option(parser)
    if parser.parse_args().ledger is None:
        parser.set_defaults(repeats=1)
    arguments = parser.parse_args()
    with ledger_file(arguments.ledger, arguments.invoices) as ledger:
        time_one_invoice(ledger, arguments.repeats)
        seconds = time_first_run_and_last_month(ledger, arguments.settings, arguments.repeats, with_other_commands=True)
        if arguments.without_worker:
            runs = [first_run_without_worker(ledger, arguments.settings) for _ in range(arguments.repeats)]
            saved = 1 - seconds / print_median("first run, no worker", runs)
            print(f"the worker process saves {saved:.2f} of a first run", flush=True)
        if arguments.baseline:
            baseline = baseline_seconds(arguments.baseline, ledger)
            print(f"the first run takes {seconds / baseline:.2f} times the baseline's {baseline:.1f} s", flush=True)
    for larger in arguments.larger:
        larger_seconds = time_first_run_and_last_month(larger, arguments.settings, 1, with_other_commands=False)
        print(f"the first run on {larger.name} takes {larger_seconds / seconds:.1f} times as long")
    if arguments.cold_demo:
        time_demo_with_compiling()


if __name__ == "__main__":
    main()
