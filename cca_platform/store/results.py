"""Answers small questions about stored results, for the commands and the report.

The answers are plain Python values. Not importing Polars keeps those commands quick.
"""

import json
from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any, NamedTuple

from cca_platform.clearing.policies import POLICIES
from cca_platform.core.terms import worst_status
from cca_platform.core.windows import DAY, Window
from cca_platform.store.session import Session
from cca_platform.store.tables.clearing import of_every_policy
from cca_platform.study.scores import BASELINES


def policy_totals(session: Session) -> list[dict[str, Any]]:
    """Return, for each clearing policy, the number and total of all invoices, and how much of that it offset."""
    return session.records(
        f"""SELECT policy, sum(invoices) AS invoices, sum(mass_cents) AS mass_cents, sum(relief_cents) AS relief_cents,
                  sum(relief_cents) / sum(mass_cents) AS share
           FROM {of_every_policy("cohorts")} GROUP BY policy ORDER BY list_position(?, policy)""",
        list(POLICIES),
    )


def policy_tradeoffs(session: Session) -> dict[str, dict[str, Any]]:
    """Return, for each clearing policy, how much it redirects and how early it offsets debt.

    `redirected_share` is the share of the invoiced total that must be paid to a different firm. `days_before_due` and
    `days_after_issue` are means, weighted by the amount offset. The ceiling is the most that any policy could offset.
    """
    rows = session.records(
        """SELECT policy, ceiling_cents, ceiling_cents / mass_cents AS ceiling_share,
                  instruction_cents / mass_cents AS redirected_share, relief_cent_days / 100 AS relief_days,
                  relief_cent_days / nullif(relief_cents, 0) AS days_before_due,
                  delay_cent_days / nullif(relief_cents, 0) AS days_after_issue
           FROM policy_summary"""
    )
    return {row["policy"]: row for row in rows}


def pays_less_by_firm(session: Session, as_of: date) -> dict[str, tuple[int, int]]:
    """Return two amounts in cents for each buyer: how much less it pays under the joint policy, and what it owed."""
    rows = session.rows(
        """SELECT firm, sum(less), sum(owed) FROM (
               SELECT debtor AS firm, 0 AS less, amount_cents AS owed FROM invoices WHERE issue_date <= ?
               UNION ALL SELECT debtor, consumed_cents, 0 FROM joint_contributions JOIN invoices USING (uid)
               UNION ALL SELECT payer, -amount_cents, 0 FROM joint_instructions
           ) GROUP BY firm HAVING sum(owed) > 0""",
        as_of,
    )
    return {firm: (less, owed) for firm, less, owed in rows}


def adjusted_totals(session: Session, policy: str) -> tuple[int, int]:
    """Return the cents that credit notes and payments took off invoices under `policy`, and their excess.

    The excess is what they could not take, because too little of the invoice was left.
    """
    [(applied, excess)] = session.rows(
        f"""SELECT coalesce(sum(applied_cents), 0), coalesce(sum(excess_cents), 0)
            FROM {of_every_policy("applied_adjustments")} WHERE policy = ?""",
        policy,
    )
    return applied, excess


def median_spearman(session: Session) -> dict[tuple[str, str], tuple[float | None, float | None]]:
    """Return how well each score, and its naive baseline, ranked the debt that was later offset.

    The keys are (window length, score), and the values are the two median rank correlations: (score's, baseline's).
    """
    rows = session.rows(
        """SELECT horizon, score, median_spearman, median_baseline_spearman FROM horizon_summary
           WHERE environment = 'integrated' AND outcome = 'relief'"""
    )
    return {(horizon, score): (own, baseline) for horizon, score, own, baseline in rows}


