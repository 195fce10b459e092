"""Queries the part of one policy's stored clearing log that lies on or before a checkpoint day."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

import polars as pl

from cca_platform.clearing.policies import Policy
from cca_platform.core.windows import add_months
from cca_platform.store.session import Session
from cca_platform.store.tables.clearing import log_tables


@dataclass(frozen=True)
class LogSums:
    """Holds the counts and sums of a stored clearing log through a checkpoint.

    `relief_cents` is summed over the operations, and `earned_cents` over their fragments. Residuals have no date, so
    `residual_rows` and `residual_cents` cover all that are stored.
    """

    invoices: int
    face_cents: int
    operations: int
    relief_cents: int
    fragments: int
    consumed_cents: int
    earned_cents: Decimal | int
    instructed_cents: int
    adjustments: int
    applied_cents: int
    residual_rows: int
    residual_cents: int


@dataclass(frozen=True)
class LogPrefix:
    """Stands for the rows of one policy's stored log from its start up to and including the day `through`."""

    policy: Policy
    through: date

    def _rows(self, table: str, condition: str = "true") -> str:
        """Return a subquery for this policy's rows of a table. Its parameter $1 is the policy, and $2 is the day."""
        return f"(FROM {self.policy.prefix}{table} WHERE policy = $1 AND {condition})"

    def written_at(self, session: Session) -> datetime | None:
        rows = session.rows("SELECT written_at FROM partitions WHERE asset = ?", self.policy.asset)
        return rows[0][0] if rows else None

    def open_invoices(self, session: Session, grace_days: int) -> pl.DataFrame:
        """Return the invoices issued by the checkpoint that a later day can change, with what had been taken from them.

        These are the invoices that have not expired yet, and those that a later credit note or payment lowers, either
        in today's ledger or in the stored log.
        """
        oldest_cohort = date(add_months(self.through.replace(day=1), -2).year, 1, 1)
        return session.frame(
            f"""WITH carried AS MATERIALIZED (
                   FROM invoices WHERE issue_date BETWEEN $3 AND $2 AND least(due_date + $4::INT, paid_date) > $2
                   UNION FROM invoices WHERE issue_date <= $2 AND uid IN (
                       SELECT invoice_uid FROM adjustments WHERE adjustment_date > $2 UNION ALL
                       SELECT invoice_uid FROM {self._rows("applied_adjustments", "adjustment_date > $2")} AS later
                   )
               ), consumed AS (
                   SELECT uid, sum(consumed_cents) AS cents
                   FROM {self._rows("contributions", "operation_date <= $2")} AS kept
                   WHERE operation_date >= (SELECT min(issue_date) FROM carried) GROUP BY uid
               ), adjusted AS (
                   SELECT invoice_uid AS uid, sum(applied_cents) AS cents
                   FROM {self._rows("applied_adjustments", "adjustment_date <= $2")} AS kept GROUP BY ALL
               )
               SELECT uid, debtor, creditor, amount_cents, issue_date, due_date, paid_date,
                      coalesce(consumed.cents, 0)::BIGINT AS consumed_before,
                      coalesce(adjusted.cents, 0)::BIGINT AS adjusted_before
               FROM carried LEFT JOIN consumed USING (uid) LEFT JOIN adjusted USING (uid)""",
            self.policy.name,
            self.through,
            oldest_cohort,
            grace_days,
        )

    def later_residuals(self, session: Session) -> pl.DataFrame:
        """Return the stored residuals of invoices issued after the checkpoint, even if they have left the ledger."""
        return session.frame(
            f"""SELECT uid, residual_cents FROM {self._rows("residuals")} AS stored
               ANTI JOIN (FROM invoices WHERE issue_date <= $2) AS earlier USING (uid)""",
            self.policy.name,
            self.through,
        )

    def firms(self, session: Session) -> list[str]:
        """Return every firm that is named on an invoice issued by the checkpoint."""
        rows = session.rows(
            """SELECT debtor FROM invoices WHERE issue_date <= $1
               UNION SELECT creditor FROM invoices WHERE issue_date <= $1""",
            self.through,
        )
        return [firm for (firm,) in rows]

    def sums(self, session: Session) -> LogSums:
        [found] = session.records(
            f"""FROM (
                   SELECT count(*) AS invoices, sum(amount_cents) AS face_cents FROM invoices WHERE issue_date <= $2
               ), (
                   SELECT count(*) AS operations, sum(relief_cents) AS relief_cents
                   FROM {self._rows("operations", "operation_date <= $2")} AS kept
               ), (
                   SELECT count(*) AS fragments, sum(consumed_cents) AS consumed_cents,
                          sum(relief_cents) AS earned_cents
                   FROM {self._rows("contributions", "operation_date <= $2")} AS kept
               ), (
                   SELECT sum(amount_cents) AS instructed_cents
                   FROM {self._rows("instructions", "operation_date <= $2")} AS kept
               ), (
                   SELECT count(*) AS adjustments, sum(applied_cents) AS applied_cents
                   FROM {self._rows("applied_adjustments", "adjustment_date <= $2")} AS kept
               ), (
                   SELECT count(*) AS residual_rows, sum(residual_cents) AS residual_cents
                   FROM {self._rows("residuals")} AS stored
               )""",
            self.policy.name,
            self.through,
        )
        return LogSums(**{name: value or 0 for name, value in found.items()})

    def delete_the_rest(self, session: Session, operations: int, replaced: pl.DataFrame) -> None:
        """Delete the log after its first `operations`, and the residuals of the invoices whose uid is in `replaced`."""
        name = self.policy.name
        prefix = self.policy.prefix
        for table in (each.name for each in log_tables(self.policy) if "operation_id" in each.names):
            session.rows(f"DELETE FROM {prefix}{table} WHERE policy = ? AND operation_id > ?", name, operations)
        session.rows(
            f"DELETE FROM {prefix}applied_adjustments WHERE policy = ? AND adjustment_date > ?", name, self.through
        )
        session.delete_matching(f"{prefix}residuals", replaced, policy=name)
        session.delete(f"{prefix}identities", policy=name)
