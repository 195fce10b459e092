"""Measures how long `clear()` takes to offset a ledger's debts, under the path policy and under the cycle policy.

The path policy shortens chains of debts, and the cycle policy cancels loops of debts. For each, the script prints the
median seconds (lower is better) and the relief: the share of the invoices' total value that need not be paid.

Further ledgers and `--copies` are timed in the same run. Their times are also printed as multiples of the first
ledger's, because such ratios vary less than seconds on a busy machine.
"""

from functools import partial
from pathlib import Path

import polars as pl
from measuring import (
    BASELINE_HELP,
    LEDGER_HELP,
    baseline_seconds,
    ledger_file,
    median_seconds,
    new_parser,
    read_ledger,
)
from synthetic import positive_integer

from cca_platform import clear
from cca_platform.clearing.policies import PAPER_POLICIES


def unconnected_copies(invoices: pl.DataFrame, copies: int) -> pl.DataFrame:
    """Return a larger ledger of the same shape: several copies of `invoices`, each with firms of its own."""
    names = pl.col("uid", "debtor", "creditor")
    return pl.concat(invoices.with_columns(names + f"/{copy}") for copy in range(copies))


def time_policies(name: str, invoices: pl.DataFrame, repeats: int) -> dict[str, float]:
    """Clear `invoices` under the path and the cycle policy, print the results, and return each one's median seconds."""
    seconds = {}
    results = []
    for policy in PAPER_POLICIES:
        clear(invoices.head(10), policy)  # Loads the compiled code, which should not be timed.
        seconds[policy] = median_seconds(partial(clear, invoices, policy), repeats)
        relief_cents = clear(invoices, policy)["relief_cents"].sum()
        relief = float(relief_cents) / float(invoices["amount_cents"].sum())
        results.append(f"{policy} {seconds[policy]:.2f} s (relief {relief:.4f})")
    print(f"{name}, {invoices.height:,} invoices:", ", ".join(results), flush=True)
    return seconds


def print_ratios(seconds: dict[str, float], first_name: str, first_seconds: dict[str, float]) -> None:
    """Print one ledger's clearing times as multiples of the first ledger's, for each policy and for both together."""
    ratios = {policy: seconds[policy] / first_seconds[policy] for policy in seconds}
    ratios["both"] = sum(seconds.values()) / sum(first_seconds.values())
    print(f"  times {first_name}:", ", ".join(f"{name} {ratio:.1f}" for name, ratio in ratios.items()))


def main() -> None:
    parser = new_parser(__doc__, invoices=100_000)
    parser.add_argument("ledger", type=Path, nargs="?", help=LEDGER_HELP)
    parser.add_argument("others", type=Path, nargs="*", help="further ledgers, to compare with the first")
    parser.add_argument("--baseline", help=BASELINE_HELP)
    parser.add_argument("--repeats", type=positive_integer, default=3, help="timed runs of each policy (default: 3)")
    parser.add_argument("--copies", type=int, help="also clear this many unconnected copies of the ledger at once")
    arguments = parser.parse_args()
    with ledger_file(arguments.ledger, arguments.invoices) as ledger:
        invoices = read_ledger(ledger)
        first_seconds = time_policies(ledger.name, invoices, arguments.repeats)
        if arguments.baseline:
            baseline = baseline_seconds(arguments.baseline, ledger)
            print(f"  the baseline takes {baseline:.1f} s, {baseline / sum(first_seconds.values()):.1f} times as long")
    for other in arguments.others:
        seconds = time_policies(other.name, read_ledger(other), arguments.repeats)
        print_ratios(seconds, ledger.name, first_seconds)
    if arguments.copies:
        copies = unconnected_copies(invoices, arguments.copies)
        seconds = time_policies(f"{arguments.copies} copies", copies, arguments.repeats)
        print_ratios(seconds, ledger.name, first_seconds)


if __name__ == "__main__":
    main()
