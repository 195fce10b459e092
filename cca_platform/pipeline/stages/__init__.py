"""Each asset's tables from its stored inputs. The assets write what these give, and `cca audit` compares it."""

from cca_platform.pipeline.stages import by_origin, decisions, whole_ledger

# A stage names its tables without their policy's prefix.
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
