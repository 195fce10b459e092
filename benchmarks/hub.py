"""Measures whether a whole `cca run` is slower when one firm, the hub, is on every invoice.

That is the shape of a large firm's own books. The run is compared with one on the same amounts and dates among a few
hundred firms that trade at random. Processor time is given too, because other work on the machine changes it less.
"""

import resource
import statistics
from datetime import date

import numpy as np
import polars as pl
from measuring import load, new_home, new_parser, print_median
from synthetic import positive_integer

FIRST_DAY = np.datetime64(date(2024, 1, 1))


def make_ledgers(invoices: int, partners: int, firms: int, days: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return a ledger among `firms` firms, and one between a hub and its `partners`, with equal amounts and dates.

    The partners take turns, and each invoice is a sale or a purchase of the hub with even odds.
    """
    random = np.random.default_rng(1)
    issue = FIRST_DAY + random.integers(days, size=invoices)
    shared = pl.DataFrame(
        {
            "uid": np.arange(invoices),
            "amount_cents": random.lognormal(12, 1, invoices).astype(np.int64) + 1,
            "issue_date": issue,
            "due_date": issue + random.choice([30, 60, 90], invoices),
        }
    )

    def between(debtors: np.ndarray, creditors: np.ndarray) -> pl.DataFrame:
        firm_columns = shared.with_columns(debtor=debtors, creditor=creditors)
        return firm_columns.with_columns(pl.format("F{}", name).alias(name) for name in ("debtor", "creditor"))

    debtors = random.integers(firms, size=invoices)
    spread = between(debtors, (debtors + random.integers(1, firms, invoices)) % firms)
    partner = 1 + np.arange(invoices) % partners
    is_sale = random.random(invoices) < 0.5
    return spread, between(np.where(is_sale, partner, 0), np.where(is_sale, 0, partner))


def processor_seconds() -> float:
    """Return the processor time that this script's finished child processes, and theirs, have used so far."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = new_parser(__doc__, invoices=100_000)
    for name, default, meaning in (
        ("--partners", 50_000, "how many firms trade with the hub"),
        ("--firms", 500, "how many firms the other ledger has"),
        ("--days", 366, "over how many days the invoices are issued"),
        ("--repeats", 1, "how many runs of each ledger to take in turn"),
    ):
        parser.add_argument(name, type=positive_integer, default=default, help=f"{meaning} (default: %(default)s)")
    arguments = parser.parse_args()
    if arguments.firms < 2:
        parser.error("--firms must be at least 2")
    partners = min(arguments.partners, arguments.invoices)
    labels = (f"{arguments.firms:,} firms", f"a hub with {partners:,} partners")
    ledgers = make_ledgers(arguments.invoices, partners, arguments.firms, arguments.days)
    runs = {label: [] for label in labels}
    used = {label: [] for label in labels}
    for _ in range(arguments.repeats):
        for label, ledger in zip(labels, ledgers, strict=True):
            before = processor_seconds()
            with new_home("") as home:
                runs[label].append(load(home, ledger))
            used[label].append(processor_seconds() - before)
    spread_elapsed, hub_elapsed = (print_median(label, runs[label]) for label in labels)
    spread_used, hub_used = (statistics.median(used[label]) for label in labels)
    print(f"The hub takes {hub_elapsed / spread_elapsed:.2f} times as long.")
    print(f"By processor time, {hub_used / spread_used:.2f} times: {hub_used:.1f} s against {spread_used:.1f} s.")


if __name__ == "__main__":
    main()
