"""Measures how long `cca run` takes to load a folder of many small CSV files, and `cca audit` to check them.

The same invoices are also loaded as one file. The difference between the two is what the number of files costs. The
invoices span only a few months, so that no window is scored and the times are those of loading and clearing.
"""

import tempfile
from pathlib import Path

import polars as pl
from measuring import cca, new_home, new_parser, print_median, read_table
from synthetic import make_ledger, positive_integer

SHARE_OF_THE_LEDGER = 6  # The first sixth of the built-in ledger is half a year.


def write_files(invoices: pl.DataFrame, folder: Path, count: int) -> None:
    """Write `invoices` to `count` CSV files of about equal size in the new folder `folder`."""
    folder.mkdir()
    numbered = invoices.with_columns(file=pl.int_range(pl.len()) * count // pl.len())
    for (number,), rows in numbered.partition_by("file", as_dict=True, include_key=False).items():
        rows.write_csv(folder / f"{number:05}.csv")


def main() -> None:
    parser = new_parser(__doc__, invoices=10_000)
    parser.add_argument("--files", type=positive_integer, default=1000, help="how many files (default: %(default)s)")
    arguments = parser.parse_args()
    invoices = make_ledger(SHARE_OF_THE_LEDGER * arguments.invoices).head(arguments.invoices)
    for count in (1, arguments.files):
        with tempfile.TemporaryDirectory() as scratch, new_home() as home:
            folder = Path(scratch, "invoices")
            write_files(invoices, folder, count)
            run = cca("run", folder, "--home", home)
            print(f"{read_table(home, 'invoices').height:,} invoices in {read_table(home, 'batches').height:,} batches")
            print_median("  cca run", [run])
            print_median("  cca audit", [cca("audit", "--home", home)])


if __name__ == "__main__":
    main()
