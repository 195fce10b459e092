"""Measures how much debt the joint policy offsets, and how long `clear()` takes to work that out.

Each day, the joint policy cancels as much debt as possible around loops of firms. Then it redirects the payment of
invoices that are about to expire: if A owes B and B owes C, A is told to pay C.

For each ledger the script prints the relief, which is the share of the invoices' total value that need not be paid
(higher is better). In brackets is the part that comes from redirected payments. The time is the median of three runs.
"""

import runpy
import time
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
from measuring import LEDGER_HELP, ledger_files, median_seconds, new_parser, read_ledger

from cca_platform import clear

REPEATS = 3


def describe_baseline(baseline: dict[str, Any], ledger: Path, face_cents: float, our_seconds: float) -> str:
    """Run an outside script's clearing once on `ledger`, and return a phrase that gives its relief and its time.

    `baseline` holds the script's global names. The time to read the ledger is left out.
    """
    book = baseline["Book"](ledger)
    started = time.perf_counter()
    set_off_cents, redirected_cents = baseline["run"](book)
    seconds = time.perf_counter() - started
    relief = (set_off_cents + redirected_cents) / face_cents
    return (
        f"baseline {relief:.4f} ({redirected_cents / face_cents:.4f}) in {seconds:.2f} s,"
        f" {seconds / our_seconds:.1f} times as long"
    )


def print_result(ledger: Path, baseline: dict[str, Any] | None) -> None:
    """Clear one ledger under the joint policy and print the relief and time, beside the `baseline`'s if it is given."""
    invoices = read_ledger(ledger)
    face_cents = float(invoices["amount_cents"].sum())
    fragments = clear(invoices, "joint")
    # A redirected payment saves half of what it takes from each invoice, whereas a set-off saves all of it.
    redirected = fragments.filter(pl.col("relief_cents") < pl.col("consumed_cents"))
    relief_share = float(fragments["relief_cents"].sum()) / face_cents
    redirected_share = float(redirected["relief_cents"].sum()) / face_cents
    seconds = median_seconds(partial(clear, invoices, "joint"), REPEATS)
    line = f"{ledger.name}: relief {relief_share:.4f} ({redirected_share:.4f} redirected) in {seconds:.2f} s"
    if baseline is not None:
        line += "; " + describe_baseline(baseline, ledger, face_cents, seconds)
    print(line, flush=True)


def main() -> None:
    parser = new_parser(__doc__, invoices=100_000)
    parser.add_argument("ledgers", nargs="*", type=Path, help=LEDGER_HELP)
    parser.add_argument(
        "--baseline",
        help="also time a Python script that defines Book(path) and run(book), which returns the cents set off and"
        " the cents redirected",
    )
    arguments = parser.parse_args()
    baseline = runpy.run_path(arguments.baseline) if arguments.baseline else None
    for ledger in ledger_files(arguments.ledgers, arguments.invoices):
        print_result(ledger, baseline)


if __name__ == "__main__":
    main()