def restated_origins(session: Session, since: datetime) -> dict[tuple[str, str], list[date]]:
    """Return the origin dates of the windows whose earlier results have been replaced since the time `since`.

    The keys are ("scores" or "evaluations", window length).
    """
    found = defaultdict(list)
    for what, horizon, origin in session.rows(
        """SELECT DISTINCT 'scores', split_part(subject, '/', 1), split_part(subject, '/', 2)::DATE
           FROM publications AS later WHERE published_at >= $1 AND kind IN ('scores', 'withdrawal')
           AND EXISTS (SELECT 1 FROM publications WHERE subject = later.subject AND publication < later.publication)
           UNION SELECT DISTINCT 'evaluations', horizon, origin_date FROM superseded_evaluations
           WHERE superseded_at >= $1 AND restated ORDER BY 1 DESC, 2, 3""",
        since,
    ):
        found[what, horizon].append(origin)
    return found


# Each firm that an active row gives a name. The ledger may know the firm by another id than the row does.
NAMED_FIRMS = " UNION ALL ".join(
    f"""SELECT coalesce(invoices.{side}, source.{side}) AS firm, {side}_name AS name, source.issue_date
        FROM source_rows AS source JOIN batches USING (batch_id) LEFT JOIN invoices USING (batch_id, source_row)
        WHERE retracted_at IS NULL AND {side}_name NOTNULL"""
    for side in ("debtor", "creditor")
)


def firm_names(session: Session, aliases: Mapping[str, str], seen_by: date = date.max) -> dict[str, str]:
    """Return a display name for each firm that is known by an identifier, such as a VAT number.

    It is the name on most of the firm's invoices issued through `seen_by`.
    """
    rows = session.rows(
        f"""SELECT firm, name FROM ({NAMED_FIRMS})
           WHERE issue_date <= ? AND firm <> name GROUP BY ALL ORDER BY count(*), name DESC, firm""",
        seen_by,
    )
    return {aliases.get(firm, firm): name for firm, name in rows if aliases.get(firm) != name}


def identifiers_for_name(session: Session, name: str) -> list[str]:
    """Return the identifiers, such as VAT numbers, of the firms that a user could mean by `name`.

    An identifier matches if an invoice gives it that name, in any case, or if it equals `name` in capitals without
    spaces, dots and hyphens.
    """
    rows = session.rows(
        f"""SELECT DISTINCT firm FROM ({NAMED_FIRMS})
           WHERE (lower(name) = lower($1) OR firm = upper(regexp_replace($1, '[ .-]', '', 'g'))) ORDER BY 1""",
        name,
    )
    return [firm for (firm,) in rows]


def similar_firms(session: Session, name: str) -> list[str]:
    """Return up to five firms of the ledger whose names resemble or contain `name`, the closest first."""
    rows = session.rows(
        """SELECT firm FROM (
               SELECT firm, greatest(jaro_winkler_similarity(lower(firm), lower($1)),
                                     0.9 * contains(lower(firm), lower($1))::INT) AS fit
               FROM (SELECT debtor AS firm FROM invoices UNION SELECT creditor FROM invoices)
           ) WHERE fit >= 0.8 ORDER BY fit DESC, firm LIMIT 5""",
        name,
    )
    return [firm for (firm,) in rows]


def forecast_parameters(session: Session, window: Window) -> dict[str, Any] | None:
    """Return the parameters of the `forecast` model that is stored for `window`, or None if there is none."""
    query = "SELECT parameters FROM models WHERE horizon = ? AND origin_date = ? AND model = 'forecast'"
    rows = session.rows(query, window.horizon, window.origin)
    return json.loads(rows[0][0]) if rows else None


def recent_coverage(session: Session, horizon: str, closed_by: date) -> dict[str, Any] | None:
    """Return the shares of buyer-supplier pairs, invoiced amount and offset debt that had a score in advance.

    They are those of the latest window with trade whose outcomes were final by `closed_by`. Without one, return None.
    """
    rows = session.records(
        """SELECT origin_date::VARCHAR AS origin, relation_share, mass_share, relief_share
           FROM coverage JOIN origins USING (horizon, origin_date)
           WHERE horizon = ? AND complete AND follow_up_end <= ? AND relations > 0 ORDER BY origin_date DESC LIMIT 1""",
        horizon,
        closed_by,
    )
    return rows[0] if rows else None


