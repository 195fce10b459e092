"""Publishes each month of each policy's clearing log in the hash chain, and keeps the totals of every version.

A month's digest covers its operations, fragments, instructions and applied adjustments. Users keep the chain's digests
for later audits, so the way in which they are computed must never change.
"""

from dataclasses import asdict, dataclass, fields
from datetime import date, datetime
from typing import NamedTuple

import polars as pl

from cca_platform.clearing.policies import POLICIES, Policy
from cca_platform.core.version import __version__
from cca_platform.core.windows import DAY
from cca_platform.store.publications import Entry, digest_of, publish
from cca_platform.store.revisions import causes_since
from cca_platform.store.row_digests import group_digests
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES

DAY_COLUMNS = {
    "operations": "operation_date",
    "contributions": "operation_date",
    "instructions": "operation_date",
    "applied_adjustments": "adjustment_date",
}


class MonthSummary(NamedTuple):
    """Holds the totals and the digest of one month of a clearing log. The defaults are those of an empty month."""

    operations: int = 0
    relief_cents: int = 0
    rows_digest: str = ""


@dataclass(frozen=True)
class LogVersion:
    """Holds a row of the table `log_versions`, without the number of its publication."""

    policy: str
    month: str
    cleared_through: date
    operations: int
    relief_cents: int
    rows_digest: str
    restated: bool
    causes: list[str]

    @property
    def summary(self) -> MonthSummary:
        return MonthSummary(self.operations, self.relief_cents, self.rows_digest)

    @property
    def entry(self) -> Entry:
        """Return the version's entry in the chain, whose digest covers every field."""
        return Entry("log", f"{self.policy}/{self.month}", digest_of(*asdict(self).values()))


def month_of(day: date) -> str:
    return day.isoformat()[:7]


def stored_versions(session: Session, policy: str | None = None) -> list[tuple[int, LogVersion]]:
    """Return the versions of one policy's months, or of every policy's, oldest first, with their publications."""
    columns = ", ".join(field.name for field in fields(LogVersion))
    rows = session.rows(
        f"SELECT publication, {columns} FROM log_versions WHERE $1::VARCHAR IS NULL OR policy = $1 ORDER BY 1", policy
    )
    return [(number, LogVersion(*values)) for number, *values in rows]


def summarise_months(
    session: Session, policy: Policy, first: date = date.min, last: date = date.max
) -> dict[str, MonthSummary]:
    """Summarise each month that has rows in the stored log, from `first`, the start of a month, through `last`.

    For the digest, operations are numbered from the start of their month. One more operation in March therefore leaves
    April's digest as it is.
    """
    digests: dict[str, dict[str, str]] = {}
    for name, day in DAY_COLUMNS.items():
        table = TABLES[policy.prefix + name]
        rows = session.frame(
            f"""SELECT * EXCLUDE (policy), (100 * year({day}) + month({day}))::INT AS month
                FROM {table.name} WHERE policy = ? AND {day} BETWEEN ? AND ?""",
            policy.name,
            first,
            last,
        )
        if name == "operations":
            totals = rows.group_by("month").agg(pl.len(), pl.sum("relief_cents"), start=pl.min("operation_id"))
        if "operation_id" in rows.columns:
            start = pl.col("month").replace_strict(totals["month"], totals["start"], default=0, return_dtype=pl.Int64)
            rows = rows.with_columns(pl.col("operation_id") - start)
        sizes = rows.group_by("month").len().sort("month")
        order = ["month", *(column for column in table.key if column != "policy")]
        for month, digest in zip(sizes["month"], group_digests(rows, order, sizes["len"].to_list()), strict=True):
            digests.setdefault(_month_text(month), {})[name] = digest
    sums = {_month_text(month): (operations, cents) for month, operations, cents, _ in totals.iter_rows()}
    return {month: MonthSummary(*sums.get(month, (0, 0)), digest_of(own)) for month, own in digests.items()}


def _month_text(number: int) -> str:
    """Write a month such as 202503 as "2025-03"."""
    return f"{number // 100:04d}-{number % 100:02d}"


def summarise_month_through(session: Session, policy: Policy, day: date) -> MonthSummary:
    """Summarise the stored log from the start of the month of `day` through that day."""
    return summarise_months(session, policy, day.replace(day=1), day).get(month_of(day), MonthSummary())


def causes_of_next_version(session: Session, policy: Policy) -> list[str]:
    """Describe what has changed since the stored log was written. Call this before the log is replaced."""
    written = session.rows("SELECT revision, platform_version FROM partitions WHERE asset = ?", policy.asset)
    [(last_revision,)] = session.rows("SELECT max(revision) FROM ledger_revisions")
    revision, release = written[0] if written else (last_revision - 1, __version__)
    causes = causes_since(session, revision)
    if release != __version__ or not causes:
        causes.append(f"recomputed by cca-platform {__version__}")
    return causes


def publish_log(
    session: Session, policy: Policy, as_of: date | None, causes: list[str], at: datetime, kept: date | None = None
) -> None:
    """Publish the months of the stored log that differ from their latest versions.

    The log has just been cleared through `as_of`, or removed if that is None. If it was resumed after the day `kept`,
    the months that had ended by then are not read. The month of `as_of` is also published if only `as_of` has moved, so
    that the chain says which days without operations it covers.
    """
    earlier = [version for _, version in stored_versions(session, policy.name)]
    published = {version.month: version.summary for version in earlier}
    covered = earlier[-1].cleared_through if earlier else date.min
    through = as_of or covered
    first = min(kept + DAY, through).replace(day=1) if kept else date.min
    current = summarise_months(session, policy, first)
    empty = MonthSummary()
    months = {
        month
        for month in current.keys() | published.keys()
        if month >= month_of(first) and current.get(month, empty) != published.get(month, empty)
    }
    if through != covered:
        months.add(month_of(through))

    def is_restated(month: str) -> bool:
        if not earlier or month > month_of(covered):
            return False
        if month == month_of(covered):
            return summarise_month_through(session, policy, covered) != published.get(month, empty)
        return current.get(month, empty) != published.get(month, empty)

    versions = [
        LogVersion(policy.name, month, through, *current.get(month, empty), is_restated(month), causes)
        for month in sorted(months)
    ]
    numbers = publish(session, [version.entry for version in versions], at)
    rows = [asdict(version) | {"publication": number} for number, version in zip(numbers, versions, strict=True)]
    session.append("log_versions", rows)


def publish_unpublished_logs(session: Session, at: datetime) -> None:
    """Publish, as they stand, the stored logs that have no version yet because an earlier release wrote them."""
    policies = {policy.asset: policy for policy in POLICIES.values()}
    published = {name for (name,) in session.rows("SELECT DISTINCT policy FROM log_versions")}
    if published == POLICIES.keys():
        return
    stored = session.rows(
        """SELECT asset, as_of, partitions.platform_version FROM partitions JOIN ledger_revisions USING (revision)
           WHERE list_contains(?, asset) ORDER BY asset""",
        [asset for asset, policy in policies.items() if policy.name not in published],
    )
    for asset, as_of, release in stored:
        publish_log(session, policies[asset], as_of, [f"stored by cca-platform {release}"], at)
