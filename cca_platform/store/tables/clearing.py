"""Declares the tables that record which debts each clearing policy offset, and the checks of those records."""

from dataclasses import replace

from cca_platform.clearing.policies import POLICIES, PREFIXES, Policy, with_prefix
from cca_platform.core.terms import IDENTITIES, OPERATION_KINDS, SET_OFF_IDENTITIES
from cca_platform.store.schema import Column, TableSchema, count, share, table
from cca_platform.store.tables.common import COMPLETE, POLICY, UID
from cca_platform.store.tables.ledger import ADJUSTMENT
from cca_platform.store.types import BIGINT, DATE, HALF_CENTS, INTEGER, TEXT, TEXTS, WIDE_HALF_CENTS

OPERATION = count(
    "operation_id", "The number of the clearing operation, from 1 for each policy in the order of execution.", least=1
)
OPERATION_DATE = Column(
    "operation_date", DATE, "The day on which the operation offsets the debts. It is not a date on which cash moves."
)

OPERATIONS = table(
    "operations",
    "One row for each operation of each clearing policy. An operation is one act of offsetting debts between some"
    " firms.",
    ("policy", "operation_id"),
    POLICY,
    OPERATION,
    OPERATION_DATE,
    Column(
        "kind",
        TEXT,
        "The shape of the operation. A `cycle` is a ring of debts, `reciprocal` is two firms that owe each other, an"
        " `open_path` has A pay C in place of A paying B and B paying C, and a `set_off` cancels a whole day's rings at"
        " once.",
        allowed=OPERATION_KINDS,
    ),
    Column(
        "firms",
        TEXTS,
        "The firms involved. Each owes the next, and in a cycle the last owes the first. For a set-off, the list is"
        " simply sorted.",
    ),
    count(
        "amount_cents",
        "The amount taken off each debt in the operation. For a set-off, it is the total taken off all debts.",
        least=1,
    ),
    count("relief_cents", "The total debt that the operation removed, less any payment that it redirected.", least=1),
)

CONTRIBUTIONS = table(
    "contributions",
    "One row for each fragment: the part of one invoice that one clearing operation used up.",
    ("policy", "operation_id", "uid"),
    POLICY,
    OPERATION,
    OPERATION_DATE,
    UID,
    count("consumed_cents", "The amount that the operation took off the invoice.", least=1),
    Column(
        "relief_cents",
        HALF_CENTS,
        "The relief counted for the invoice: all of `consumed_cents`, or half of it if the operation is an open path.",
        least=0.5,
    ),
)

INSTRUCTIONS = table(
    "instructions",
    "One row for each redirected payment (an instruction). Where A owes B and B owes C, an open path tells A to pay C"
    " directly. That payment is never cleared again.",
    ("policy", "operation_id"),
    POLICY,
    OPERATION,
    OPERATION_DATE,
    Column("payer", TEXT, "The firm that must pay: the first firm of the path."),
    Column("payee", TEXT, "The firm that is to be paid: the last firm of the path."),
    count("amount_cents", "The amount that the payer is to pay the payee.", least=1),
)

RESIDUALS = table(
    "residuals",
    "One row for each invoice issued through `as_of`, under each policy: how much of it is left after clearing, as the"
    " clearing engine reports it.",
    ("policy", "uid"),
    POLICY,
    UID,
    count(
        "residual_cents",
        "The part of the invoice that was not cleared, credited or paid, whether or not the invoice has expired.",
    ),
    count(
        "carried_cents",
        "For an invoice issued in January or February, the part that was left at the end of that February. NULL for"
        " other invoices.",
    ).optional(),
    count("adjusted_cents", "The amount that credit notes and payments took off the invoice."),
)

APPLIED_ADJUSTMENTS = table(
    "applied_adjustments",
    "One row for each credit note or payment through `as_of` and each invoice that it lowers, under each policy: how"
    " much of it could be applied.",
    ("policy", "uid", "invoice_uid"),
    POLICY,
    *ADJUSTMENT,
    count("applied_cents", "The amount that the credit note or payment took off what was left of the invoice."),
    count(
        "excess_cents",
        "The part of the credit note or payment that could not be applied, because nothing more was left of the"
        " invoice.",
    ),
)

IDENTITIES_TABLE = table(
    "identities",
    "One row for each comparison made by the replay, the independent check of each policy's clearing log. Each compares"
    " two sides of an accounting rule (an identity).",
    ("policy", "identity", "left_side", "right_side"),
    POLICY,
    Column("identity", TEXT, "The name of the accounting rule that is checked.", allowed=tuple(IDENTITIES)),
    Column("item", TEXT, "The kind of item for which the rule is checked one by one, such as an invoice or a firm."),
    count("items", "The number of items that were checked."),
    Column("left_side", TEXT, "What the left side of the comparison measures, with its unit."),
    Column("left_total", WIDE_HALF_CENTS, "The left side, summed over all items."),
    Column("relation", TEXT, "How the left side must compare with the right side, for each item.", allowed=("=", "<=")),
    Column("right_side", TEXT, "What the right side of the comparison measures."),
    Column("right_total", WIDE_HALF_CENTS, "The right side, summed over all items."),
)

