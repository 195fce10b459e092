"""Measures whether the home folder keeps growing, and `cca run` slows down, when invoices are loaded every day.

The ledger's last days are loaded one at a time. After every tenth load and after the last, the script prints the median
seconds of the latest ten loads, and the megabytes in each part of the home. `dagster` and `checks` should level off
once there are more runs than the setting `keep_runs`, because old runs are then deleted. A load makes about ten runs.

A few further days are then loaded both into that home and into a new one that got the same invoices in a single load.
A ratio of their times near 1 means that the many loads have not slowed the home down.
"""

import statistics
from pathlib import Path

import polars as pl
from measuring import LEDGER_HELP, add_settings_option, given_or_generated, load, new_home, new_parser, print_median
from synthetic import positive_integer

HOME_PARTS = ("dagster", "checks", "cca.duckdb", "sources")
LOADS_PER_LINE = 10
# With fewer runs kept than by default, old ones are deleted well within the 20 loads of the built-in ledger.
BUILT_IN_SETTINGS = "first_origin = 2023-06-30\nkeep_runs = 50"


def megabytes(path: Path) -> float:
    """Return the size of a file, or of all the files in a folder, in megabytes."""
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file()) / 1e6


def load_day_by_day(home: Path, invoices: pl.DataFrame, days: pl.Series) -> None:
    """Load the invoices of each of `days` in a run of their own, and print a table of the times and the home's size."""
    headings = [f"{name:>11}" for name in HOME_PARTS]
    print(f"{'Loads':>5} {'Seconds':>8}", *headings, " (median of ten; MB)")
    seconds = []
    for number, day in enumerate(days, start=1):
        seconds.append(load(home, invoices.filter(issue_date=day)).seconds)
        if number % LOADS_PER_LINE == 0 or number == len(days):
            median = statistics.median(seconds[-LOADS_PER_LINE:])
            sizes = [f"{megabytes(home / name):11.1f}" for name in HOME_PARTS]
            print(f"{number:5} {median:8.1f}", *sizes, flush=True)


def compare_with_new_home(old_home: Path, invoices: pl.DataFrame, days: pl.Series, settings: str) -> None:
    """Print how long each of `days` takes to load into `old_home`, and into a new home with the same earlier invoices.

    The new home gets the earlier invoices in a single load. The two homes then take turns, so that a busy spell of the
    machine slows both.
    """
    old_loads = []
    new_loads = []
    with new_home(settings) as fresh_home:
        load(fresh_home, invoices.filter(pl.col("issue_date") < days[0]))
        for day in days:
            old_loads.append(load(old_home, invoices.filter(issue_date=day)))
            new_loads.append(load(fresh_home, invoices.filter(issue_date=day)))
        database_megabytes = megabytes(fresh_home / "cca.duckdb")
    old_seconds = print_median("A day in that home", old_loads)
    new_seconds = print_median("In a new home", new_loads)
    print(f"Ratio {old_seconds / new_seconds:.2f}; the new home's database has {database_megabytes:.1f} MB")


def main() -> None:
    parser = new_parser(__doc__, invoices=5_000)
    parser.add_argument("ledger", type=Path, nargs="?", help=LEDGER_HELP)
    parser.add_argument(
        "--loads",
        type=positive_integer,
        default=100,
        help="how many days are loaded one at a time (default: 100, or 20 with the built-in ledger)",
    )
    parser.add_argument(
        "--compared-days",
        type=positive_integer,
        default=4,
        help="how many further days are also loaded into a new home (default: %(default)s)",
    )
    add_settings_option(parser, BUILT_IN_SETTINGS)
    if parser.parse_args().ledger is None:
        parser.set_defaults(loads=20, settings=BUILT_IN_SETTINGS)
    arguments = parser.parse_args()
    invoices = given_or_generated(arguments.ledger, arguments.invoices)
    last_days = invoices["issue_date"].unique().sort().tail(arguments.loads + arguments.compared_days)
    daily_days = last_days.head(-arguments.compared_days)
    compared_days = last_days.tail(arguments.compared_days)
    with new_home(arguments.settings) as home:
        load(home, invoices.filter(pl.col("issue_date") < daily_days[0]))
        load_day_by_day(home, invoices, daily_days)
        compare_with_new_home(home, invoices, compared_days, arguments.settings)


if __name__ == "__main__":
    main()
