"""Small questions about stored results. These need no data frames, which keeps the commands that ask them quick."""

from collections import defaultdict
from datetime import date, datetime
from typing import Any

from cca_platform.store.session import Session


def is_synthetic(session: Session) -> bool:
    return bool(session.rows("SELECT 1 FROM batches WHERE synthetic LIMIT 1"))


def policy_totals(session: Session) -> list[dict[str, Any]]:
    return session.records(
        """SELECT policy, sum(invoices) AS invoices, sum(mass_cents) AS mass_cents, sum(relief_cents) AS relief_cents
           FROM cohorts GROUP BY policy ORDER BY policy DESC"""
    )


def median_spearman(session: Session) -> dict[tuple[str, str], float]:
    rows = session.rows(
        """SELECT horizon, score, median(spearman) FROM evaluations JOIN origins USING (horizon, origin_date)
           WHERE complete AND sampled AND environment = 'integrated' AND outcome = 'relief' GROUP BY ALL"""
    )
    return {(horizon, score): median for horizon, score, median in rows}


def restated_origins(session: Session, since: datetime) -> dict[tuple[str, str], list[date]]:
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
