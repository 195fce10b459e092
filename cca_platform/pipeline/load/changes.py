"""Finds the files, settings, aliases and exchange rates that are not yet reflected in the ledger.

This module avoids heavy imports, so that a run with nothing to do is quick.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Any

from cca_platform.core.errors import InputError
from cca_platform.core.files import sha256_of
from cca_platform.core.home import Home
from cca_platform.core.settings import Input, Method, Rules, load_settings
from cca_platform.core.span import covered_span
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.plan import Plan
from cca_platform.store.revisions import Revision


@dataclass(frozen=True)
class LedgerChange:
    """Describes a requested change to the ledger: files to load, and batches (loaded files) to retract or reread."""

    files: tuple[Path, ...] = ()
    amend: bool = False  # whether the files' rows replace earlier rows with the same uid
    retract: tuple[int, ...] = ()  # the numbers of the batches to take out of the ledger
    synthetic: bool = False  # whether the files are the demo's made-up data
    reread: tuple[int, ...] = ()  # the numbers of the batches to read again from their archived files
    new_settings: bool = False  # whether to read those with the current `[input]` settings, and not their own
    own_firm: str | None = None  # the own firm of the files to load or reread, whatever the settings say


def current_aliases(home: Home) -> dict[str, str]:
    """Return the mapping in the home's aliases.csv, from other names of firms to the ledger's. Empty if no file."""
    if not home.aliases_file.exists():
        return {}
    from cca_platform.intake.aliases_file import read_aliases

    try:
        return read_aliases(home.aliases_file.read_bytes())
    except InputError as error:
        raise InputError(f"{home.aliases_file}: {error}") from None


def current_rates_sha256(home: Home) -> str | None:
    """Return the SHA-256 of the home's rates.csv, or None if there is no such file."""
    return sha256_of(home.rates_file) if home.rates_file.is_file() else None


def not_yet_loaded(batches: Sequence[Mapping[str, Any]], digests: Sequence[str], amend: bool) -> list[bool]:
    """Return, for each file's SHA-256 in `digests`, whether the file needs loading, given the stored `batches`.

    An ordinary file is skipped if it is already in the ledger. With `amend`, the order of files matters, so the first
    files are skipped only if they repeat the latest amendments in the same order. A file given twice is loaded once.
    """
    # A file that was read again keeps the position of its first load.
    in_order = sorted(batches, key=lambda batch: (batch["rereads"] or batch["batch_id"], batch["batch_id"]))
    active = [batch for batch in in_order if batch["retracted_at"] is None and (batch["amends"] or not amend)]
    loaded = [sha256 for sha256, _ in groupby(batch["sha256"] for batch in active)]
    first_places = {sha256: place for place, sha256 in reversed(list(enumerate(digests)))}
    if not amend:
        known = set(loaded)
        return [sha256 not in known and first_places[sha256] == place for place, sha256 in enumerate(digests)]
    sizes = (len(loaded) - start for start, sha256 in enumerate(loaded) if first_places.get(sha256) == 0)
    already_loaded = next((size for size in sizes if loaded[-size:] == list(digests[:size])), 0)
    return [place >= already_loaded and first_places[sha256] == place for place, sha256 in enumerate(digests)]


def loaded_with_another_firm(
    batches: Sequence[Mapping[str, Any]], digests: Sequence[str], own_firm: str | None
) -> set[int]:
    """Return the numbers of the active batches of these files that were not read with `own_firm` as the own firm."""
    if own_firm is None:
        return set()
    given = set(digests)
    return {
        batch["batch_id"]
        for batch in batches
        if batch["sha256"] in given and not batch["retracted_at"] and recorded_rules(batch).own_firm != own_firm
    }


def recorded_rules(batch: Mapping[str, Any]) -> Rules:
    """Return the rules with which a batch was read."""
    settings = Input.model_validate_json(batch["input_settings"])
    return settings.rules_for_table(batch["file_name"], batch["member"], batch["sheet"])


def setting_changes(previous: Revision | None, method: Method, aliases: dict[str, str], rates: str | None) -> list[str]:
    """Describe how the settings, aliases, exchange rates and ledger rules differ from the revision `previous`.

    `rates` is the SHA-256 of rates.csv. The descriptions are stored as the cause of the next revision.
    """
    if previous is None:
        return []
    before = previous.method.model_dump(mode="json")
    after = method.model_dump(mode="json")

    def shown(value: object) -> str:
        return "unset" if value is None else json.dumps(value, ensure_ascii=False)

    changes = [
        f"{name} changed from {shown(before[name])} to {shown(after[name])}"
        for name in after
        if before[name] != after[name]
    ]
    if aliases != previous.aliases:
        changes.append("aliases.csv changed")
    if rates != previous.rates_sha256:
        changes.append("rates.csv changed" if rates else "rates.csv was removed")
    if previous.ledger_version != (version := NODES[LEDGER].version):
        changes.append(f"the ledger's rules changed from version {previous.ledger_version} to {version}")
    return changes


def post_dated_changes(previous: Revision | None, today: date) -> list[str]:
    """Describe the change, if the day has come for a post-dated row that the revision `previous` left out."""
    day = previous.post_dated_from if previous else None
    return [f"the day has come for post-dated rows, from {day} on"] if day and day <= today else []


def span_changes(plan: Plan) -> list[str]:
    """Describe the change, if the period that the ledger's invoices cover is not the period on record.

    An earlier release may have worked out different first and last days from the same invoices.
    """
    span = covered_span(plan.daily_counts, plan.revision.method)
    if span is None or (span.first, span.last) == (plan.covered_from, plan.revision.as_of):
        return []
    return [f"the ledger covers {span.first} to {span.last}, not {plan.covered_from} to {plan.revision.as_of}"]


def pending_changes(home: Home, plan: Plan) -> list[str]:
    """Describe what has changed in cca.toml, aliases.csv, rates.csv, cca's rules or the date since the last build."""
    method = load_settings(home).method
    changes = setting_changes(plan.revision, method, current_aliases(home), current_rates_sha256(home))
    changes += post_dated_changes(plan.revision, date.today())
    return changes or span_changes(plan)
