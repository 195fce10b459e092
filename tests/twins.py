"""Implements the path and cycle policies by brute force, as a reference for testing the compiled code.

It follows docs/method.md literally, and tries every day, every firm and every cycle. The module also computes the exact
effect of a new order, by clearing a ledger with and without it.
"""

import re
from collections import Counter
from datetime import date, timedelta
from fractions import Fraction

import polars as pl
from ledgers import frame

from cca_platform.clearing.engine import run_policy


def firm_order(name):
    """Return the sort key of a firm's name: the number in a name like `company:10` (else 0), then the name itself."""
    numbered = re.fullmatch(r"[^:]*:([0-9]+)", name)
    return int(numbered[1]) if numbered else 0, name


def pays_less(invoices, adjustments=None, **settings):
    """Return how many cents less each firm pays after the joint policy has cleared `invoices` until all have expired.

    That is the amount cleared from the firm's payables, less the redirected payments that it must make.
    """
    cleared = run_policy(invoices, "joint", {"last_call": True} | settings, adjustments=adjustments, as_of=date.max)
    debtors = dict(invoices.select("uid", "debtor").rows())
    found = Counter()
    for uid, cents in cleared.contributions().select("uid", "consumed_cents").rows():
        found[debtors[uid]] += cents
    for payer, cents in cleared.instructions().select("payer", "amount_cents").rows():
        found[payer] -= cents
    return found


def true_gains(invoices, pair, days, cents, terms=30, adjustments=None, **settings):
    """Return how many cents less the buyer, the supplier and all other firms pay if an order is added to the ledger.

    `pair` is (buyer, supplier). The order is one invoice on each of `days`, for the matching amount in `cents`, due
    after `terms` days. The whole ledger is cleared twice, with and without it.
    """
    order = frame((f"\U0010ffff{n}", *pair, cents[n], day, day + timedelta(terms)) for n, day in enumerate(days))
    change = pays_less(pl.concat([invoices, order], how="diagonal"), adjustments, **settings)
    change.subtract(pays_less(invoices, adjustments, **settings))
    buyer, supplier = pair
    return change[buyer], change[supplier], change.total() - change[buyer] - change[supplier]


class Twin:
    """Clears a ledger by brute force in plain Python, to give the results that the compiled policies must match."""

    def __init__(self, invoices, adjustments=(), grace_days=0):
        issued = dict(invoices.select("uid", "issue_date").rows())
        self.adjustments = [(uid, max(day, issued[uid]), cents) for uid, day, cents in adjustments]
        self.grace = timedelta(grace_days)
        self.invoices = sorted(invoices.to_dicts(), key=lambda row: (row["due_date"], row["issue_date"], row["uid"]))
        self.left = {row["uid"]: row["amount_cents"] for row in self.invoices}
        self.firms = sorted({*invoices["debtor"], *invoices["creditor"]}, key=firm_order)
        self.fragments = []
        self.operations = 0

    def is_live(self, row):
        """Return whether the invoice `row` may be cleared on the current day."""
        closing = date(row["issue_date"].year + 1, 3, 1) - timedelta(1)
        last_day = min(row["due_date"] + self.grace, row["paid_date"] or date.max, closing)
        return row["issue_date"] <= self.day <= last_day

    def live_invoices(self, debtor, creditor):
        """Return the invoices from `debtor` to `creditor` that may be cleared today, earliest due first."""
        return [row for row in self.live if (row["debtor"], row["creditor"]) == (debtor, creditor)]

    def capacity(self, debtor, creditor):
        """Return how many cents of what `debtor` owes `creditor` may be cleared today."""
        return sum(self.left[row["uid"]] for row in self.live_invoices(debtor, creditor))

    def consume(self, legs, amount, rate):
        """Log one operation that takes `amount` from the invoices of each (debtor, creditor) pair in `legs`.

        `rate` is the share of each amount taken that counts as debt removed.
        """
        self.operations += 1
        for leg in legs:
            wanted = amount
            for row in self.live_invoices(*leg):
                taken = min(wanted, self.left[row["uid"]])
                if taken:
                    self.left[row["uid"]] -= taken
                    wanted -= taken
                    self.fragments.append((self.operations, self.day, row["uid"], taken, taken * rate))

    def path(self, _):
        """Run the path policy for the current day: each firm in turn nets what it is owed against what it owes."""
        for firm in self.firms:
            while True:
                owes_us = max(self.firms, key=lambda other: self.capacity(other, firm))
                we_owe = max(self.firms, key=lambda other: self.capacity(firm, other))
                through = min(self.capacity(owes_us, firm), self.capacity(firm, we_owe))
                if not through:
                    break
                mutual = {other: min(self.capacity(other, firm), self.capacity(firm, other)) for other in self.firms}
                partner = max(mutual, key=mutual.get)
                if 2 * mutual[partner] > through:
                    self.consume([(partner, firm), (firm, partner)], mutual[partner], 1)
                else:
                    self.consume([(owes_us, firm), (firm, we_owe)], through, Fraction(1, 2))

    def cycle(self, cap):
        """Run the cycle policy for the current day: list all cycles up to `cap` edges, cancel the best, repeat."""
        count = len(self.firms)
        while True:
            owed = [[self.capacity(a, b) for b in self.firms] for a in self.firms]
            paths = [([first], float("inf")) for first in range(count)]
            cycles = []
            for path, narrowest in paths:
                closing = owed[path[-1]][path[0]]
                if closing:
                    cycles.append((-len(path) * min(narrowest, closing), len(path), path))
                for firm in range(path[0] + 1, count):
                    if len(path) < cap and firm not in path and owed[path[-1]][firm]:
                        paths.append(([*path, firm], min(narrowest, owed[path[-1]][firm])))
            if not cycles:
                return
            value, length, path = min(cycles)
            names = [self.firms[place] for place in path]
            self.consume(zip(names, names[1:] + names[:1], strict=True), -value // length, 1)

    def clear(self, policy, cap=8):
        """Clear the ledger day by day with the method named `policy`, and return the amounts taken from invoices.

        The result is a sorted list of (operation, date, invoice uid, cents taken, cents of debt removed).
        """
        issues = [row["issue_date"] for row in self.invoices]
        for offset in range((max(issues) - min(issues)).days + 1):
            self.day = min(issues) + timedelta(offset)
            for uid, day, cents in self.adjustments:
                if day == self.day:
                    self.left[uid] = max(0, self.left[uid] - cents)
            self.live = [row for row in self.invoices if self.is_live(row) and self.left[row["uid"]]]
            getattr(self, policy)(cap)
        return sorted(self.fragments)
