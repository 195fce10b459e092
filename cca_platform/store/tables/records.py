"""Tables that record what was computed, checked, published and replaced."""

from cca_platform.store.schema import Column, count, table
from cca_platform.store.tables.common import REVISION, RUN
from cca_platform.store.types import BOOLEAN, DATE, INTEGER, TEXT, TEXTS, TIMESTAMP, WIDE_HALF_CENTS

ASSET = Column("asset", TEXT, "The Dagster asset key.")

STORE_VERSION = table(
    "store_version",
    "One row, with the version of this schema.",
    ("version",),
    Column("version", INTEGER, "A store with a higher one than the program knows is refused."),
)

PARTITIONS = table(
    "partitions",
    "One row for each partition of each asset that is in the store.",
    ("asset", "partition_key"),
    ASSET,
    Column("partition_key", TEXT, "The origin date or month. Empty for an asset without partitions."),
    Column("fingerprint", TEXT, "A digest of the invoices, settings and method version that it depends on."),
    REVISION.called("revision", "The ledger revision from which it was computed."),
    RUN,
    Column("written_at", TIMESTAMP, "When it was committed, in UTC."),
    Column("platform_version", TEXT, "The version of cca-platform that computed it."),
    Column(
        "method_versions",
        TEXT,
        "The version and the names of the settings of this asset and of each that it is computed from, as JSON.",
    ),
)

KNOWN_ASSETS = table(
    "known_assets",
    "One row for each asset of the release that last computed a partition. Any other asset came with an upgrade.",
    ("asset",),
    ASSET,
)

CHECK_RESULTS = table(
    "check_results",
    "One row for each check in each run, passed or failed.",
    ("run_id", "asset", "check_name"),
    RUN,
    ASSET,
    Column("check_name", TEXT, "The asset check."),
    Column("partition_keys", TEXTS, "The partitions that it covered."),
    Column("checked_at", TIMESTAMP, "When it ran, in UTC."),
    Column("passed", BOOLEAN, "If false, nothing of that step was written."),
    count("expectations", "How many rules it tested."),
    Column("result_file", TEXT, "The path of the JSON file with its full result, from the home."),
)

CHECKPOINTS = table(
    "checkpoints",
    "One row for each day after which a policy's log can be resumed: each month's end, and its last day.",
    ("asset", "day"),
    ASSET,
    Column("day", DATE, "The last day that would be kept."),
    Column("fingerprint", TEXT, "A digest of the invoices through that day, the settings and the method version."),
)

CHECKPOINT_TALLIES = table(
    "checkpoint_tallies",
    "One row for each comparison of a log's replay at each checkpoint: its totals from the start through that day.",
    ("asset", "day", "identity", "comparison"),
    ASSET,
    Column("day", DATE, "The checkpoint."),
    Column("identity", TEXT, "The identity, as in the table `identities`."),
    Column("comparison", INTEGER, "The number of the comparison among those of its identity, from 1."),
    count("items", "How many items the comparison had checked by then."),
    Column("left_total", WIDE_HALF_CENTS, "Its left side, summed through that day."),
    Column("right_total", WIDE_HALF_CENTS, "Its right side, summed through that day."),
)

TABLES = (STORE_VERSION, PARTITIONS, KNOWN_ASSETS, CHECK_RESULTS, CHECKPOINTS, CHECKPOINT_TALLIES)
