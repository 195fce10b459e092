"""Tables of the clearing logs and their replay."""

from dataclasses import replace

from cca_platform.clearing.policies import POLICIES, PREFIXES, Policy, with_prefix
from cca_platform.core.terms import IDENTITIES, OPERATION_KINDS, SET_OFF_IDENTITIES
from cca_platform.store.schema import Column, TableSchema, count, share, table
from cca_platform.store.tables.common import COMPLETE, POLICY, UID
from cca_platform.store.tables.ledger import ADJUSTMENT
from cca_platform.store.types import BIGINT, DATE, HALF_CENTS, INTEGER, TEXT, TEXTS, WIDE_HALF_CENTS

OPERATION = count("operation_id", "From 1 for each policy, in execution order.", least=1)
OPERATION_DATE = Column("operation_date", DATE, "The day of the operation. It is not a cash date.")

OPERATIONS = table(
    "operations",
    "One row for each operation of each policy.",
    ("policy", "operation_id"),
    POLICY,
    OPERATION,
    OPERATION_DATE,
    Column("kind", TEXT, "The operation's shape.", allowed=OPERATION_KINDS),
    Column(
        "firms", TEXTS, "Each owes the next, and in a cycle the last owes the first. A set-off has its firms in order."
    ),
    count("amount_cents", "What it consumed on each leg; for a set-off, in all.", least=1),
    count("relief_cents", "The payables that it removed, net of its instruction.", least=1),
)

CONTRIBUTIONS = table(
    "contributions",
    "One row for each fragment: the part of one invoice that one operation consumed.",
    ("policy", "operation_id", "uid"),
    POLICY,
    OPERATION,
    OPERATION_DATE,
    UID,
    count("consumed_cents", "The part of the invoice consumed.", least=1),
    Column("relief_cents", HALF_CENTS, "All of that, or half of it in an open path.", least=0.5),
)

INSTRUCTIONS = table(
    "instructions",
    "One row for each settlement instruction that an open path leaves. None is cleared again.",
    ("policy", "operation_id"),
    POLICY,
    OPERATION,
    OPERATION_DATE,
    Column("payer", TEXT, "The path's first firm."),
    Column("payee", TEXT, "The path's last firm."),
    count("amount_cents", "What the payer is to pay the payee.", least=1),
)

RESIDUALS = table(
    "residuals",
    "One row for each invoice through `as_of` under each policy, as the engine reports it.",
    ("policy", "uid"),
    POLICY,
    UID,
    count("residual_cents", "What was neither consumed nor adjusted, expired or not."),
    count("carried_cents", "For a January or February invoice, its residual when February ended.").optional(),
    count("adjusted_cents", "What credit notes and payments took."),
)

APPLIED_ADJUSTMENTS = table(
    "applied_adjustments",
    "One row for each adjustment through `as_of` under each policy.",
    ("policy", "uid", "invoice_uid"),
    POLICY,
    *ADJUSTMENT,
    count("applied_cents", "What it took from the invoice's residual."),
    count("excess_cents", "What it could not take, because the invoice was already used up."),
)

IDENTITIES_TABLE = table(
    "identities",
    "One row for each comparison that the replay made of each policy's log.",
    ("policy", "identity", "left_side", "right_side"),
    POLICY,
    Column("identity", TEXT, "The identity.", allowed=tuple(IDENTITIES)),
    Column("item", TEXT, "What it is checked for, one by one."),
    count("items", "How many of those there are."),
    Column("left_side", TEXT, "One side, with its unit."),
    Column("left_total", WIDE_HALF_CENTS, "That side, summed over the items."),
    Column("relation", TEXT, "How the sides must compare for each item.", allowed=("=", "<=")),
    Column("right_side", TEXT, "The other side."),
    Column("right_total", WIDE_HALF_CENTS, "That side, summed over the items."),
)

COHORTS = table(
    "cohorts",
    "One row for each issue year under each policy: the paper's yearly audit.",
    ("policy", "issue_year"),
    POLICY,
    Column("issue_year", INTEGER, "The cohort."),
    COMPLETE.called("complete", "Whether `as_of` has reached the end of the next February."),
    Column("follow_up_days", BIGINT, "The days of the next January and February that are observed.", most=60),
    count("invoices", "The invoices issued that year.", least=1),
    count("mass_cents", "Their face value.", least=1),
    Column("relief_cents", HALF_CENTS, "The relief that they earned: payable-mass reduction (PMR).", least=0),
    share("relief_share", "Relief over mass."),
    Column("post_year_relief_cents", HALF_CENTS, "The part of the relief earned after 31 December.", least=0),
    count("adjusted_cents", "What credit notes and payments took from them."),
)

BOUNDARIES = table(
    "boundaries",
    "One row for each January-February pool under each policy: the paper's boundary audit.",
    ("policy", "bridge_year"),
    POLICY,
    Column("bridge_year", INTEGER, "The year of the pool."),
    COMPLETE.called("complete", "Whether `as_of` has reached the end of that February."),
    count("invoices", "The invoices in the pool.", least=1),
    count("original_cents", "Their face value.", least=1),
    count("consumed_cents", "What the log shows as consumed by the end of February."),
    count("carried_cents", "The residual that the engine reported then, expired residuals included."),
    count("adjusted_cents", "What credit notes and payments had taken by then."),
)

POTENTIALS = table(
    "potentials",
    "One row for each firm that was on a cycle before each set-off: the proof that no larger one was possible.",
    ("policy", "operation_id", "firm"),
    POLICY,
    OPERATION,
    Column("firm", TEXT, "The firm."),
    Column("potential", INTEGER, "It rises by at least 1 along a debt that is left, and at most 1 along one set off."),
)

LOG_TABLES = (CONTRIBUTIONS, OPERATIONS, INSTRUCTIONS, RESIDUALS, APPLIED_ADJUSTMENTS, IDENTITIES_TABLE)


def log_tables(policy: Policy) -> tuple[TableSchema, ...]:
    return (*LOG_TABLES, POTENTIALS) if policy.sets_off else LOG_TABLES


def identities_of(policy: Policy) -> dict[str, str]:
    return IDENTITIES | (SET_OFF_IDENTITIES if policy.sets_off else {})


def under(prefix: str, original: TableSchema) -> TableSchema:
    """The table for the policies with this prefix. It allows only their names and their kinds of operation."""
    own = with_prefix(prefix)
    allowed = {
        "policy": tuple(policy.name for policy in own),
        "identity": tuple({name: None for policy in own for name in identities_of(policy)}),
        "kind": tuple(kind for kind in OPERATION_KINDS if any(kind in policy.kinds for policy in own)),
    }
    columns = tuple(replace(column, allowed=allowed.get(column.name, column.allowed)) for column in original.columns)
    return replace(original, name=prefix + original.name, columns=columns, shape=original.name)


def of_every_policy(name: str) -> str:
    """SQL for the rows of all policies in one of these tables."""
    return "(" + " UNION ALL ".join(f"FROM {prefix}{name}" for prefix in PREFIXES) + ")"


_PREFIXED = {
    (policy.prefix, each) for policy in POLICIES.values() for each in (*log_tables(policy), COHORTS, BOUNDARIES)
}
TABLES = tuple(
    under(prefix, each)
    for prefix in PREFIXES
    for each in (*LOG_TABLES, POTENTIALS, COHORTS, BOUNDARIES)
    if (prefix, each) in _PREFIXED
)
