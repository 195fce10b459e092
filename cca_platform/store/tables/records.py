"""Declares the tables in which cca keeps track of its own work: what it has computed and checked, and from what."""

from cca_platform.store.schema import Column, count, table
from cca_platform.store.tables.common import REVISION, RUN
from cca_platform.store.types import BOOLEAN, DATE, INTEGER, TEXT, TEXTS, TIMESTAMP, WIDE_HALF_CENTS

ASSET = Column("asset", TEXT, "The name of the Dagster asset: a group of tables that are computed together.")

STORE_VERSION = table(
    "store_version",
    "One row, with the version of the database's schema.",
    ("version",),
    Column(
        "version", INTEGER, "The schema version. cca refuses to open a database whose version is newer than it knows."
    ),
)

PARTITIONS = table(
    "partitions",
    "One row for each stored partition: the part of an asset that covers one window or month, or else the whole asset."
    " cca uses these rows to tell what is out of date.",
    ("asset", "partition_key"),
    ASSET,
    Column(
        "partition_key",
        TEXT,
        "The origin date or the month that the partition covers. Empty for an asset that is not split into partitions.",
    ),
    Column(
        "fingerprint",
        TEXT,
        "A digest of the invoices, settings and method version from which the partition was computed. If the current"
        " ones give a different digest, it is out of date.",
    ),
    REVISION.called("revision", "The revision of the ledger from which the partition was computed."),
    RUN,
    Column("written_at", TIMESTAMP, "When the partition was stored, in UTC."),
    Column("platform_version", TEXT, "The version of cca-platform that computed the partition."),
    Column(
        "method_versions",
        TEXT,
        "For this asset and each asset that it is computed from, the version of its method and the names of the"
        " settings that it uses, as JSON.",
    ),
)

KNOWN_ASSETS = table(
    "known_assets",
    "One row for each asset that existed in the release of cca that last computed a partition. An asset that is not"
    " listed was added by a later upgrade.",
    ("asset",),
    ASSET,
)

CHECK_RESULTS = table(
    "check_results",
    "One row for each data check of each asset in each run, whether it passed or failed.",
    ("run_id", "asset", "check_name"),
    RUN,
    ASSET,
    Column("check_name", TEXT, "The name of the check."),
    Column("partition_keys", TEXTS, "The keys of the partitions that were checked."),
    Column("checked_at", TIMESTAMP, "When the check ran, in UTC."),
    Column(
        "passed",
        BOOLEAN,
        "Whether the check passed. If it did not, none of the rows that the step computed were stored.",
    ),
    count("expectations", "The number of rules that the check tested."),
    Column("result_file", TEXT, "The path of the JSON file with the check's full result, relative to the home folder."),
)

CHECKPOINTS = table(
    "checkpoints",
    "One row for each checkpoint: a day after which a policy's clearing can be resumed without starting again. Each"
    " month's end is one, and so is the last day cleared.",
    ("asset", "day"),
    ASSET,
    Column("day", DATE, "The last day of the clearing log that is kept when clearing resumes from this checkpoint."),
    Column(
        "fingerprint",
        TEXT,
        "A digest of the invoices through that day, the settings and the method version. The checkpoint can be used"
        " only while these are unchanged.",
    ),
)

CHECKPOINT_TALLIES = table(
    "checkpoint_tallies",
    "One row for each comparison in `identities` at each checkpoint, with its totals from the start of the clearing"
    " log. With these, only the new part of a resumed log needs to be checked.",
    ("asset", "day", "identity", "comparison"),
    ASSET,
    Column("day", DATE, "The day of the checkpoint."),
    Column("identity", TEXT, "The name of the accounting rule, as in the table `identities`."),
    Column("comparison", INTEGER, "The number of the comparison among those of its accounting rule, from 1."),
    count("items", "The number of items that the comparison had checked through that day."),
    Column("left_total", WIDE_HALF_CENTS, "The comparison's left side, summed through that day."),
    Column("right_total", WIDE_HALF_CENTS, "The comparison's right side, summed through that day."),
)

TABLES = (STORE_VERSION, PARTITIONS, KNOWN_ASSETS, CHECK_RESULTS, CHECKPOINTS, CHECKPOINT_TALLIES)
