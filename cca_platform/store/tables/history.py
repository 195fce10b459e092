"""Declares the tables that keep the earlier versions of replaced rows, and the digests that an audit checks."""

from cca_platform.store.schema import Column, count, table
from cca_platform.store.tables import ledger, study
from cca_platform.store.tables.common import REVISION, RUN
from cca_platform.store.types import BOOLEAN, DATE, TEXT, TEXTS, TIMESTAMP

PUBLICATION = count(
    "publication",
    "The number of the entry in `publications`, from 1 in the order in which entries were added.",
    least=1,
)
KINDS = ("batch", "rows", "retraction", "revision", "scores", "withdrawal", "models", "superseded", "log")
SUPERSEDED = (
    Column("superseded_at", TIMESTAMP, "When the row was replaced or removed, in UTC."),
    REVISION.called(
        "superseded_in_revision", "The ledger's revision at the time when the row was replaced or removed."
    ),
    RUN.called("superseded_by_run", "The id of the Dagster run that replaced or removed the row."),
    Column("superseded_because", TEXT, "A description of what had changed since the row was written."),
)

SUPERSEDED_INVOICES = table(
    "superseded_invoices",
    "One row for each earlier version of an invoice that was amended, had a firm renamed, or was taken out of the"
    " ledger.",
    ("uid", "superseded_in_revision"),
    *ledger.INVOICES.columns,
    *SUPERSEDED,
)

SUPERSEDED_SCORES = table(
    "superseded_scores",
    "One row for each earlier version of a row of `scores`. When any score of a window changes, all of that window's"
    " earlier rows are kept here.",
    ("publication", "debtor", "creditor"),
    *study.SCORES.columns,
    PUBLICATION.called(
        "publication", "The number of the entry in `publications` that holds the digest of these earlier scores."
    ),
    *SUPERSEDED,
)

SUPERSEDED_EVALUATIONS = table(
    "superseded_evaluations",
    "One row for each earlier version of a row of `evaluations`. An incomplete window is evaluated again whenever"
    " `as_of` advances, and only the last version of each month is kept.",
    (*study.EVALUATIONS.key, "superseded_at"),
    *study.EVALUATIONS.columns,
    Column(
        "restated",
        BOOLEAN,
        "True if a final result was changed. False if the window was still incomplete, and was only evaluated again.",
    ),
    *SUPERSEDED,
)

LOG_VERSIONS = table(
    "log_versions",
    "One row for each published version of one month of one policy's clearing log, with its totals. A month's last row"
    " describes the stored log. A month that never had anything in its log may have no row.",
    ("publication",),
    PUBLICATION.called("publication", "The number of the entry in `publications` that holds the digest of this row."),
    Column("policy", TEXT, "The name of the clearing policy."),
    Column("month", TEXT, "The month in which the operations took place, as YYYY-MM."),
    Column("cleared_through", DATE, "The last day of the whole log when this version was published."),
    count("operations", "The number of the month's clearing operations."),
    count("relief_cents", "The total debt that those operations removed, less the payments that they redirected."),
    Column(
        "rows_digest",
        TEXT,
        "The SHA-256 of the month's operations, fragments, instructions and applied adjustments. Empty if it has none.",
    ),
    Column(
        "restated",
        BOOLEAN,
        "True if this version changed days that were already published. False if it only added later days.",
    ),
    Column("causes", TEXTS, "A description of each change since the policy's log was last written."),
)

PUBLICATIONS = table(
    "publications",
    "One row for each thing whose digest cca has recorded, such as a loaded file or a window's scores. The rows form a"
    " hash chain, with which `cca audit` detects later changes. Rows are never changed or deleted.",
    ("publication",),
    PUBLICATION,
    Column("published_at", TIMESTAMP, "When the entry was added, in UTC."),
    Column("kind", TEXT, "The kind of thing that is recorded.", allowed=KINDS),
    Column(
        "subject",
        TEXT,
        "Which thing is recorded: a batch number, a revision number, `horizon/origin_date` for scores,"
        " `models/horizon/origin_date` for models, `table/time` for superseded rows, or `policy/month` for a"
        " clearing log.",
    ),
    Column("content_digest", TEXT, "The SHA-256 of the recorded data."),
    Column(
        "digest",
        TEXT,
        "The SHA-256 of this row together with the previous row's `digest`, which makes it cover all earlier rows too.",
    ),
)

TABLES = (SUPERSEDED_INVOICES, SUPERSEDED_SCORES, SUPERSEDED_EVALUATIONS, LOG_VERSIONS, PUBLICATIONS)
