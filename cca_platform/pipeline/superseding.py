"""Keeps a record of scores, evaluations and models before new ones replace them, so that an auditor can see both.

Each function here gets the `new` rows of the partitions `keys`, or None if those partitions are being removed.
"""

from datetime import date

import polars as pl

from cca_platform.core.version import __version__
from cca_platform.pipeline.graph import Node
from cca_platform.pipeline.stamp import Stamp
from cca_platform.store import publications, row_digests
from cca_platform.store.revisions import causes_since
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES

# Another machine or library differs in the last bits of a float. That does not count as a change.
FLOAT_TOLERANCE = 1e-12


def _reasons(session: Session, node: Node, keys: list[str]) -> dict[str, str]:
    """Return, for each partition, the changes to the ledger since it was written, in words."""
    partitions = session.table("partitions", ["partition_key", "revision"], asset=node.key, partition_key=keys)
    revisions = dict(partitions.rows())
    causes = {number: "; ".join(causes_since(session, number)) for number in set(revisions.values())}
    return {key: causes.get(revisions.get(key)) or f"recomputed by cca-platform {__version__}" for key in keys}


def _supersede_scores(session: Session, node: Node, keys: list[str], new: pl.DataFrame | None, stamp: Stamp) -> None:
    """Publish the digest of each origin whose scores change, and move its earlier scores to `superseded_scores`."""
    published = session.rows(
        "SELECT subject, publication, kind, content_digest FROM publications"
        " WHERE kind IN ('scores', 'withdrawal') ORDER BY publication"
    )
    latest = {subject: (number, kind, digest) for subject, number, kind, digest in published}
    reasons = _reasons(session, node, keys)
    entries = []
    for key in keys:
        subject = f"{node.scope['horizon']}/{key}"
        number, old_kind, old_digest = latest.get(subject, (None, "withdrawal", ""))
        kind = "withdrawal" if new is None else "scores"
        digest = "" if new is None else publications.scores_digest(new.filter(origin_date=date.fromisoformat(key)))
        if (kind, digest) == (old_kind, old_digest):
            continue
        old = session.table("scores", None, **node.rows_of([key])) if number else pl.DataFrame()
        if old.height:
            session.insert("superseded_scores", stamp.supersede(old.with_columns(publication=number), reasons[key]))
        entries.append(publications.Entry(kind, subject, digest))
    publications.publish(session, entries, stamp.at)


def _origins_evaluated_earlier_this_month(session: Session, node: Node, stamp: Stamp) -> pl.Series:
    """Return the origins that were last evaluated when the ledger ended on an earlier day of the same month."""
    rows = session.rows(
        """SELECT partition_key::DATE FROM partitions JOIN ledger_revisions AS earlier USING (revision),
           (FROM ledger_revisions WHERE revision = ?) AS later WHERE asset = ? AND earlier.as_of < later.as_of
           AND date_trunc('month', earlier.as_of) = date_trunc('month', later.as_of)""",
        stamp.revision,
        node.key,
    )
    return pl.Series([day for (day,) in rows], dtype=pl.Date)


def _changed_evaluations(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    floats = old.select(pl.col(pl.Float64)).columns
    pairs = old.join(new, on=[name for name in old.columns if name not in floats], suffix=" new", nulls_equal=True)

    def is_same(name: str) -> pl.Expr:
        is_near = (pl.col(name) - pl.col(f"{name} new")).abs() < FLOAT_TOLERANCE
        return is_near.fill_null(pl.col(name).eq_missing(pl.col(f"{name} new")))

    return old.join(pairs.filter(map(is_same, floats)), on=TABLES["evaluations"].key, how="anti")


def _supersede_evaluations(
    session: Session, node: Node, keys: list[str], new: pl.DataFrame | None, stamp: Stamp
) -> None:
    """Move the evaluations that change to `superseded_evaluations`.

    With a daily feed, a window that is still open is evaluated again each day. Only each month's last version is kept.
    """
    old = session.table("evaluations", None, **node.rows_of(keys))
    if new is not None:
        this_month = _origins_evaluated_earlier_this_month(session, node, stamp)
        old = old.filter(pl.col("complete") | ~pl.col("origin_date").is_in(this_month.implode()))
        old = _changed_evaluations(old, new)
    reasons = _reasons(session, node, keys)
    for (origin,), rows in old.group_by("origin_date"):
        rows = rows.with_columns(restated="complete")
        session.insert("superseded_evaluations", stamp.supersede(rows, reasons[str(origin)]))


def _supersede_models(session: Session, node: Node, keys: list[str], new: pl.DataFrame | None, stamp: Stamp) -> None:
    """Publish the digest of each origin whose models change. An earlier model is large, so only its digest is kept."""
    latest = row_digests.published_models(session)
    entries = []
    for key in keys:
        subject = row_digests.models_subject(node.scope["horizon"], key)
        digest = (
            "" if new is None else row_digests.rows_digest("models", new.filter(origin_date=date.fromisoformat(key)))
        )
        if digest != latest.get(subject, ""):
            entries.append(publications.Entry("models", subject, digest))
    publications.publish(session, entries, stamp.at)


SUPERSEDERS = {"scores": _supersede_scores, "evaluations": _supersede_evaluations, "models": _supersede_models}
