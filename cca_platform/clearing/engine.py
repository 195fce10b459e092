"""Runs a clearing policy: converts invoices to arrays, calls the compiled code, and turns its log into tables."""

from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from cca_platform.clearing.book import (
    DAY,
    FRAGMENTS,
    LEGS,
    NEVER,
    OPEN_PATH,
    OPERATIONS,
    POTENTIALS,
    SET_OFF,
    STOP,
    Adjustments,
    Book,
    InvoiceDays,
    Log,
    Stream,
    new_book,
    new_stream,
)
from cca_platform.clearing.checks import check_arguments, checked_adjustments, checked_invoices
from cca_platform.clearing.policies import POLICIES
from cca_platform.core.arrays import Ints
from cca_platform.core.firms import involves, number_relations
from cca_platform.core.money import from_half_cents
from cca_platform.core.terms import OPERATION_KINDS

Progress = Callable[[date, int], None]
PROGRESS_SECONDS = 5.0
EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Clearing:
    """Holds the result of clearing a ledger under one policy. Each public method builds output tables from it."""

    policy: str
    invoices: pl.DataFrame
    adjustments: pl.DataFrame
    firms: pl.Series
    stream: Stream
    book: Book
    log: Log

    def _with_policy(self, columns: dict[str, pl.Series]) -> pl.DataFrame:
        """Return a table of `columns`, preceded by a `policy` column that holds the policy's name."""
        return pl.DataFrame(columns).select(pl.repeat(self.policy, pl.len()).alias("policy"), pl.all())

    def contributions(self) -> pl.DataFrame:
        """Return one row for each amount that an operation took from an invoice, with the debt removed (the relief).

        Relief equals the amount taken. In an open path, where A owes B and B owes C and A is told to pay C instead, it
        is half the amount.
        """
        log = self.log
        count = self.book.counters[FRAGMENTS]
        operation = log.fragment_operation[:count]
        consumed = log.fragment_amount[:count].copy()
        half_cents = pl.Series(np.where(log.kind[operation] == OPEN_PATH, consumed, 2 * consumed))
        return self._with_policy(
            {
                "operation_id": pl.Series(operation).cast(pl.Int64) + 1,
                "operation_date": pl.Series(log.day[operation]).cast(pl.Date),
                "uid": self.invoices["uid"].gather(log.fragment_invoice[:count]),
                "consumed_cents": pl.Series(consumed),
                "relief_cents": pl.select(from_half_cents(pl.lit(half_cents))).to_series(),
            }
        )

    def operations(self) -> pl.DataFrame:
        """Return one row for each clearing operation: its date, kind, firms, amount and debt removed (relief)."""
        import pyarrow as pa

        log = self.log
        count = self.book.counters[OPERATIONS]
        ends = log.leg_end[:count]
        edges = log.leg_edge[: self.book.counters[LEGS]]
        legs = np.diff(ends, prepend=0)
        is_open = log.kind[:count] == OPEN_PATH
        # A set-off's legs are in order, and a firm may owe on several of them.
        debtors = self.stream.tail[edges]
        is_new = np.diff(debtors, prepend=-1) != 0
        is_new[ends - legs] = True
        firm_ends = np.cumsum(is_new)[ends - 1]
        # A cycle returns to its first firm; an open path also names its last creditor.
        members = np.insert(debtors[is_new], firm_ends[is_open], self.stream.head[edges[ends[is_open] - 1]])
        # Given a numpy array, PyArrow would import pandas.
        offsets = pl.Series(np.concatenate([[0], firm_ends + np.cumsum(is_open)])).to_arrow()
        # A cycle or a reciprocal pair earns its amount on each leg. A set-off's amount is already the sum of its legs.
        earns_once = is_open | (log.kind[:count] == SET_OFF)
        return self._with_policy(
            {
                "operation_id": pl.Series(np.arange(1, count + 1)),
                "operation_date": pl.Series(log.day[:count]).cast(pl.Date),
                "kind": pl.Series(OPERATION_KINDS).gather(log.kind[:count]),
                "firms": pl.Series(pa.LargeListArray.from_arrays(offsets, self.firms.gather(members).to_arrow())),
                "amount_cents": pl.Series(log.amount[:count]),
                "relief_cents": pl.Series(log.amount[:count] * np.where(earns_once, 1, legs)),
            }
        )

    def instructions(self) -> pl.DataFrame:
        """Return one row for each redirected payment: where A owed B and B owed C, A is to pay C instead."""
        log = self.log
        operation = np.flatnonzero(log.kind[: self.book.counters[OPERATIONS]] == OPEN_PATH)
        ends = log.leg_end[operation]
        return self._with_policy(
            {
                "operation_id": pl.Series(operation + 1),
                "operation_date": pl.Series(log.day[operation]).cast(pl.Date),
                "payer": self.firms.gather(self.stream.tail[log.leg_edge[ends - 2]]),
                "payee": self.firms.gather(self.stream.head[log.leg_edge[ends - 1]]),
                "amount_cents": pl.Series(log.amount[operation]),
            }
        )

    def residuals(self) -> pl.DataFrame:
        """Return one row for each invoice, with the amount left after clearing and the amount that adjustments took.

        Adjustments are credit notes and payments. `carried_cents` is what was left at the end of February, for an
        invoice issued in January or February of that year, and null for the others.
        """
        outside_pool = np.flatnonzero(self.stream.issue > self.stream.pool_end)
        adjusted = np.zeros(self.invoices.height, np.int64)
        np.add.at(adjusted, self.stream.adjustments.invoice, self.book.applied)
        return self._with_policy(
            {
                "uid": self.invoices["uid"],
                "residual_cents": pl.Series(self.book.residual),
                "carried_cents": pl.Series(self.book.carried).scatter(outside_pool, None),
                "adjusted_cents": pl.Series(adjusted),
            }
        )

    def applied_adjustments(self) -> pl.DataFrame:
        """Return one row for each credit note or payment, with how much it took from its invoice and any excess."""
        named = {name: self.adjustments[name] for name in ("uid", "invoice_uid", "adjustment_date")}
        excess = self.stream.adjustments.cents - self.book.applied
        return self._with_policy(
            named | {"applied_cents": pl.Series(self.book.applied), "excess_cents": pl.Series(excess)}
        )

    def potentials(self) -> pl.DataFrame:
        """Return one row for each firm in each set-off, with a number (potential) for verifying that set-off.

        A set-off cancels debts around cycles. The potentials are the dual solution of its flow problem, and prove that
        no larger set-off was possible.
        """
        log = self.log
        count = self.book.counters[POTENTIALS]
        return self._with_policy(
            {
                "operation_id": pl.Series(log.potential_operation[:count]).cast(pl.Int64) + 1,
                "firm": self.firms.gather(log.potential_firm[:count]),
                "potential": pl.Series(log.potential[:count]),
            }
        )

    def tables(self) -> dict[str, pl.DataFrame]:
        """Return all output tables of the run by name. Only a policy that makes set-offs has `potentials`."""
        proof = {"potentials": self.potentials()} if POLICIES[self.policy].sets_off else {}
        return proof | {
            "operations": self.operations(),
            "contributions": self.contributions(),
            "instructions": self.instructions(),
            "residuals": self.residuals(),
            "applied_adjustments": self.applied_adjustments(),
        }


