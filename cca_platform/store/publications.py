"""Maintains the table `publications`, a hash chain that makes later changes to stored data detectable.

To publish something, such as a loaded file or a set of scores, is to append its digest to the chain. Users keep the
chain's digests for later audits, so the way in which they are computed must never change.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from cca_platform.store.session import Session
from cca_platform.store.tables.study import SCORES

if TYPE_CHECKING:
    import polars as pl

BATCH_FIELDS = (
    "batch_id", "file_name", "member", "sheet", "sha256", "archived_as", "amends", "synthetic", "input_settings",
    "reading", "loaded_at", "loaded_on", "run_id", "data_rows",
)  # fmt: skip
REVISION_FIELDS = (
    "revision", "created_at", "run_id", "cause", "as_of", "first_origin", "settings", "aliases", "platform_version",
)  # fmt: skip
FIELDS = {"batch": BATCH_FIELDS, "retraction": ("batch_id", "retracted_at"), "revision": REVISION_FIELDS}
# Later releases added these columns. They are NULL in older rows, and enter a digest only where they have a value.
LATER_FIELDS = {
    "batch": ("reader_version", "rereads", "own_firm"),
    "revision": ("covered_from", "ledger_version", "rates_sha256", "post_dated_from"),
}
SCORE_FIELDS = (
    "p_path", "lambda_path", "p_cycle", "lambda_cycle", "capacity", "cpm", "raw_cca", "log_cca", "sqrt_cca",
    "capped_cca", "loo_cca", "past_relief", "past_volume",
)  # fmt: skip
LATER_SCORE_FIELDS = tuple(sorted(set(SCORES.names) - {*SCORES.key, *SCORE_FIELDS}))


class Entry(NamedTuple):
    """Describes one thing to publish, with the same fields as its row in the table `publications`."""

    kind: str
    subject: str
    content_digest: str


def digest_of(*values: object) -> str:
    """Return the SHA-256 of `values`, written as a JSON list."""
    return hashlib.sha256(json.dumps(values, default=str).encode()).hexdigest()


def record_digest(kind: str, record: Mapping[str, Any]) -> str:
    """Return the digest of a row of `batches` or `ledger_revisions`. `kind` is "batch", "retraction" or "revision"."""
    later = [(name, record[name]) for name in LATER_FIELDS.get(kind, ()) if record[name] is not None]
    return digest_of(*(record[name] for name in FIELDS[kind]), *later)


def scores_digest(scores: "pl.DataFrame") -> str:
    """Return the digest of one window's rows of the table `scores`.

    A column from a later release is left out if it is all NULL, so older rows keep the digest that they had.
    """
    ordered = scores.sort("debtor", "creditor")
    digest = hashlib.sha256(json.dumps([ordered["debtor"].to_list(), ordered["creditor"].to_list()]).encode())
    for name in SCORE_FIELDS:
        digest.update(ordered[name].to_numpy().astype("<f8").tobytes())
    for name in LATER_SCORE_FIELDS:
        if ordered[name].count():
            digest.update(name.encode() + ordered[name].to_numpy().astype("<f8").tobytes())
    return digest.hexdigest()


def chain_digest(previous: str, row: Mapping[str, Any]) -> str:
    """Return the digest of a row of `publications`, which also covers the `previous` row's digest."""
    fields = ("publication", "published_at", "kind", "subject", "content_digest")
    return digest_of(previous, *(row[name] for name in fields))


def publish(session: Session, entries: Iterable[Entry], at: datetime) -> range:
    """Append a row to the hash chain in `publications` for each of `entries`, and return the rows' numbers."""
    if not (entries := list(entries)):
        return range(0)
    last = session.rows("SELECT publication, digest FROM publications ORDER BY publication DESC LIMIT 1")
    number, digest = last[0] if last else (0, "")
    rows = []
    for kind, subject, content in entries:
        number += 1
        row = {"publication": number, "published_at": at, "kind": kind, "subject": subject, "content_digest": content}
        digest = chain_digest(digest, row)
        rows.append(row | {"digest": digest})
    session.append("publications", rows)
    return range(number + 1 - len(rows), number + 1)
