"""Declares the columns that several tables share."""

from cca_platform.clearing.policies import ENVIRONMENTS, PAPER_POLICIES
from cca_platform.core.terms import HORIZONS, OUTCOMES
from cca_platform.store.schema import Column, count
from cca_platform.store.types import BOOLEAN, DATE, TEXT
from cca_platform.study.scores import FROZEN_SCORES, MODEL_SCORES

UID = Column("uid", TEXT, "The invoice's unique identifier.")
DEBTOR = Column("debtor", TEXT, "The buyer: the firm that owes the money.")
CREDITOR = Column("creditor", TEXT, "The supplier: the firm that is owed the money.")
POLICY = Column(
    "policy", TEXT, "The clearing policy: the set of rules by which debts are offset.", allowed=PAPER_POLICIES
)
HORIZON = Column(
    "horizon", TEXT, "The length of the window, which is the period that is scored and then tested.", allowed=HORIZONS
)
ORIGIN = Column("origin_date", DATE, "The window's origin: the day before it starts.")
COMPLETE = Column(
    "complete",
    BOOLEAN,
    "Whether the ledger reaches the end of the window's follow-up. If not, the window is incomplete and its results can"
    " still change.",
)
SCORE = Column(
    "score", TEXT, "The name of the score, baseline or model that is tested.", allowed=(*FROZEN_SCORES, *MODEL_SCORES)
)
ENVIRONMENT = Column(
    "environment",
    TEXT,
    "The policy whose relief is counted. `integrated` is the sum of `path` and `cycle`, which is used to test scores"
    " and is not money that could be settled.",
    allowed=ENVIRONMENTS,
)
OUTCOME = Column(
    "outcome",
    TEXT,
    "The measure of relief that the score is tested against: all of it, the part within some days of issue, relief ×"
    " days before due, or relief as a share of the amount invoiced.",
    allowed=OUTCOMES,
)
RUN = Column("run_id", TEXT, "The id of the Dagster run that wrote the row.")
REVISION = count("revision", "The number of the ledger's revision. It rises by 1 with each change.", least=1)

WINDOW = (HORIZON, ORIGIN)
WINDOW_KEY = ("horizon", "origin_date")
RELATION_KEY = (*WINDOW_KEY, "debtor", "creditor")


def for_each_policy(*columns: Column) -> list[Column]:
    """Return a copy of `columns` for each of the paper's two policies, with `{policy}` replaced by its name."""
    return [
        column.called(column.name.format(policy=policy), column.meaning.format(policy=policy))
        for policy in PAPER_POLICIES
        for column in columns
    ]
