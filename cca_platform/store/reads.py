"""Reads from the store the data frames that the pipeline's stages and checks need.

Relief is debt that is offset instead of paid. A `prefix` selects the tables of some clearing policies: "" for the
paper's two, and "joint_" for the joint policy. `keys` are the origin dates of windows, as text.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from cca_platform.clearing.policies import POLICIES, PREFIXES
from cca_platform.core.terms import MAX_LEAD_DAYS
from cca_platform.store import row_digests
from cca_platform.store.session import Session
from cca_platform.store.tables.clearing import of_every_policy
from cca_platform.study.scores import FROZEN_SCORES, MODEL_SCORES


def invoices(session: Session, first: date | None, last: date, first_due: date = date.min) -> pl.DataFrame:
    """Return the invoices issued from `first` through `last` that are due on or after `first_due`.

    With None for `first`, the range starts at the earliest invoice.
    """
    return session.frame(
        "SELECT uid, debtor, creditor, amount_cents, issue_date, due_date, paid_date FROM invoices"
        " WHERE issue_date BETWEEN ? AND ? AND due_date >= ?",
        first or date.min,
        last,
        first_due,
    )


def adjustments(session: Session, last: date, first: date = date.min) -> pl.DataFrame:
    """Return the credit notes and payments that take effect from `first` through `last`."""
    return session.frame(
        "SELECT uid, invoice_uid, adjustment_date, amount_cents FROM adjustments WHERE adjustment_date BETWEEN ? AND ?",
        first,
        last,
    )


def contributions(session: Session, first: date, prefix: str) -> pl.DataFrame:
    """Return the relief (debt offset) that each clearing operation from the day `first` on gave each invoice."""
    return session.frame(
        f"SELECT policy, operation_date, uid, relief_cents FROM {prefix}contributions WHERE operation_date >= ?", first
    )


def policy_summary(session: Session, as_of: date) -> pl.DataFrame:
    """Return the rows of the table `policy_summary`: each clearing policy's totals through the day `as_of`."""
    return session.frame(
        f"""WITH owed AS (FROM invoices WHERE issue_date <= ?), whole AS (
               SELECT (SELECT sum(amount_cents) FROM owed) AS mass, sum(greatest(net, 0)) AS unavoidable FROM (
                   SELECT sum(cents) AS net FROM (
                       SELECT creditor AS firm, amount_cents AS cents FROM owed
                       UNION ALL SELECT debtor, -amount_cents FROM owed
                   ) GROUP BY firm
               )
           ), earned AS (
               SELECT policy, sum(relief_cents) AS relief,
                      sum(consumed_cents) FILTER (relief_cents < consumed_cents) // 2 AS redirected,
                      sum(relief_cents::DECIMAL(38,1) * least(greatest(due_date - operation_date, 0), ?)) AS lead,
                      sum(relief_cents::DECIMAL(38,1) * (operation_date - issue_date)) AS delay
               FROM {of_every_policy("contributions")} AS fragment JOIN owed USING (uid) GROUP BY policy
           )
           SELECT policy, mass::BIGINT AS mass_cents, coalesce(relief, 0)::BIGINT AS relief_cents,
                  (mass - unavoidable)::BIGINT AS ceiling_cents, coalesce(redirected, 0)::BIGINT AS instruction_cents,
                  coalesce(lead, 0)::DECIMAL(38,1) AS relief_cent_days,
                  coalesce(delay, 0)::DECIMAL(38,1) AS delay_cent_days
           FROM whole, (SELECT unnest(?) AS policy) AS policies LEFT JOIN earned USING (policy)""",
        as_of,
        MAX_LEAD_DAYS,
        list(POLICIES),
    )


