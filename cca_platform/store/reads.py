"""The queries that give each stage its inputs."""

from datetime import date

import polars as pl

from cca_platform.store.session import Session
from cca_platform.windows import Window


def invoices(session: Session, first: date | None, last: date) -> pl.DataFrame:
    return session.frame(
        "SELECT uid, debtor, creditor, amount_cents, issue_date, due_date, paid_date FROM invoices"
        " WHERE issue_date BETWEEN ? AND ?",
        first or date.min,
        last,
    )


def contributions(session: Session, first: date) -> pl.DataFrame:
    return session.frame(
        "SELECT policy, operation_date, uid, relief_cents FROM contributions WHERE operation_date >= ?", first
    )


def invoices_by_day(session: Session) -> dict[date, int]:
    return dict(session.rows("SELECT issue_date, invoices FROM ledger_days"))


def daily_totals(session: Session) -> tuple[pl.DataFrame, pl.DataFrame]:
    """What was issued on each day, and what those invoices earned on each day, under each policy."""
    issued = session.frame(
        """SELECT policy, issue_date, count(*) AS invoices, sum(amount_cents)::BIGINT AS amount_cents,
                  sum(carried_cents)::BIGINT AS carried_cents
           FROM invoices JOIN residuals USING (uid) GROUP BY ALL"""
    )
    earned = session.frame(
        """SELECT policy, issue_date, operation_date, sum(relief_cents) AS relief_cents,
                  sum(consumed_cents)::BIGINT AS consumed_cents
           FROM invoices JOIN contributions USING (uid) GROUP BY ALL"""
    )
    return issued, earned


def span_totals(session: Session, spans: list[tuple[Window, date, date, date]], as_of: date) -> pl.DataFrame:
    """For each window and span of (first issue, last issue, last operation): the cents issued, and their relief.

    The checks hold scores and outcomes against these, which share no code with them.
    """
    first = min(span[1] for span in spans)
    last = min(as_of, max(span[3] for span in spans))
    return session.frame(
        """WITH spans AS (
               SELECT unnest($1::DATE[]) AS origin_date, unnest($2::DATE[]) AS first_issue,
                      unnest($3::DATE[]) AS last_issue, unnest($4::DATE[]) AS last_operation
           ), days AS (
               SELECT issue_date, issue_date AS operation_date, sum(amount_cents) AS cents, 0 AS relief
               FROM invoices WHERE issue_date BETWEEN $5 AND $6 GROUP BY ALL
               UNION ALL
               SELECT issue_date, operation_date, 0, sum(relief_cents) FROM contributions JOIN invoices USING (uid)
               WHERE issue_date BETWEEN $5 AND $6 AND operation_date BETWEEN $5 AND $6 GROUP BY ALL
           )
           SELECT origin_date, coalesce(sum(cents), 0)::DECIMAL(38,1) AS issued_cents,
                  coalesce(sum(relief), 0)::DECIMAL(38,1) AS relief_cents
           FROM spans LEFT JOIN days
           ON issue_date BETWEEN first_issue AND last_issue AND operation_date <= last_operation GROUP BY ALL""",
        [span[0].origin for span in spans],
        *([span[place] for span in spans] for place in (1, 2, 3)),
        first,
        last,
    )
