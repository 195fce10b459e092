"""Each policy's log, and their yearly audit."""

from collections import defaultdict
from decimal import Decimal
from typing import Any

from cca_platform.assets.materializations import ROW_COUNT
from cca_platform.assets.metadata import plot, table
from cca_platform.assets.step import Built, build_asset
from cca_platform.clearing.policies import POLICIES
from cca_platform.core.terms import IDENTITIES
from cca_platform.core.text import money, percent
from cca_platform.expectations.suite import Suite, comparison_suite
from cca_platform.pipeline.graph import BRIDGES
from cca_platform.pipeline.stages import logs, whole_ledger
from cca_platform.pipeline.stages.step import Step, Tables
from cca_platform.replay.cohorts import bridge_comparison
from cca_platform.store.tables.clearing import identities_of


def _clear(step: Step) -> Built:
    proven = logs.verified_log(step)
    checks: dict[str, list[Suite]] = defaultdict(list)
    for comparison in proven.comparisons:
        checks[comparison.identity].append(comparison_suite(comparison))

    def figures(_: str, rows: Tables) -> dict[str, Any]:
        # The rows may be only the new ones, but each identity's last comparison has the whole log's totals.
        last = {row["identity"]: row for row in rows["identities"].to_dicts()}
        relief, face = int(last["pmr"]["left_total"]), int(last["non_reuse"]["right_total"])
        shown = rows["identities"].select(
            "identity", "left_side", "left_total", "relation", "right_total", "right_side"
        )
        sides = [[f"{value:,}" if isinstance(value, Decimal) else value for value in row] for row in shown.rows()]
        return {
            ROW_COUNT: last["common_day"]["items"],
            "operations": last["pmr"]["items"],
            f"relief ({step.method.currency})": money(relief),
            "share of face value": relief / face,
            "cleared and checked": f"after {proven.restart.kept.through}" if proven.restart else "from the start",
            "identities": table(["Identity", "Left side", "Total", "", "Total", "Right side"], sides),
        }

    return Built(proven.tables, figures, checks, make_room=proven.restart.drop_the_rest if proven.restart else None)


def _bridge_figures(_: str, rows: Tables) -> dict[str, Any]:
    cohorts = [
        (
            f"{row['issue_year']}{'' if row['complete'] else ' (censored)'}",
            row["policy"],
            money(row["mass_cents"]),
            percent(row["relief_share"]),
            money(row["post_year_relief_cents"]),
        )
        for row in rows["cohorts"].sort("issue_year", "policy").iter_rows(named=True)
    ]
    pools = rows["boundaries"].select(
        "bridge_year", "policy", "original_cents", "consumed_cents", "adjusted_cents", "carried_cents"
    )
    boundaries = [(year, policy, *map(money, cents)) for year, policy, *cents in sorted(pools.rows())]
    shares = {
        policy: dict(own.select("issue_year", "relief_share").rows())
        for (policy,), own in rows["cohorts"].group_by("policy", maintain_order=True)
    }
    return {
        "plot": plot("Relief as a share of each year's mass", shares),
        "cohorts": table(["Issue year", "Policy", "Mass", "PMR", "Post-year relief"], cohorts),
        "boundaries": table(["Into", "Policy", "Original", "Consumed", "Adjusted", "Carried"], boundaries),
    }


def _audit_bridges(step: Step) -> Built:
    tables = whole_ledger.bridge_audit(step)
    return Built(tables, _bridge_figures, {"bridge": [comparison_suite(bridge_comparison(tables["boundaries"]))]})


CLEARING_ASSETS = [
    build_asset(
        policy.asset,
        _clear,
        f"One row for each fragment of an invoice that this policy consumed. Each day, {policy.rule}. An independent"
        " replay proves the log before it is stored.",
        identities_of(policy),
    )
    for policy in POLICIES.values()
] + [
    build_asset(
        name,
        _audit_bridges,
        "One row for each issue year under each policy, with its mass and relief; and one for each January-February"
        " pool, with what was consumed and what was carried.",
        {"bridge": IDENTITIES["bridge"]},
    )
    for name in BRIDGES
]
