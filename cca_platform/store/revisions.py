"""Reads the ledger's revisions: numbered states of the loaded files, aliases, exchange rates and settings.

Every result is computed from one revision.
"""

import json
from dataclasses import dataclass
from datetime import date

from cca_platform.core.settings import Method
from cca_platform.core.text import clean_name
from cca_platform.store.session import Session


class RevisionMovedError(Exception):
    """Says that the stored data changed after a step read it and before it committed, so the step must start again."""


@dataclass(frozen=True)
class Revision:
    """Holds the settings, aliases and dates of one version of the ledger, from a row of `ledger_revisions`."""

    number: int
    as_of: date | None
    first_origin: date | None
    method: Method
    aliases: dict[str, str]
    covered_from: date | None
    ledger_version: int
    rates_sha256: str | None
    run_id: str  # the run that made this revision
    cause: str
    post_dated_from: date | None = None  # the day on which the next post-dated row is due to enter the ledger

    def firm(self, name: str) -> str:
        """Return the ledger's name for a firm that a user has typed, after cleaning it and applying any alias."""
        return self.aliases.get(clean_name(name), clean_name(name))

    @property
    def non_participants(self) -> list[str]:
        """Return the firms that take no part in clearing, sorted, under the names that the ledger uses."""
        return sorted({self.firm(name) for name in self.method.non_participants})


def current_revision(session: Session) -> Revision | None:
    """Return the ledger's latest revision, or None if nothing has been loaded."""
    rows = session.records("FROM ledger_revisions ORDER BY revision DESC LIMIT 1")
    if not rows:
        return None
    [row] = rows
    return Revision(
        number=row["revision"],
        as_of=row["as_of"],
        first_origin=row["first_origin"],
        method=Method.model_validate(json.loads(row["settings"])),
        aliases=json.loads(row["aliases"]),
        covered_from=row["covered_from"],
        ledger_version=row["ledger_version"] or 1,
        rates_sha256=row["rates_sha256"],
        run_id=row["run_id"],
        cause=row["cause"],
        post_dated_from=row["post_dated_from"],
    )


def require_revision(session: Session, number: int) -> None:
    """Raise RevisionMovedError unless the ledger's latest revision is `number`. Before the first load, that is 0."""
    if session.rows("SELECT coalesce(max(revision), 0) FROM ledger_revisions") != [(number,)]:
        raise RevisionMovedError


def causes_since(session: Session, number: int) -> list[str]:
    """Return a description of each change to the ledger after revision `number`, oldest first."""
    rows = session.rows("SELECT cause FROM ledger_revisions WHERE revision > ? ORDER BY revision", number)
    return [cause for (cause,) in rows]
