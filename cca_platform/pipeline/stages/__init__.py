"""Lists the stages: the functions that compute each asset's tables from its stored inputs.

A run stores what a stage returns. `cca audit` calls the same stage, and compares its result with what is stored.
"""

from cca_platform.pipeline.stages import by_origin, decisions, whole_ledger

# A stage that is run once for each group of policies returns its tables without their prefix, such as `joint_`.
STAGES = {
    "bridge_audit": whole_ledger.bridge_audit,
    "frozen_origins": by_origin.frozen_origins,
    "scores": by_origin.scores,
    "outcomes": by_origin.outcomes,
    "forecasts": by_origin.forecasts,
    "evaluations": by_origin.evaluations,
    "decisions": decisions.decisions,
    "drift": whole_ledger.drift,
    "weekly_exceptions": whole_ledger.weekly_exceptions,
    "network_context": whole_ledger.network_context,
    "policy_summary": whole_ledger.policy_summary,
    "horizon_summary": whole_ledger.horizon_summary,
}
