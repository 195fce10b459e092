"""Checking the chain of publications against what the store holds now."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from cca_platform.audit.compare import AuditResult, Finding, NotChecked, findings_in
from cca_platform.store import publications, seals
from cca_platform.store.session import Session

TABLE_OF = {"batch": "batches", "retraction": "batches", "revision": "ledger_revisions", "rows": "source_rows"}
UNSEALED = (
    "That the source rows, models and superseded rows are unchanged since they were written: the first release kept"
    " no digest of them. The next `cca run` adds one."
)


@dataclass(frozen=True)
class Chain:
    """Each row's `digest` is recomputed from the content itself, so it vouches for nothing that has changed."""

    rows: list[dict[str, Any]]
    outcomes: list[AuditResult]
    tables: list[str]

    @property
    def digest(self) -> str | None:
        return self.rows[-1]["digest"] if self.rows else None

    def added_since(self, digest: str) -> dict[str, Any] | None:
        place = next((n for n, row in enumerate(self.rows, start=1) if row["digest"] == digest), None)
        if place is None:
            return None
        before = {row["subject"] for row in self.rows[:place] if row["kind"] in ("scores", "models")}
        later = self.rows[place:]
        return {
            "published_at": self.rows[place - 1]["published_at"],
            "publications_added": len(later),
            "restated": sorted({row["subject"] for row in later if row["kind"] in ("scores", "withdrawal")} & before),
            "refitted": sorted({row["subject"] for row in later if row["kind"] == "models"} & before),
            "retracted_batches": [row["subject"] for row in later if row["kind"] == "retraction"],
        }


def _records(session: Session) -> dict[tuple[str, str], str]:
    found = {}
    for batch in session.records("SELECT * FROM batches"):
        for kind in ("batch", "retraction") if batch["retracted_at"] else ("batch",):
            found[kind, str(batch["batch_id"])] = publications.record_digest(kind, batch)
    for revision in session.records("SELECT * FROM ledger_revisions"):
        found["revision", str(revision["revision"])] = publications.record_digest("revision", revision)
    if seals.is_sealed(session):
        found |= {(kind, subject): digest for kind, subject, digest in seals.all_entries(session)}
    return found


def _score_versions(session: Session, published: list[dict[str, Any]]) -> Iterator[tuple[int, str, str]]:
    """Each publication of scores, the table that should hold them, and the digest of what it holds."""
    latest = {row["subject"]: row["publication"] for row in published if row["kind"] in ("scores", "withdrawal")}
    subject = pl.format("{}/{}", "horizon", "origin_date").alias("subject")
    current, earlier = (session.table(name).with_columns(subject) for name in ("scores", "superseded_scores"))
    by_subject, by_version = (
        current.partition_by("subject", as_dict=True),
        earlier.partition_by("subject", "publication", as_dict=True),
    )
    for row in published:
        if row["kind"] == "scores":
            is_current = latest[row["subject"]] == row["publication"]
            rows = (
                by_subject.get((row["subject"],))
                if is_current
                else by_version.get((row["subject"], row["publication"]))
            )
            digest = publications.scores_digest(current.clear() if rows is None else rows)
            yield row["publication"], "scores" if is_current else "superseded_scores", digest


def _unpublished_scores(session: Session) -> Iterator[Finding]:
    rows = session.frame(
        """SELECT DISTINCT horizon, origin_date FROM scores WHERE horizon || '/' || origin_date NOT IN (
               SELECT subject FROM publications WHERE kind IN ('scores', 'withdrawal')
               GROUP BY subject HAVING arg_max(kind, publication) = 'scores')"""
    )
    yield from findings_in("scores", rows, rows.columns, "these scores were never published")


def _table_of(kind: str, subject: str) -> str:
    return TABLE_OF.get(kind) or subject.partition("/")[0]


def check_chain(session: Session) -> Chain:
    published, records = session.records("SELECT * FROM publications ORDER BY publication"), _records(session)
    scores = {number: (table, digest) for number, table, digest in _score_versions(session, published)}
    latest = {row["subject"]: row["publication"] for row in published if row["kind"] == "models"}
    rows, outcomes = [], list[AuditResult](_unpublished_scores(session))
    stored_digest = digest = ""
    for row in published:
        kind, subject, number = row["kind"], row["subject"], row["publication"]
        if publications.link(stored_digest, row) != row["digest"]:
            outcomes.append(Finding("publications", {"publication": number}, "the chain of digests breaks here"))
        if kind == "models" and latest[subject] != number:
            table, content = "models", row["content_digest"]
            outcomes.append(NotChecked("The models that later ones replaced. Only their digests are kept."))
        else:
            table, content = scores.get(number) or (_table_of(kind, subject), records.pop((kind, subject), ""))
        if content != row["content_digest"]:
            problem = f"it is not what was published at {row['published_at']} (publication {number})"
            outcomes.append(Finding(table, {kind: subject}, problem))
        stored_digest, digest = row["digest"], publications.link(digest, row | {"content_digest": content})
        rows.append(row | {"digest": digest})
    outcomes += [Finding(_table_of(*entry), dict([entry]), "it was never published") for entry in records]
    tables = ["batches", "ledger_revisions", "scores"]
    if seals.is_sealed(session):
        tables += ["source_rows", "models", *seals.SUPERSEDED]
    else:
        outcomes.append(NotChecked(UNSEALED))
    return Chain(rows, outcomes, tables)
