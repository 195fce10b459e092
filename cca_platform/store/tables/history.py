"""Tables that keep what was published, and what later took its place."""

from cca_platform.store.schema import Column, count, table
from cca_platform.store.tables import ledger, study
from cca_platform.store.tables.common import REVISION, RUN
from cca_platform.store.types import BOOLEAN, TEXT, TIMESTAMP

PUBLICATION = count("publication", "The place in the order of publication, from 1.", least=1)
KINDS = ("batch", "rows", "retraction", "revision", "scores", "withdrawal", "models", "superseded")
SUPERSEDED = (
    Column("superseded_at", TIMESTAMP, "When it stopped being current, in UTC."),
    REVISION.called("superseded_in_revision", "The ledger revision at that time."),
    RUN.called("superseded_by_run", "The Dagster run that replaced it."),
    Column("superseded_because", TEXT, "What had changed since it was written."),
)

SUPERSEDED_INVOICES = table(
    "superseded_invoices",
    "One row for each earlier version of an invoice that was amended, renamed or withdrawn.",
    ("uid", "superseded_in_revision"),
    *ledger.INVOICES.columns,
    *SUPERSEDED,
)

SUPERSEDED_SCORES = table(
    "superseded_scores",
    "One row for each score row of each earlier version of an origin. A restated origin is kept whole.",
    ("publication", "debtor", "creditor"),
    *study.SCORES.columns,
    PUBLICATION.called("publication", "The publication that it was part of."),
    *SUPERSEDED,
)

SUPERSEDED_EVALUATIONS = table(
    "superseded_evaluations",
    "One row for each earlier version of an evaluation row. As `as_of` moves through a month, a censored window keeps"
    " only its last.",
    (*study.EVALUATIONS.key, "superseded_at"),
    *study.EVALUATIONS.columns,
    Column("restated", BOOLEAN, "False where a censored window was only evaluated again."),
    *SUPERSEDED,
)

PUBLICATIONS = table(
    "publications",
    "One row for each thing that the audit's digest vouches for. Rows are only ever added.",
    ("publication",),
    PUBLICATION,
    Column("published_at", TIMESTAMP, "When it was committed, in UTC."),
    Column("kind", TEXT, "What it is.", allowed=KINDS),
    Column(
        "subject",
        TEXT,
        "The batch; the revision; `horizon/origin_date`, for scores and after `models/`; or `table/time`.",
    ),
    Column("content_digest", TEXT, "The SHA-256 of what was published."),
    Column("digest", TEXT, "The SHA-256 of the previous `digest` and this row."),
)

TABLES = (SUPERSEDED_INVOICES, SUPERSEDED_SCORES, SUPERSEDED_EVALUATIONS, PUBLICATIONS)
