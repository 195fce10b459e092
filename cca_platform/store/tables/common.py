"""Columns that mean the same in every table that has them."""

from cca_platform.clearing.policies import ENVIRONMENTS, PAPER_POLICIES
from cca_platform.core.terms import HORIZONS, OUTCOMES
from cca_platform.store.schema import Column, count
from cca_platform.store.types import BOOLEAN, DATE, TEXT
from cca_platform.study.scores import FROZEN_SCORES, MODEL_SCORES

UID = Column("uid", TEXT, "The invoice's identifier.")
DEBTOR = Column("debtor", TEXT, "The buyer, who owes.")
CREDITOR = Column("creditor", TEXT, "The supplier, who is owed.")
POLICY = Column("policy", TEXT, "The clearing policy.", allowed=PAPER_POLICIES)
HORIZON = Column("horizon", TEXT, "The window's length.", allowed=HORIZONS)
ORIGIN = Column("origin_date", DATE, "The day before the window starts.")
COMPLETE = Column("complete", BOOLEAN, "Whether `as_of` has reached the end of follow-up. If not, it is censored.")
SCORE = Column("score", TEXT, "The score, baseline or model.", allowed=(*FROZEN_SCORES, *MODEL_SCORES))
ENVIRONMENT = Column(
    "environment", TEXT, "Whose relief counts. `integrated` is a validation label, not money.", allowed=ENVIRONMENTS
)
OUTCOME = Column("outcome", TEXT, "What the score is tested against.", allowed=OUTCOMES)
RUN = Column("run_id", TEXT, "The Dagster run that wrote the row.")
REVISION = count("revision", "The ledger revision.", least=1)

WINDOW = (HORIZON, ORIGIN)
WINDOW_KEY = ("horizon", "origin_date")
RELATION_KEY = (*WINDOW_KEY, "debtor", "creditor")


def for_each_policy(*columns: Column) -> list[Column]:
    """The columns once for each of the paper's policies, with `{policy}` filled in."""
    return [
        column.called(column.name.format(policy=policy), column.meaning.format(policy=policy))
        for policy in PAPER_POLICIES
        for column in columns
    ]
