"""The two clearing logs, and the yearly audit of both."""

from collections import defaultdict
from typing import Any

import dagster as dg

from cca_platform.assets.plots import plot
from cca_platform.assets.step import Built, build_asset
from cca_platform.audit.cohorts import bridge_comparison
from cca_platform.audit.replay import Replay, identity_rows
from cca_platform.expectations.suite import Suite, comparison_suite
from cca_platform.graph import LOGS
from cca_platform.stages import whole_ledger
from cca_platform.stages.step import Step, Tables
from cca_platform.store import reads
from cca_platform.terms import IDENTITIES
from cca_platform.text import markdown_table, money, percent


def _clear(step: Step) -> Built:
    policy, method = step.node.scope["policy"], step.method
    with step.store.read() as session:
        invoices = reads.invoices(session, None, step.plan.as_of)
    tables = whole_ledger.clear_ledger(step, invoices)
    comparisons = list(Replay(invoices, **tables).comparisons())
    checks: dict[str, list[Suite]] = defaultdict(list)
    for comparison in comparisons:
        checks[comparison.identity].append(comparison_suite(comparison))
    face_cents = int(invoices["amount_cents"].sum())

    def figures(_: str, rows: Tables) -> dict[str, Any]:
        relief = int(rows["operations"]["relief_cents"].sum())
        sides = [
            (
                row["identity"],
                row["left_side"],
                f"{row['left_total']:,}",
                row["relation"],
                f"{row['right_total']:,}",
                row["right_side"],
            )
            for row in rows["identities"].iter_rows(named=True)
        ]
        return {
            "operations": rows["operations"].height,
            f"relief ({method.currency})": money(relief),
            "share of face value": relief / face_cents,
            "identities": dg.MetadataValue.md(
                markdown_table(["Identity", "Left side", "Total", "", "Total", "Right side"], sides)
            ),
        }

    return Built(tables | {"identities": identity_rows(policy, comparisons)}, figures, checks)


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
    boundaries = [
        (
            row["bridge_year"],
            row["policy"],
            *(money(row[f"{name}_cents"]) for name in ("original", "consumed", "carried")),
        )
        for row in rows["boundaries"].sort("bridge_year", "policy").iter_rows(named=True)
    ]
    shares = {
        policy: dict(own.select("issue_year", "relief_share").rows())
        for (policy,), own in rows["cohorts"].group_by("policy", maintain_order=True)
    }
    return {
        "plot": plot("Relief as a share of each year's mass", shares),
        "cohorts": dg.MetadataValue.md(
            markdown_table(["Issue year", "Policy", "Mass", "PMR", "Post-year relief"], cohorts)
        ),
        "boundaries": dg.MetadataValue.md(
            markdown_table(["Into", "Policy", "Original", "Consumed", "Carried"], boundaries)
        ),
    }


def _audit_bridges(step: Step) -> Built:
    tables = whole_ledger.bridge_audit(step)
    return Built(tables, _bridge_figures, {"bridge": [comparison_suite(bridge_comparison(tables["boundaries"]))]})


POLICY_RULES = (
    "each firm in turn nets its largest receivable against its largest payable",
    "the most valuable cycle of debts is cancelled until none is left",
)
CLEARING_ASSETS = [
    *(
        build_asset(
            name,
            _clear,
            f"One row for each fragment of an invoice that this policy consumed. Each day, {rule}. An independent"
            " replay proves the log before it is stored.",
            IDENTITIES,
        )
        for name, rule in zip(LOGS, POLICY_RULES, strict=True)
    ),
    build_asset(
        "bridge_audit",
        _audit_bridges,
        "One row for each issue year under each policy, with its mass and relief; and one for each January-February"
        " pool, with what was consumed and what was carried.",
        {"bridge": IDENTITIES["bridge"]},
    ),
]
