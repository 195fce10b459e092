"""Measures how long it takes to read and validate a ledger file, by timing `cca run --dry-run`, which stores nothing.

The script prints how many invoices were read, then the median time, the range of times and the peak memory.

With `--against`, the same command also runs with the code of another checkout, and the two take turns. The last line
is then the ratio of their median times: below 1 means that this checkout is faster.
"""

import os
from pathlib import Path

from measuring import cca, invoices_read, ledger_file, new_home, new_parser, print_median
from synthetic import positive_integer


def main() -> None:
    parser = new_parser(__doc__, invoices=200_000)
    parser.add_argument("ledger", type=Path, nargs="?", help="a file that cca can read (default: the built-in ledger)")
    parser.add_argument("--against", type=Path, help="a checkout of another commit, to compare with")
    parser.add_argument("--runs", type=positive_integer, default=7, help="timed runs of each checkout (default: 7)")
    arguments = parser.parse_args()
    these_runs = []
    other_runs = []
    with ledger_file(arguments.ledger, arguments.invoices) as ledger, new_home() as home:
        command = ("run", "--dry-run", ledger, "--home", home)
        for _ in range(arguments.runs):
            these_runs.append(cca(*command))
            if arguments.against:
                environment = os.environ | {"PYTHONPATH": str(arguments.against.resolve())}
                other_runs.append(cca(*command, environment=environment))
    print(f"{ledger.name}: {invoices_read(these_runs[0]):,} invoices read")
    seconds = print_median("this checkout", these_runs)
    if other_runs:
        other_seconds = print_median("the other checkout", other_runs)
        print(f"ratio {seconds / other_seconds:.2f}")


if __name__ == "__main__":
    main()
