"""The joint policy's relief and time, beside a baseline on OR-Tools in the same run."""

import argparse
import runpy
import time
from functools import partial
from pathlib import Path

from clearing import median_seconds
from measuring import read_ledger

from cca_platform import clear


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledgers", nargs="+", type=Path)
    parser.add_argument("--baseline", required=True, help="a script with Book(path), and run(book) giving two sums")
    arguments = parser.parse_args()
    baseline = runpy.run_path(arguments.baseline)
    for path in arguments.ledgers:
        invoices, book = read_ledger(path), baseline["Book"](path)
        face, log = invoices["amount_cents"].sum(), clear(invoices, "joint")
        redirected = log.filter(log["relief_cents"] < log["consumed_cents"])["relief_cents"].sum()
        ours, started = median_seconds(partial(clear, invoices, "joint"), 3), time.perf_counter()
        set_off, instructed = baseline["run"](book)
        theirs = time.perf_counter() - started
        print(
            f"{path.name}: relief {log['relief_cents'].sum() / face:.4f} ({redirected / face:.4f} redirected) in"
            f" {ours:.2f} s; baseline {(set_off + instructed) / face:.4f} ({instructed / face:.4f}) in {theirs:.2f} s,"
            f" {theirs / ours:.1f} times as long",
            flush=True,
        )


if __name__ == "__main__":
    main()
