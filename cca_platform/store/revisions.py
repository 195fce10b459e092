"""Ledger revisions: the state of batches, aliases, rates and settings from which everything else is computed."""

import json
from dataclasses import dataclass
from datetime import date

from cca_platform.core.settings import Method
from cca_platform.core.text import clean_name
from cca_platform.store.session import Session


class RevisionMovedError(Exception):
    """The ledger changed between a step's reading and its commit. The step starts again."""


@dataclass(frozen=True)
class Revision:
    number: int
    as_of: date | None
    first_origin: date | None
    method: Method
    aliases: dict[str, str]
    covered_from: date | None
    ledger_version: int
    rates_sha256: str | None

    def firm(self, name: str) -> str:
        """A name from the settings or the command line, as the ledger spells it."""
        return self.aliases.get(clean_name(name), clean_name(name))

    @property
    def non_participants(self) -> list[str]:
        return sorted({self.firm(name) for name in self.method.non_participants})


def current_revision(session: Session) -> Revision | None:
    for row in session.records("FROM ledger_revisions ORDER BY revision DESC LIMIT 1"):
        method, aliases = Method.model_validate(json.loads(row["settings"])), json.loads(row["aliases"])
        version = row["ledger_version"] or 1
        dates = row["as_of"], row["first_origin"]
        return Revision(row["revision"], *dates, method, aliases, row["covered_from"], version, row["rates_sha256"])
    return None


def require_revision(session: Session, number: int) -> None:
    if session.rows("SELECT coalesce(max(revision), 0) FROM ledger_revisions") != [(number,)]:
        raise RevisionMovedError


def causes_since(session: Session, number: int) -> list[str]:
    return [
        row[0]
        for row in session.rows("SELECT cause FROM ledger_revisions WHERE revision > ? ORDER BY revision", number)
    ]
