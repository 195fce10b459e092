"""Checks that the stored data still matches the digests recorded when it was written (published).

The digests are in the table `publications`. They form a hash chain: each row's digest also covers the row before.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import polars as pl

from cca_platform.audit.compare import AuditResult, Finding, NotChecked, findings_in
from cca_platform.audit.log_history import LogHistory
from cca_platform.clearing.policies import POLICIES
from cca_platform.store import publications, row_digests
from cca_platform.store.session import Session

TABLE_OF_KIND = {"batch": "batches", "retraction": "batches", "revision": "ledger_revisions", "rows": "source_rows"}
NO_ROW_DIGESTS = (
    "Whether the source rows, models and superseded rows have changed since they were written. The first release kept"
    " no digest of them. The next `cca run` adds one."
)


@dataclass(frozen=True)
class Chain:
    """Holds the result of checking the hash chain in the table `publications`."""

    # The rows of `publications`. Each `digest` is recomputed from the stored data, so changed data gives a new digest.
    rows: list[dict[str, Any]]
    results: list[AuditResult]
    tables: list[str]  # the tables that were compared with their digests
    since_expected: dict[str, Any] | None  # what has changed since the expected digest, if the chain has that

    @property
    def digest(self) -> str | None:
        """Return the recomputed digest of the last publication, which covers all earlier ones, or None if none."""
        return self.rows[-1]["digest"] if self.rows else None


def _not_covered(covered: list[dict[str, Any]]) -> list[str]:
    """Name the kinds of data that the chain did not have yet when it consisted of the rows `covered`."""
    kinds = {row["kind"] for row in covered}
    policies = {row["subject"].partition("/")[0] for row in covered if row["kind"] == "log"}
    missing = [f"the clearing log of {name}" for name in POLICIES if name not in policies]
    if not policies:
        missing = ["the clearing logs"]
    return missing if "rows" in kinds else [*missing, "the source rows", "the models", "the superseded rows"]


def _changes_since(rows: list[dict[str, Any]], digest: str, logs: LogHistory) -> dict[str, Any] | None:
    """Summarise what was published after the row with this `digest`. Return None if no row has that digest."""
    place = next((place for place, row in enumerate(rows, start=1) if row["digest"] == digest), None)
    if place is None:
        return None
    before = {row["subject"] for row in rows[:place] if row["kind"] in ("scores", "models")}
    later = rows[place:]
    return {
        "published_at": rows[place - 1]["published_at"],
        "publications_added": len(later),
        "restated": sorted({row["subject"] for row in later if row["kind"] in ("scores", "withdrawal")} & before),
        "refitted": sorted({row["subject"] for row in later if row["kind"] == "models"} & before),
        "retracted_batches": [row["subject"] for row in later if row["kind"] == "retraction"],
        "restated_months": list(map(asdict, logs.restated_since(rows[place - 1]["publication"]))),
        "not_covered": _not_covered(rows[:place]),
        "logs_published_from": next((row["published_at"] for row in rows if row["kind"] == "log"), None),
    }


class _StoredContent(NamedTuple):
    """Names the table that should hold the data of a publication, and gives the digest of what is there."""

    table: str
    digest: str


def _record_digests(session: Session) -> dict[tuple[str, str], str]:
    """Recompute the digests of all published data except scores, keyed by kind and subject."""
    found = {}
    for batch in session.records("SELECT * FROM batches"):
        for kind in ("batch", "retraction") if batch["retracted_at"] else ("batch",):
            found[kind, str(batch["batch_id"])] = publications.record_digest(kind, batch)
    for revision in session.records("SELECT * FROM ledger_revisions"):
        found["revision", str(revision["revision"])] = publications.record_digest("revision", revision)
    if row_digests.has_row_digests(session):
        found |= {(kind, subject): digest for kind, subject, digest in row_digests.all_entries(session)}
    return found


def _score_digests(session: Session, published: list[dict[str, Any]]) -> dict[int, _StoredContent]:
    """Recompute the digest of each published set of scores, keyed by the number of its publication.

    A window's latest scores should be in the table `scores`, and its earlier ones in `superseded_scores`.
    """
    latest = {row["subject"]: row["publication"] for row in published if row["kind"] in ("scores", "withdrawal")}
    subject_column = pl.format("{}/{}", "horizon", "origin_date").alias("subject")
    current = session.table("scores").with_columns(subject_column)
    superseded = session.table("superseded_scores").with_columns(subject_column)
    current_by_subject = current.partition_by("subject", as_dict=True)
    superseded_by_publication = superseded.partition_by("subject", "publication", as_dict=True)
    no_rows = current.clear()
    found = {}
    for row in published:
        if row["kind"] != "scores":
            continue
        subject = row["subject"]
        number = row["publication"]
        if latest[subject] == number:
            table = "scores"
            rows = current_by_subject.get((subject,), no_rows)
        else:
            table = "superseded_scores"
            rows = superseded_by_publication.get((subject, number), no_rows)
        found[number] = _StoredContent(table, publications.scores_digest(rows))
    return found


def _unpublished_scores(session: Session) -> Iterator[Finding]:
    """Yield a finding for each window that has stored scores, but no current publication of them."""
    rows = session.frame(
        """SELECT DISTINCT horizon, origin_date FROM scores WHERE horizon || '/' || origin_date NOT IN (
               SELECT subject FROM publications WHERE kind IN ('scores', 'withdrawal')
               GROUP BY subject HAVING arg_max(kind, publication) = 'scores')"""
    )
    yield from findings_in("scores", rows, rows.columns, "these scores were never published")


def _table_of(kind: str, subject: str) -> str:
    """Return the table that holds the data of a publication. For some kinds, it is the first part of the subject."""
    return TABLE_OF_KIND.get(kind) or subject.partition("/")[0]


def check_chain(session: Session, expected_digest: str | None = None) -> Chain:
    """Recompute every digest in the table `publications` from the stored data, and report those that differ.

    Data that should have been published but was not is reported too. `expected_digest` is from an earlier audit.
    """
    published = session.records("SELECT * FROM publications ORDER BY publication")
    unmatched = _record_digests(session)
    scores = _score_digests(session, published)
    latest_models = {row["subject"]: row["publication"] for row in published if row["kind"] == "models"}
    logs = LogHistory(session, published)
    results: list[AuditResult] = [*_unpublished_scores(session), *logs.unpublished()]
    rows = []
    previous_stored_digest = ""
    recomputed_digest = ""
    for row in published:
        kind = row["kind"]
        subject = row["subject"]
        number = row["publication"]
        if publications.chain_digest(previous_stored_digest, row) != row["digest"]:
            results.append(Finding("publications", {"publication": number}, "the chain of digests breaks here"))
        if kind == "models" and latest_models[subject] != number:
            content = _StoredContent("models", row["content_digest"])
            results.append(NotChecked("Models that were later replaced, because only their digests are kept."))
        elif kind == "log":
            content = _StoredContent(*logs.stored_content(number))
        elif number in scores:
            content = scores[number]
        else:
            content = _StoredContent(_table_of(kind, subject), unmatched.pop((kind, subject), ""))
        if content.digest != row["content_digest"]:
            problem = f"it is not what was published at {row['published_at']} (publication {number})"
            results.append(Finding(content.table, {kind: subject}, problem))
        previous_stored_digest = row["digest"]
        recomputed_digest = publications.chain_digest(recomputed_digest, row | {"content_digest": content.digest})
        rows.append(row | {"digest": recomputed_digest})
    for kind, subject in unmatched:
        results.append(Finding(_table_of(kind, subject), {kind: subject}, "it was never published"))
    tables = ["batches", "ledger_revisions", "scores"]
    if row_digests.has_row_digests(session):
        tables += ["source_rows", "models", *row_digests.SUPERSEDED_TABLES]
    else:
        results.append(NotChecked(NO_ROW_DIGESTS))
    since = _changes_since(rows, expected_digest, logs) if expected_digest else None
    return Chain(rows, results, [*tables, *logs.tables], since)
