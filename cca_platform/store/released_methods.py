"""Describes the assets of releases 0.1.0 and 0.2.0, which did not store their method versions with each partition.

The migration to store version 3 fills those in from here. This describes the past, so it must never change.
"""

import json
from typing import NamedTuple

HORIZONS = ("week", "month", "quarter", "semester", "year")
PAPER_LOGS = ("path_contributions", "cycle_contributions")
ALL_LOGS = (*PAPER_LOGS, "joint_contributions")
ADDED_IN_SECOND_RELEASE = ("joint_contributions", "joint_bridge_audit", "policy_summary", "quarter/decisions")


class _Asset(NamedTuple):
    inputs: tuple[str, ...]
    settings: tuple[str, ...] = ()


def _assets_of_second_release() -> dict[str, _Asset]:
    ledger = ("atomic_ledger",)
    clearing = ("non_participants", "grace_days")
    summarised = ("policy_summary", "horizon_summary", "network_context", "bridge_audit", "joint_bridge_audit")
    assets = {
        "atomic_ledger": _Asset(()),
        "joint_contributions": _Asset(ledger, (*clearing, "last_call")),
        "path_contributions": _Asset(ledger, clearing),
        "cycle_contributions": _Asset(ledger, (*clearing, "cycle_cap")),
        "bridge_audit": _Asset(PAPER_LOGS),
        "joint_bridge_audit": _Asset(("joint_contributions",)),
        "quarter/decisions": _Asset(("quarter/scores", "quarter/forecasts"), ("last_call", "decision_buyers")),
        "drift": _Asset(("month/evaluations",), ("new_normals",)),
        "weekly_exceptions": _Asset(PAPER_LOGS, ("covered_from",)),
        "network_context": _Asset(ledger, ("cycle_cap",)),
        "policy_summary": _Asset(ALL_LOGS),
        "horizon_summary": _Asset(tuple(f"{horizon}/evaluations" for horizon in HORIZONS)),
        "report": _Asset((*summarised, "drift", "weekly_exceptions")),
    }
    for horizon in HORIZONS:
        origins, scores, outcomes, forecasts = (
            f"{horizon}/{name}" for name in ("frozen_origins", "scores", "outcomes", "forecasts")
        )
        weeks = ("weeks",) if horizon == "week" else ()
        assets[origins] = _Asset(ledger, ("history_months", "follow_up_months"))
        assets[scores] = _Asset((origins, *PAPER_LOGS), ("reference_amount",))
        assets[outcomes] = _Asset((origins, *ALL_LOGS))
        assets[forecasts] = _Asset((scores, outcomes), ("first_origin", "covered_from", *weeks))
        assets[f"{horizon}/evaluations"] = _Asset((scores, outcomes, forecasts), ("bootstrap",))
    return assets


def method_versions_of(release: str) -> dict[str, str]:
    """Return, for each asset that the release had, the JSON that belongs in `partitions.method_versions`."""
    is_first = release == "0.1.0"
    assets = {
        name: asset
        for name, asset in _assets_of_second_release().items()
        if not (is_first and name in ADDED_IN_SECOND_RELEASE)
    }

    def sources(name: str) -> set[str]:
        found = {name}.union(*(sources(parent) for parent in assets[name].inputs if parent in assets))
        ignores_joint = name == "drift" or name.endswith("/forecasts")
        return found - {"joint_contributions"} if ignores_joint else found

    def method(name: str) -> dict[str, object]:
        version = 2 if name == "drift" and not is_first else 1
        return {"asset": name, "version": version, "settings": assets[name].settings, "additions": []}

    return {name: json.dumps([method(source) for source in sorted(sources(name))]) for name in assets}
