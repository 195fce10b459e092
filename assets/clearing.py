"""Declares the assets for each policy's clearing log, and for the yearly totals of those logs."""

from decimal import Decimal

from cca_platform.assets.declaration import AssetDeclaration, Metadata, Partition
from cca_platform.assets.materializations import ROW_COUNT
from cca_platform.assets.metadata import plot, table
from cca_platform.clearing.policies import POLICIES
from cca_platform.core.terms import IDENTITIES
from cca_platform.core.text import money, percent
from cca_platform.pipeline.graph import BRIDGES
from cca_platform.store.tables.clearing import identities_of


def _describe_log(partition: Partition) -> Metadata:
    # A resumed log has only its new rows here, but the table `identities` always has the whole log's totals.
    identities = partition.tables["identities"]
    last_comparison = {row["identity"]: row for row in identities.to_dicts()}
    relief = int(last_comparison["pmr"]["left_total"])
    face_value = int(last_comparison["non_reuse"]["right_total"])
    shown = identities.select("identity", "left_side", "left_total", "relation", "right_total", "right_side")
    sides = [[f"{value:,}" if isinstance(value, Decimal) else value for value in row] for row in shown.rows()]
    resumed_after = partition.result.resumed_after
    return {
        ROW_COUNT: last_comparison["common_day"]["items"],
        "operations": last_comparison["pmr"]["items"],
        f"relief ({partition.result.step.method.currency})": money(relief),
        "share of face value": relief / face_value,
        "cleared and checked": f"after {resumed_after}" if resumed_after else "from the start",
        "identities": table(["Identity", "Left side", "Total", "", "Total", "Right side"], sides),
    }


def _describe_bridge(partition: Partition) -> Metadata:
    rows = partition.tables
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


_LOGS = [
    AssetDeclaration(
        policy.asset,
        f"One row for each part of an invoice that this policy consumed. Each day, {policy.rule}. An independent"
        " replay proves the log before it is stored.",
        _describe_log,
        identities_of(policy),
    )
    for policy in POLICIES.values()
]
_BRIDGES = [
    AssetDeclaration(
        key,
        "One row for each issue year under each policy, with the value of its invoices and their relief; and one for"
        " each year's January and February invoices, with what was consumed by March and what was carried on.",
        _describe_bridge,
        {"bridge": IDENTITIES["bridge"]},
    )
    for key in BRIDGES
]
DECLARATIONS = [*_LOGS, *_BRIDGES]