class EncodedLedger(NamedTuple):
    """Holds a ledger as the integer arrays that the compiled code reads, with the firms' names by number."""

    firms: pl.Series
    stream: Stream


def _int_array(column: pl.Series) -> Ints:
    """Return a column of integers or dates as a writable numpy array. Dates become days since 1970-01-01."""
    return column.to_physical().to_numpy(writable=True)


def encode(
    invoices: pl.DataFrame, adjustments: pl.DataFrame, non_participants: Collection[str], grace_days: int
) -> EncodedLedger:
    """Convert invoices and adjustments to the integer arrays that the compiled clearing code reads.

    The invoices must be sorted by issue date and uid. Each can be cleared until the earliest of three days: its due
    date plus `grace_days`, its paid date, and the end of February of the year after its issue. An invoice from or to
    one of the `non_participants` can never be cleared.
    """
    firms, relations, edge = number_relations(invoices)
    year = invoices["issue_date"].dt.year().to_numpy()
    years = np.arange(year.min(initial=1970), year.max(initial=1970) + 2)
    march = ((years - 1970) * 12 + 2).astype("datetime64[M]")
    february_end = (march.astype("datetime64[D]") - 1).astype(np.int32)
    issue = _int_array(invoices["issue_date"])
    due = pl.col("due_date").to_physical() + grace_days
    paid = pl.col("paid_date").to_physical()
    due_or_paid = _int_array(invoices.select(pl.min_horizontal(due, paid).cast(pl.Int32)).to_series())
    last_day = np.minimum(due_or_paid, february_end[year - years[0] + 1])
    if non_participants:
        absent = invoices.select(involves(non_participants))
        last_day = np.where(absent.to_series().to_numpy(), issue - 1, last_day)
    days = InvoiceDays(issue, _int_array(invoices["due_date"]), last_day, february_end[year - years[0]])
    adjustment_arrays = Adjustments(
        _int_array(adjustments["adjustment_date"]),
        _int_array(adjustments["invoice"]),
        adjustments["amount_cents"].to_numpy(writable=True),
    )
    stream = new_stream(
        _int_array(edge), days, _int_array(relations["tail"]), _int_array(relations["head"]), adjustment_arrays
    )
    return EncodedLedger(firms, stream)