COHORTS = table(
    "cohorts",
    "One row for each cohort (the invoices issued in one year) under each policy: how much of it was offset. This is"
    " the paper's yearly audit.",
    ("policy", "issue_year"),
    POLICY,
    Column("issue_year", INTEGER, "The year in which the invoices were issued."),
    COMPLETE.called(
        "complete",
        "Whether the ledger reaches the end of the following February, after which these invoices cannot be cleared.",
    ),
    Column("follow_up_days", BIGINT, "How many days of the following January and February the ledger covers.", most=60),
    count("invoices", "The number of invoices issued that year.", least=1),
    count("mass_cents", "The total amount of the invoices issued that year.", least=1),
    Column(
        "relief_cents",
        HALF_CENTS,
        "The relief on that year's invoices. The paper calls it payable-mass reduction (PMR).",
        least=0,
    ),
    share("relief_share", "The relief as a share of the amount invoiced: `relief_cents` / `mass_cents`."),
    Column(
        "post_year_relief_cents",
        HALF_CENTS,
        "The part of the relief that came after 31 December of the issue year.",
        least=0,
    ),
    count("adjusted_cents", "The amount that credit notes and payments took off that year's invoices."),
)

BOUNDARIES = table(
    "boundaries",
    "One row for each year's January and February invoices under each policy: what had become of them by the end of"
    " that February, when the previous year's invoices close. This is the paper's boundary audit.",
    ("policy", "bridge_year"),
    POLICY,
    Column("bridge_year", INTEGER, "The year in whose January and February the invoices were issued."),
    COMPLETE.called("complete", "Whether the ledger reaches the end of that February."),
    count("invoices", "The number of invoices issued in that January and February.", least=1),
    count("original_cents", "The total amount of the invoices issued in that January and February.", least=1),
    count(
        "consumed_cents",
        "The amount cleared from these invoices by the end of February, according to the clearing log.",
    ),
    count(
        "carried_cents",
        "The amount left of these invoices at the end of February, expired or not, as the clearing engine reported it.",
    ),
    count(
        "adjusted_cents",
        "The amount that credit notes and payments had taken off these invoices by the end of February.",
    ),
)

POTENTIALS = table(
    "potentials",
    "One row for each set-off and each firm that was on a ring of debts just before it. The numbers prove that no"
    " larger set-off was possible that day.",
    ("policy", "operation_id", "firm"),
    POLICY,
    OPERATION,
    Column("firm", TEXT, "The firm to which the potential belongs."),
    Column(
        "potential",
        INTEGER,
        "A number given to the firm for the proof. From debtor to creditor, it rises by at least 1 along a debt on a"
        " ring that is not fully cancelled, and by at most 1 along a debt that the set-off reduced.",
    ),
)

LOG_TABLES = (CONTRIBUTIONS, OPERATIONS, INSTRUCTIONS, RESIDUALS, APPLIED_ADJUSTMENTS, IDENTITIES_TABLE)


def log_tables(policy: Policy) -> tuple[TableSchema, ...]:
    """Return the tables in which the clearing log of `policy` is stored, under their names without a prefix."""
    return (*LOG_TABLES, POTENTIALS) if policy.sets_off else LOG_TABLES


def identities_of(policy: Policy) -> dict[str, str]:
    """Return the name and description of each accounting rule that is checked on the clearing log of `policy`."""
    return IDENTITIES | (SET_OFF_IDENTITIES if policy.sets_off else {})


def prefixed_table(prefix: str, original: TableSchema) -> TableSchema:
    """Return a copy of the table `original` for the policies whose table names start with `prefix`.

    The copy allows only those policies' names, accounting rules and kinds of operation.
    """
    policies = with_prefix(prefix)
    allowed = {
        "policy": tuple(policy.name for policy in policies),
        "identity": tuple({name: None for policy in policies for name in identities_of(policy)}),
        "kind": tuple(kind for kind in OPERATION_KINDS if any(kind in policy.kinds for policy in policies)),
    }
    columns = tuple(replace(column, allowed=allowed.get(column.name, column.allowed)) for column in original.columns)
    return replace(original, name=prefix + original.name, columns=columns, unprefixed_name=original.name)


def of_every_policy(name: str) -> str:
    """Return an SQL subquery with the rows of all policies from the table `name` and its prefixed copies."""
    return "(" + " UNION ALL ".join(f"FROM {prefix}{name}" for prefix in PREFIXES) + ")"


_TABLES_IN_USE = {
    (policy.prefix, each) for policy in POLICIES.values() for each in (*log_tables(policy), COHORTS, BOUNDARIES)
}
TABLES = tuple(
    prefixed_table(prefix, each)
    for prefix in PREFIXES
    for each in (*LOG_TABLES, POTENTIALS, COHORTS, BOUNDARIES)
    if (prefix, each) in _TABLES_IN_USE
)