def daily_totals(session: Session, prefix: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return two frames of totals for each clearing policy: the amounts invoiced, and the amounts taken off invoices.

    The first is by issue date. The second is by issue date and by the day of the clearing, credit note or payment.
    """
    issued = session.frame(
        f"""SELECT policy, issue_date, count(*) AS invoices, sum(amount_cents)::BIGINT AS amount_cents,
                  sum(carried_cents)::BIGINT AS carried_cents
           FROM invoices JOIN {prefix}residuals USING (uid) GROUP BY ALL"""
    )
    earned = session.frame(
        f"""SELECT policy, issue_date, operation_date, sum(relief_cents) AS relief_cents,
                  sum(consumed_cents)::BIGINT AS consumed_cents, 0::BIGINT AS adjusted_cents
           FROM invoices JOIN {prefix}contributions USING (uid) GROUP BY ALL
           UNION ALL SELECT policy, issue_date, adjustment_date, 0, 0, sum(applied_cents)::BIGINT
           FROM invoices JOIN {prefix}applied_adjustments ON invoices.uid = invoice_uid GROUP BY ALL"""
    )
    return issued, earned


@dataclass(frozen=True)
class IssueSpan:
    """Selects the invoices issued in a range of dates, and their clearing through the day `last_operation`."""

    origin: date  # of the window that the totals are for
    first_issue: date
    last_issue: date
    last_operation: date


def span_totals(session: Session, spans: list[IssueSpan], as_of: date, prefix: str = "") -> pl.DataFrame:
    """Return the cents invoiced in each span of dates, and the relief (debt offset) on those invoices.

    The checks compare the stored scores and outcomes with these totals, so this query shares no code with them.
    """
    first = min(span.first_issue for span in spans)
    last = min(as_of, max(span.last_operation for span in spans))
    return session.frame(
        f"""WITH spans AS (
               SELECT unnest($1::DATE[]) AS origin_date, unnest($2::DATE[]) AS first_issue,
                      unnest($3::DATE[]) AS last_issue, unnest($4::DATE[]) AS last_operation
           ), days AS (
               SELECT issue_date, issue_date AS operation_date, sum(amount_cents) AS cents, 0 AS relief
               FROM invoices WHERE issue_date BETWEEN $5 AND $6 GROUP BY ALL
               UNION ALL
               SELECT issue_date, operation_date, 0, sum(relief_cents)
               FROM {prefix}contributions JOIN invoices USING (uid)
               WHERE issue_date BETWEEN $5 AND $6 AND operation_date BETWEEN $5 AND $6 GROUP BY ALL
           )
           SELECT origin_date, coalesce(sum(cents), 0)::DECIMAL(38,1) AS issued_cents,
                  coalesce(sum(relief), 0)::DECIMAL(38,1) AS relief_cents
           FROM spans LEFT JOIN days
           ON issue_date BETWEEN first_issue AND last_issue AND operation_date <= last_operation GROUP BY ALL""",
        [span.origin for span in spans],
        [span.first_issue for span in spans],
        [span.last_issue for span in spans],
        [span.last_operation for span in spans],
        first,
        last,
    )


def open_path_fragments(session: Session, first: date, prefix: str) -> pl.DataFrame:
    """Return the amounts that redirected payments took from invoices, from the day `first` on.

    Where A owes B and B owes C, and A is told to pay C, `is_payer` marks the invoices that A owes.
    """
    return session.frame(
        f"""SELECT operation_id, fragment.operation_date, debtor = payer AS is_payer, issue_date, due_date,
                  consumed_cents
           FROM {prefix}contributions AS fragment JOIN {prefix}instructions USING (policy, operation_id)
           JOIN invoices USING (uid)
           WHERE fragment.operation_date >= ?""",
        first,
    )


def relations_by_year(session: Session, as_of: date) -> pl.DataFrame:
    """Return the distinct buyer-supplier pairs that have an invoice in each year, through the day `as_of`."""
    return session.frame(
        "SELECT DISTINCT year(issue_date) AS issue_year, debtor, creditor FROM invoices WHERE issue_date <= ?", as_of
    )


def fitted_models(session: Session, asset: str, horizon: str) -> dict[str, dict[str, Any]]:
    """Return the stored forecast models that may be reused, keyed by the digest of their training data.

    Two kinds are left out. One is the models of a partition that is marked for rebuilding, by an empty fingerprint. The
    other is models that differ from their published digest, because reusing them would publish the altered rows.
    """
    stored = session.frame(
        """SELECT models.* FROM models JOIN partitions
           ON asset = ? AND partition_key = origin_date::VARCHAR AND fingerprint <> '' WHERE horizon = ?""",
        asset,
        horizon,
    )
    published = row_digests.published_models(session)
    has_digests = row_digests.has_row_digests(session)
    found: dict[str, dict[str, Any]] = {}
    for (origin,), rows in stored.group_by("origin_date"):
        published_digest = published.get(row_digests.models_subject(horizon, origin))
        if not has_digests or published_digest == row_digests.rows_digest("models", rows):
            found |= {row["training_fingerprint"]: row for row in rows.to_dicts()}
    return found


def evaluation_inputs(session: Session, horizon: str, keys: list[str]) -> dict[str, pl.DataFrame]:
    """Return the scores, forecasts, model names and actual outcomes of some windows, keyed by table name."""
    columns = {
        "scores": ["origin_date", "debtor", "creditor", *FROZEN_SCORES],
        "forecasts": ["origin_date", "debtor", "creditor", *MODEL_SCORES],
        "models": ["origin_date", "model"],
    }
    found = {name: session.table(name, wanted, horizon=horizon, origin_date=keys) for name, wanted in columns.items()}
    outcomes = (session.table(f"{prefix}outcomes", None, horizon=horizon, origin_date=keys) for prefix in PREFIXES)
    return found | {"outcomes": pl.concat(outcomes)}


def monthly_relations(session: Session, first: date, last: date) -> pl.DataFrame:
    """Return each buyer-supplier pair's monthly totals of invoices, cents and days allowed for payment."""
    return session.frame(
        """SELECT date_trunc('month', issue_date)::DATE AS month, debtor, creditor, count(*) AS invoices,
                  sum(amount_cents)::BIGINT AS cents, sum(least(due_date - issue_date, ?))::BIGINT AS term_days
           FROM invoices WHERE issue_date BETWEEN ? AND ? GROUP BY ALL""",
        MAX_LEAD_DAYS,
        first,
        last,
    )


def monthly_scores(session: Session, first: date, last: date) -> pl.DataFrame:
    """Return the `log_cca` scores of the monthly windows whose origin date is from `first` through `last`."""
    return session.frame(
        "SELECT origin_date, log_cca FROM scores WHERE horizon = 'month' AND origin_date BETWEEN ? AND ?", first, last
    )


def closed_months(session: Session, closed_by: date) -> pl.DataFrame:
    """Return the back-test metrics of each monthly window whose outcomes were final by the day `closed_by`."""
    return session.frame(
        """SELECT window_start, tested.relations, tested.spearman, top_decile_capture, positive_rate,
                  relief_share AS relief_coverage, share_within_30d, calibration_error_30d AS calibration_error
           FROM origins JOIN coverage USING (horizon, origin_date)
           JOIN (FROM evaluations WHERE score = 'log_cca' AND environment = 'integrated' AND outcome = 'relief')
               AS tested USING (horizon, origin_date)
           LEFT JOIN (FROM forecast_quality WHERE persistent) AS quality USING (horizon, origin_date)
           LEFT JOIN (
               SELECT horizon, origin_date, sum(relief_30d_cents) / nullif(sum(relief_cents), 0) AS share_within_30d
               FROM outcomes WHERE horizon = 'month' GROUP BY ALL
           ) AS soon USING (horizon, origin_date)
           WHERE horizon = 'month' AND follow_up_end <= ?""",
        closed_by,
    )


def forecast_inputs(session: Session, horizon: str, keys: list[str]) -> dict[str, pl.DataFrame]:
    """Return the past totals, scores and actual outcomes of some windows' buyer-supplier pairs, by table name."""
    scores = ["origin_date", "debtor", "creditor", "log_cca", "past_relief", "past_volume"]
    columns = {"relation_history": None, "scores": scores, "outcomes": None}
    return {name: session.table(name, wanted, horizon=horizon, origin_date=keys) for name, wanted in columns.items()}


def window_sizes(session: Session) -> pl.DataFrame:
    """Return, for each window, the day on which its outcomes are final and how many scored pairs traded in it."""
    return session.frame(
        """SELECT horizon, origin_date, follow_up_end, persistent_relations
           FROM origins JOIN coverage USING (horizon, origin_date)"""
    )