def _supervise(run: Callable[[], Log], book: Book, progress: Progress | None) -> Log:
    """Call `run` in a worker thread and return its log, while the calling thread reports progress and handles Ctrl-C.

    Compiled code cannot be interrupted directly, so any exception here sets the book's `STOP` counter to end it.
    """
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run)
        try:
            while not wait([running], PROGRESS_SECONDS).done:
                if progress and book.counters[DAY]:
                    progress(EPOCH + timedelta(int(book.counters[DAY])), int(book.counters[OPERATIONS]))
        except BaseException:
            book.counters[STOP] = 1
            raise
        return running.result()


def run_policy(
    invoices: pl.DataFrame,
    policy: str,
    settings: Mapping[str, Any],
    non_participants: Collection[str] = (),
    progress: Progress | None = None,
    adjustments: pl.DataFrame | None = None,
    as_of: date | None = None,
    left: pl.DataFrame | None = None,
) -> Clearing:
    """Validate the invoices, clear them day by day under the named policy, and return the result.

    The compiled code is given only those `settings` that the policy declares, so it cannot depend on a setting that the
    digests of stored results leave out. `progress` is called every few seconds with the current day and the number of
    operations. `as_of` is the last day on which a policy acts on expiring invoices, by default the latest issue date.

    `left` serves to resume an earlier run without clearing its days again. It has the `uid` and the remaining amount,
    `left_cents`, of the invoices that those days lowered.
    """
    ordered = checked_invoices(invoices).sort("issue_date", "uid")
    declared = POLICIES[policy]
    if left is not None:
        ordered = ordered.update(left.select("uid", amount_cents="left_cents"), on="uid")
    ordered_adjustments = checked_adjustments(adjustments, ordered)
    firms, stream = encode(ordered, ordered_adjustments, non_participants, settings.get("grace_days", 0))
    book = new_book(stream, ordered["amount_cents"].to_numpy(), len(firms))
    arguments = {name: settings[name] for name in declared.settings}
    if declared.acts_on_last_days:
        arguments["as_of"] = (as_of - EPOCH).days if as_of else int(stream.issue.max(initial=-NEVER))
    run = partial(declared.load_kernel(), stream, book, **arguments)
    log = _supervise(run, book, progress)
    return Clearing(policy, ordered, ordered_adjustments, firms, stream, book, log)


def clear(
    invoices: pl.DataFrame,
    policy: str,
    cycle_cap: int = 8,
    *,
    adjustments: pl.DataFrame | None = None,
    grace_days: int = 0,
    last_call: bool = True,
) -> pl.DataFrame:
    """Offset the debts in `invoices` day by day, and return one row for each amount that is taken from an invoice.

    `policy` is `"joint"`, `"path"` or `"cycle"`. `invoices` has `uid`, `debtor`, `creditor`, `amount_cents`,
    `issue_date`, `due_date` and optionally `paid_date`, in any row order. Integer identifiers are treated as text.
    `adjustments` holds credit notes and payments, with `invoice_uid`, `adjustment_date` and `amount_cents`.

    `cycle_cap` is the most edges in a cycle of the cycle policy. `grace_days` lets an unpaid invoice be cleared for
    that many days after it is due. `last_call=False` stops the joint policy from redirecting expiring invoices.

    The result has the columns of the `contributions` table. Bad input raises `CcaError`.
    """
    check_arguments(policy, cycle_cap, grace_days)
    settings = {"cycle_cap": int(cycle_cap), "grace_days": int(grace_days), "last_call": bool(last_call)}
    return run_policy(invoices, policy, settings, adjustments=adjustments).contributions()
