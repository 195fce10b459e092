"""Checks the clearing logs against their published versions, and finds the months restated since an earlier audit."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from typing import Any

from cca_platform.audit.compare import AuditResult, Finding, NotChecked
from cca_platform.clearing.policies import POLICIES, Policy
from cca_platform.core.windows import month_end
from cca_platform.store.log_versions import (
    DAY_COLUMNS,
    LogVersion,
    MonthSummary,
    month_of,
    stored_versions,
    summarise_month_through,
    summarise_months,
)
from cca_platform.store.session import Session


@dataclass(frozen=True)
class Restatement:
    """Describes one month of one policy's log that has changed since an earlier audit.

    Both totals run through the day `through`, which is before the month's end if the ledger ended there at the time.
    `restored` says that a later change has put every row back as it was.
    """

    policy: str
    month: str
    through: date
    relief_cents_before: int
    relief_cents_after: int
    operations_before: int
    operations_after: int
    restored: bool
    causes: list[str]


@dataclass(frozen=True)
class _Change:
    """Holds a new version of a month, and the last day of the log that it replaced.

    A version sums up its whole month, so it cannot always show whether the month's first days have changed.
    """

    version: LogVersion
    replaced_through: date

    def may_have_changed(self, through: date) -> bool:
        """Return whether the version did more than add days after `through`."""
        return self.version.restated or self.replaced_through < through

    def has_changed(self, before: MonthSummary, through: date) -> bool:
        """Return whether the version proves that the days up to `through` did not always match `before`."""
        version = self.version
        return (
            (version.restated and self.replaced_through <= through)
            or (version.cleared_through <= through and version.summary != before)
            or version.operations < before.operations
            or version.relief_cents < before.relief_cents
        )


class LogHistory:
    """Holds the published versions of the logs' months, and compares them with the logs that are stored now."""

    def __init__(self, session: Session, published: list[dict[str, Any]]) -> None:
        """Read the versions and the logs. `published` has the rows of the table `publications`, in order."""
        self._session = session
        self._entries = {row["publication"]: row for row in published if row["kind"] == "log"}
        self._latest = {row["subject"]: number for number, row in self._entries.items()}
        self._stored = stored_versions(session)
        self._versions = dict(self._stored)
        self._current = {name: summarise_months(session, policy) for name, policy in POLICIES.items()}
        self._published_policies = {subject.partition("/")[0] for subject in self._latest}

    @property
    def tables(self) -> list[str]:
        """Return the names of the tables that the chain covers."""
        policies = [policy for name, policy in POLICIES.items() if name in self._published_policies]
        names = [policy.prefix + table for policy in policies for table in DAY_COLUMNS]
        return [*dict.fromkeys(names), "log_versions"] if names else []

    def _is_intact(self, number: int) -> bool:
        """Return whether the row of `log_versions` for this publication is the one that was published."""
        if number not in self._versions or number not in self._entries:
            return False
        return bool(self._versions[number].entry.content_digest == self._entries[number]["content_digest"])

    def stored_content(self, number: int) -> tuple[str, str]:
        """Return the table that should hold the data of a log's publication, and the digest of what is there.

        A month's latest version must match the stored log. Of an earlier one, only its row in `log_versions` is kept.
        """
        version = self._versions.get(number)
        if version is None:
            return "log_versions", ""
        is_latest = self._latest[self._entries[number]["subject"]] == number
        if not (is_latest and self._is_intact(number) and version.policy in POLICIES):
            return "log_versions", version.entry.content_digest
        stored = self._current[version.policy].get(version.month, MonthSummary())
        table = f"{POLICIES[version.policy].prefix}operations"
        return table, replace(version, **stored._asdict()).entry.content_digest

    def unpublished(self) -> Iterator[AuditResult]:
        """Report the versions and the months of the logs that the chain does not have."""
        for number, copies in Counter(number for number, _ in self._stored).items():
            if copies > 1 or number not in self._entries:
                yield Finding("log_versions", {"publication": number}, "it was never published")
        for name, months in self._current.items():
            if name in self._published_policies:
                subjects = [f"{name}/{month}" for month in sorted(months)]
                for subject in (each for each in subjects if each not in self._latest):
                    yield Finding(f"{POLICIES[name].prefix}operations", {"log": subject}, "it was never published")
            elif months:
                yield NotChecked(
                    "Whether the clearing logs have changed since they were written. The release that wrote them kept"
                    " no digest of them. The next `cca run` adds one."
                )

    def restated_since(self, publication: int) -> list[Restatement]:
        """Return the months that have changed since this publication, by month and then by policy.

        A log that entered the chain only later is compared with its first published state.
        """
        intact = {number: version for number, version in self._versions.items() if self._is_intact(number)}
        found: list[Restatement] = []
        for name, policy in POLICIES.items():
            own = {number: version for number, version in intact.items() if version.policy == name}
            if own:
                first_time = self._entries[min(own)]["published_at"]
                first_state = max(number for number in own if self._entries[number]["published_at"] == first_time)
                found += self._restatements(policy, own, max(publication, first_state))
        return sorted(found, key=lambda each: each.month)

    def _changes_after(self, versions: Mapping[int, LogVersion], since: int, covered: date) -> Iterator[_Change]:
        """Yield one policy's versions after the publication `since`, at which its log ended on the day `covered`."""
        numbers = [number for number in versions if number > since]
        for _, group in groupby(numbers, key=lambda number: self._entries[number]["published_at"]):
            written_together = [versions[number] for number in group]
            yield from (_Change(version, covered) for version in written_together)
            covered = written_together[-1].cleared_through

    def _restatements(self, policy: Policy, versions: Mapping[int, LogVersion], since: int) -> Iterator[Restatement]:
        earlier = [version for number, version in versions.items() if number <= since]
        published = {version.month: version.summary for version in earlier}
        covered = earlier[-1].cleared_through
        later: dict[str, list[_Change]] = {}
        for change in self._changes_after(versions, since, covered):
            if change.version.month <= month_of(covered):
                later.setdefault(change.version.month, []).append(change)
        for month, changes in later.items():
            last_day = month_end(date.fromisoformat(f"{month}-01"))
            before = published.get(month, MonthSummary())
            if covered < last_day:
                # The month was still open, and the days that have been added to it restate nothing.
                after = summarise_month_through(self._session, policy, covered)
                reasons = [each for each in changes if each.may_have_changed(covered)] or changes
                is_restated = after != before or any(each.has_changed(before, covered) for each in changes)
            else:
                after = self._current[policy.name].get(month, MonthSummary())
                summaries = [before, *(each.version.summary for each in changes)]
                reasons = [each for each, old in zip(changes, summaries, strict=False) if each.version.summary != old]
                is_restated = bool(reasons)
            if is_restated:
                yield Restatement(
                    policy=policy.name,
                    month=month,
                    through=min(covered, last_day),
                    relief_cents_before=before.relief_cents,
                    relief_cents_after=after.relief_cents,
                    operations_before=before.operations,
                    operations_after=after.operations,
                    restored=after == before,
                    causes=list(dict.fromkeys(cause for each in reasons for cause in each.version.causes)),
                )
