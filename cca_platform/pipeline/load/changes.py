"""What the ledger has yet to take in. This stays light, so that a run with nothing to do is quick."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from cca_platform.core.errors import InputError
from cca_platform.core.files import sha256_of
from cca_platform.core.home import Home
from cca_platform.core.settings import Method, load_settings
from cca_platform.core.span import covered_span
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.plan import Plan
from cca_platform.store.revisions import Revision


@dataclass(frozen=True)
class LedgerChange:
    files: tuple[Path, ...] = ()
    amend: bool = False
    retract: tuple[int, ...] = ()
    synthetic: bool = False
    reread: tuple[int, ...] = ()
    new_settings: bool = False


def current_aliases(home: Home) -> dict[str, str]:
    if not home.aliases_file.exists():
        return {}
    from cca_platform.intake.identifiers import read_aliases

    try:
        return read_aliases(home.aliases_file.read_bytes())
    except InputError as error:
        raise InputError(f"{home.aliases_file}: {error}") from None


def current_rates_sha256(home: Home) -> str | None:
    return sha256_of(home.rates_file) if home.rates_file.is_file() else None


def not_yet_loaded(batches: Sequence[Mapping[str, Any]], digests: Sequence[str], amend: bool) -> list[bool]:
    """For each file's SHA-256, whether to load it.

    Amendments depend on their order, so only those are skipped that repeat the latest ones in the same order.
    """
    in_turn = sorted(batches, key=lambda batch: (batch["rereads"] or batch["batch_id"], batch["batch_id"]))
    standing = [batch for batch in in_turn if batch["retracted_at"] is None and (batch["amends"] or not amend)]
    loaded = [sha256 for sha256, _ in groupby(batch["sha256"] for batch in standing)]
    if not amend:
        return [sha256 not in loaded and sha256 not in digests[:place] for place, sha256 in enumerate(digests)]
    repeated = max(size for size in range(len(digests) + 1) if not size or loaded[-size:] == list(digests[:size]))
    return [place >= repeated and sha256 not in digests[:place] for place, sha256 in enumerate(digests)]


def setting_changes(previous: Revision | None, method: Method, aliases: dict[str, str], rates: str | None) -> list[str]:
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
    if aliases != previous.aliases:
        changes.append("aliases.csv changed")
    if rates != previous.rates_sha256:
        changes.append("rates.csv changed" if rates else "rates.csv was removed")
    if previous.ledger_version != (version := NODES[LEDGER].version):
        changes.append(f"the ledger's rules changed from version {previous.ledger_version} to {version}")
    return changes


def span_changes(plan: Plan) -> list[str]:
    """An earlier release, or earlier rules, may have recorded another span for the same invoices."""
    span = covered_span(plan.daily_counts, plan.revision.method)
    if span is None or (span.first, span.last) == (plan.covered_from, plan.revision.as_of):
        return []
    return [f"the ledger covers {span.first} to {span.last}, not {plan.covered_from} to {plan.revision.as_of}"]


def pending_changes(home: Home, plan: Plan) -> list[str]:
    """How cca.toml, aliases.csv, rates.csv and this release's rules differ from what the ledger was last built with."""
    inputs = load_settings(home).method, current_aliases(home), current_rates_sha256(home)
    return setting_changes(plan.revision, *inputs) or span_changes(plan)
