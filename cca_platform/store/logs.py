"""One policy's stored log, cut at the end of a day: what it leaves open, what it adds up to, and dropping the rest."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import polars as pl

from cca_platform.clearing.policies import Policy
from cca_platform.core.windows import add_months
from cca_platform.store.session import Session
from cca_platform.store.tables.clearing import log_tables


@dataclass(frozen=True)
class LogPrefix:
    policy: Policy
    through: date

    def _rows(self, table: str, condition: str = "true") -> str:
        """SQL in which $1 is the policy and $2 the day."""
        return f"(FROM {self.policy.prefix}{table} WHERE policy = $1 AND {condition})"

    def written_at(self, session: Session) -> datetime | None:
        rows = session.rows("SELECT written_at FROM partitions WHERE asset = ?", self.policy.asset)
        return rows[0][0] if rows else None

    def carried_invoices(self, session: Session, grace_days: int) -> pl.DataFrame:
        """The earlier invoices that a later day may change, in the stored log or the new one, as they stood then."""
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
        """The stored rows of invoices that were issued afterwards, some of which the ledger may have lost since."""
        return session.frame(
            f"""SELECT uid, residual_cents FROM {self._rows("residuals")} AS stored
               ANTI JOIN (FROM invoices WHERE issue_date <= $2) AS earlier USING (uid)""",
            self.policy.name,
            self.through,
        )

    def sums(self, session: Session, as_of: date) -> dict[str, Any]:
        """Of the rows through the day; but the residuals are all that are stored, and `firms` is through `as_of`."""
        is_chain = "relief_cents < consumed_cents" if self.policy.sets_off else "true"
        [found] = session.records(
            f"""FROM (
                   SELECT count(*) AS invoices, sum(amount_cents) AS face,
                          count(*) FILTER (month(issue_date) <= 2) AS pool_invoices,
                          sum(amount_cents) FILTER (month(issue_date) <= 2) AS pool_face
                   FROM invoices WHERE issue_date <= $2
               ), (
                   SELECT count(*) AS firms FROM (
                       SELECT debtor FROM invoices WHERE issue_date <= $3
                       UNION SELECT creditor FROM invoices WHERE issue_date <= $3
                   )
               ), (
                   SELECT count(*) AS operations, sum(relief_cents) AS relief,
                          count(*) FILTER (kind = 'open_path') AS paths,
                          sum(if(kind = 'open_path', 2, relief_cents // amount_cents))
                              FILTER (kind <> 'set_off') AS legs
                   FROM {self._rows("operations", "operation_date <= $2")} AS kept
               ), (
                   SELECT count(*) AS set_offs, sum(amount_cents) AS set_off_cents, sum(len(firms)) AS set_off_firms
                   FROM {self._rows("operations", "operation_date <= $2 AND kind = 'set_off'")} AS kept
               ), (
                   SELECT count(*) AS fragments, count(*) FILTER ({is_chain}) AS chain_fragments,
                          sum(consumed_cents) AS consumed, sum(relief_cents) AS earned
                   FROM {self._rows("contributions", "operation_date <= $2")} AS kept
               ), (
                   SELECT sum(amount_cents) AS instructed
                   FROM {self._rows("instructions", "operation_date <= $2")} AS kept
               ), (
                   SELECT count(*) AS adjustments, sum(applied_cents) AS applied, sum(excess_cents) AS excess,
                          count(DISTINCT invoice_uid) FILTER (applied_cents > 0) AS adjusted_invoices
                   FROM {self._rows("applied_adjustments", "adjustment_date <= $2")} AS kept
               ), (
                   SELECT count(*) AS residual_rows, sum(residual_cents) AS residual
                   FROM {self._rows("residuals")} AS stored
               )""",
            self.policy.name,
            self.through,
            as_of,
        )
        return {name: value or 0 for name, value in found.items()}

    def drop_the_rest(self, session: Session, operations: int, replaced: pl.DataFrame) -> None:
        """So many `operations` stay. `replaced` has the uid of each row of `residuals` that goes."""
        name, prefix = self.policy.name, self.policy.prefix
        for table in (each.name for each in log_tables(self.policy) if "operation_id" in each.names):
            session.rows(f"DELETE FROM {prefix}{table} WHERE policy = ? AND operation_id > ?", name, operations)
        session.rows(
            f"DELETE FROM {prefix}applied_adjustments WHERE policy = ? AND adjustment_date > ?", name, self.through
        )
        session.delete_matching(f"{prefix}residuals", replaced, policy=name)
        session.delete(f"{prefix}identities", policy=name)
