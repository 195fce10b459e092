"""The chain of digests over what was published. Users keep these digests, so no rule here may ever change."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any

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
# These are NULL in the records from before them, and enter a digest only where they are not.
LATER_FIELDS = {"batch": ("reader_version", "rereads"), "revision": ("covered_from", "ledger_version", "rates_sha256")}
SCORE_FIELDS = (
    "p_path", "lambda_path", "p_cycle", "lambda_cycle", "capacity", "cpm", "raw_cca", "log_cca", "sqrt_cca",
    "capped_cca", "loo_cca", "past_relief", "past_volume",
)  # fmt: skip
LATER_SCORE_FIELDS = tuple(sorted(set(SCORES.names) - {*SCORES.key, *SCORE_FIELDS}))


def digest_of(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, default=str).encode()).hexdigest()


def record_digest(kind: str, record: Mapping[str, Any]) -> str:
    later = [(name, record[name]) for name in LATER_FIELDS.get(kind, ()) if record[name] is not None]
    return digest_of(*(record[name] for name in FIELDS[kind]), *later)


def scores_digest(scores: "pl.DataFrame") -> str:
    """A later column is NULL in the rows from before it, whose digest therefore stays what it was."""
    ordered = scores.sort("debtor", "creditor")
    digest = hashlib.sha256(json.dumps([ordered["debtor"].to_list(), ordered["creditor"].to_list()]).encode())
    for name in SCORE_FIELDS:
        digest.update(ordered[name].to_numpy().astype("<f8").tobytes())
    for name in LATER_SCORE_FIELDS:
        if ordered[name].count():
            digest.update(name.encode() + ordered[name].to_numpy().astype("<f8").tobytes())
    return digest.hexdigest()


def link(previous: str, row: Mapping[str, Any]) -> str:
    return digest_of(
        previous, *(row[name] for name in ("publication", "published_at", "kind", "subject", "content_digest"))
    )


def publish(session: Session, entries: Iterable[tuple[str, str, str]], at: datetime) -> None:
    """Append entries of kind, subject and content digest."""
    if not (entries := list(entries)):
        return
    last = session.rows("SELECT publication, digest FROM publications ORDER BY publication DESC LIMIT 1")
    number, digest = last[0] if last else (0, "")
    rows = []
    for kind, subject, content in entries:
        number += 1
        row = {"publication": number, "published_at": at, "kind": kind, "subject": subject, "content_digest": content}
        digest = link(digest, row)
        rows.append(row | {"digest": digest})
    session.append("publications", rows)
