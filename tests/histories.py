"""Generates seeded random sequences of changes to a ledger.

A sequence has periods loaded in any order, late files, credit notes, payments, corrections and a retraction.
"""

import random
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl
from ledgers import FIRMS, trading


@dataclass
class History:
    """Holds a sequence of changes to a ledger, and the invoices and adjustments that remain after the last change.

    An event is ("load" or "amend", a file's name, its rows), or ("retract", the number of an earlier file).
    """

    settings: str
    events: list
    invoices: pl.DataFrame
    adjustments: pl.DataFrame

    @property
    def whole(self):
        """Return the rows of a single file that gives the same ledger as all the events together."""
        return pl.concat([self.invoices, self.adjustments])


def _as_file(invoices):
    return invoices.with_columns(type=pl.lit("Invoice"), applies_to=pl.lit(None, pl.String))


def _random_adjustments(invoices, rng):
    """Return random credit notes and payments for some of the invoices.

    Some are dated long after their invoice has expired, and some are for more than is left of the invoice.
    """
    rows = [
        row
        | {
            "uid": f"a{number}",
            "type": rng.choice(["Credit note", "Payment"]),
            "applies_to": row["uid"],
            "amount_cents": rng.randint(1, row["amount_cents"]),
            "issue_date": row["issue_date"] + timedelta(rng.choice([0, 1, 9, 40, 100])),
            "due_date": None,
            "paid_date": None,
        }
        for number, row in enumerate(rng.choices(invoices[:: rng.choice([2, 20])].to_dicts(), k=invoices.height // 5))
    ]
    return pl.DataFrame(rows, invoices.schema)


def history(seed, first=date(2023, 11, 1), last=date(2024, 4, 30), files=4):
    """Return the `History` for a seed. The invoices from `first` to `last` are split into `files` periods."""
    rng = random.Random(seed)
    invoices = _as_file(trading(seed, first, last, rng.choice([1, 3]), FIRMS[: rng.choice([6, 12])]))

    def days(*choices):
        return pl.duration(days=pl.Series([rng.choice(choices) for _ in range(invoices.height)]))

    invoices = invoices.with_columns(
        due_date=pl.col("issue_date") + days(0, 1, 15, 30, 60, 500),
        paid_date=pl.col("issue_date") + days(0, 3, 45, *[None] * 9),
    )
    adjustments, issued = _random_adjustments(invoices, rng), pl.col("issue_date")
    cuts = sorted(first + timedelta(offset) for offset in rng.sample(range(20, (last - first).days), files - 1))
    period = pl.sum_horizontal(issued > cut for cut in cuts)
    is_late = (pl.int_range(pl.len()) % 7 == 0) & (issued > rng.choice(cuts))
    parts = invoices.filter(~is_late).with_columns(period=period).partition_by("period", include_key=False)
    early, later = (adjustments.filter((issued <= cuts[0]) == side) for side in (True, False))
    parts[0] = pl.concat([parts[0], early])
    if rng.random() < 0.4:
        rng.shuffle(parts)
    for extra in (invoices.filter(is_late), later):
        parts.insert(rng.randint(1, len(parts)), extra)
    mistaken = pl.concat([invoices, adjustments]).filter(issued > rng.choice(cuts)).head(12)
    parts.insert(wrong := rng.randint(1, len(parts)), mistaken.with_columns(uid="x" + pl.col("uid")))
    events = [("load", f"part{number}.csv", rows) for number, rows in enumerate(parts)]
    corrected = invoices.filter(issued > cuts[-1]).head(3).with_columns(pl.col("amount_cents") + 1)
    events.append(("amend", "corrections.csv", corrected))
    events.insert(rng.randint(wrong + 1, len(events)), ("retract", wrong + 1))
    settings = f"grace_days = {rng.choice([0, 0, 20])}\nlast_call = {rng.choice(['true', 'true', 'false'])}\n"
    settings += rng.choice(["", "", 'non_participants = ["Firm B"]\n'])
    return History(settings, events, invoices.update(corrected, on="uid"), adjustments)


def command(home, event):
    """Return the arguments of `cca` that apply one event of a `History`, and write the event's file if it has one."""
    if event[0] == "retract":
        return ["retract", event[1]]
    return ["run", home.file(*event[1:]), *["--amend"] * (event[0] == "amend")]
