"""What the ledger has yet to take in. This stays light, so that a run with nothing to do is quick."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cca_platform.errors import InputError
from cca_platform.home import Home
from cca_platform.settings import Method, load_settings
from cca_platform.store.revisions import Revision


@dataclass(frozen=True)
class LedgerChange:
    files: tuple[Path, ...] = ()
    amend: bool = False
    retract: tuple[int, ...] = ()
    synthetic: bool = False


def current_aliases(home: Home) -> dict[str, str]:
    if not home.aliases_file.exists():
        return {}
    from cca_platform.intake.identifiers import read_aliases

    try:
        return read_aliases(home.aliases_file.read_bytes())
    except InputError as error:
        raise InputError(f"{home.aliases_file}: {error}") from None


def is_loaded(batches: Sequence[Mapping[str, Any]], sha256: str, amend: bool) -> bool:
    """A file that was loaded plainly can still amend, and an amendment can be made again after a later one."""
    standing = [batch for batch in batches if batch["retracted_at"] is None]
    if amend:
        standing = [batch for batch in standing if batch["amends"]][-1:]
    return any(batch["sha256"] == sha256 for batch in standing)


def setting_changes(previous: Revision | None, method: Method, aliases: dict[str, str]) -> list[str]:
    if previous is None:
        return []
    before, after = previous.method.model_dump(mode="json"), method.model_dump(mode="json")

    def shown(value: object) -> str:
        return "unset" if value is None else json.dumps(value, ensure_ascii=False)

    changes = [
        f"{name} changed from {shown(before[name])} to {shown(after[name])}"
        for name in after
        if before[name] != after[name]
    ]
    return changes + ["aliases.csv changed"] * (aliases != previous.aliases)


def pending_changes(home: Home, revision: Revision) -> list[str]:
    """How cca.toml and aliases.csv differ from what the ledger was last built with."""
    return setting_changes(revision, load_settings(home).method, current_aliases(home))