def recent_backtest(session: Session, horizon: str, score: str, closed_by: date) -> dict[str, Any] | None:
    """Return how well `score` and its naive baseline ranked the debt that was later offset, or None if untested.

    The values are median rank correlations over the last four windows whose outcomes were final by `closed_by`.
    """
    [found] = session.records(
        """WITH closed AS (
               SELECT origin_date, max(spearman) FILTER (score = $3) AS own, max(spearman) FILTER (score = $4) AS naive
               FROM evaluations JOIN origins USING (horizon, origin_date)
               WHERE horizon = $1 AND complete AND follow_up_end <= $2
               AND environment = 'integrated' AND outcome = 'relief'
               GROUP BY origin_date HAVING own IS NOT NULL ORDER BY origin_date DESC LIMIT 4
           )
           SELECT count(*) AS windows, median(own) AS spearman, median(naive) AS baseline_spearman FROM closed""",
        horizon,
        closed_by,
        score,
        BASELINES[score],
    )
    return {"score": score, "baseline": BASELINES[score], **found} if found["windows"] else None


def fixed_amount_spearman(session: Session, horizon: str, closed_by: date) -> dict[str, dict[str, float]]:
    """Return how well `forecast` and `log_cca` ranked suppliers by the debt offset for each unit invoiced.

    The result is keyed by score, then by "known" or "new": whether the buyer had used the supplier in the months
    before. Each value is a median rank correlation over the last four windows whose outcomes were final by `closed_by`.
    """
    rows = session.rows(
        """SELECT score, kind, median(spearman) FROM (
               SELECT score, kind, spearman FROM (
                   SELECT horizon, origin_date, 'forecast' AS score, if(persistent, 'known', 'new') AS kind,
                          rate_spearman AS spearman FROM forecast_quality
                   UNION ALL SELECT horizon, origin_date, score, 'known', spearman FROM evaluations
                   WHERE score = 'log_cca' AND environment = 'integrated' AND outcome = 'relief_rate'
               ) AS tested JOIN origins USING (horizon, origin_date)
               WHERE horizon = ? AND follow_up_end <= ? AND spearman IS NOT NULL
               QUALIFY row_number() OVER (PARTITION BY score, kind ORDER BY origin_date DESC) <= 4
           ) GROUP BY ALL ORDER BY ALL""",
        horizon,
        closed_by,
    )
    found: dict[str, dict[str, float]] = {}
    for score, kind, spearman in rows:
        found.setdefault(score, {})[kind] = spearman
    return found


def latest_drift(session: Session, whole_by: date | None = None) -> dict[str, Any] | None:
    """Return the latest month that was checked for drift and its worst status, or None if there is no such month.

    With `whole_by`, only months that had ended by that day are considered.
    """
    rows = session.rows(
        "SELECT month, list(status) FROM drift WHERE month < ? GROUP BY month ORDER BY month DESC LIMIT 1",
        f"{whole_by + DAY if whole_by else date.max:%Y-%m}",
    )
    return {"month": rows[0][0], "status": worst_status(rows[0][1])} if rows else None


class ChainShape(NamedTuple):
    """Holds two facts that show whether a ledger's debts can form chains from firm to firm."""

    middlemen: int  # the number of firms that both owe and are owed
    hub: str | None  # a firm that is a party to every invoice, if there is one and there are more than two firms


def chain_shape(session: Session, as_of: date) -> ChainShape:
    """Return whether the invoices through `as_of` form chains of debt, without which nothing can be offset."""
    [(middlemen, hub)] = session.rows(
        """WITH relations AS (SELECT DISTINCT debtor, creditor FROM invoices WHERE issue_date <= ?), firms AS (
               SELECT firm, count(*) AS relations, count(DISTINCT owes) AS roles FROM (
                   SELECT debtor AS firm, true AS owes FROM relations UNION ALL SELECT creditor, false FROM relations
               ) GROUP BY firm
           )
           SELECT count(*) FILTER (roles = 2), min(firm) FILTER (relations = (SELECT count(*) FROM relations) AND
               (SELECT count(*) FROM firms) > 2) FROM firms""",
        as_of,
    )
    return ChainShape(middlemen, hub)
