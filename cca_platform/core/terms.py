"""Defines the names, limits and user-facing descriptions that several packages share.

It imports nothing heavy, so that every layer can use it.
"""

from typing import Final

# The lengths of window: the periods for which scores are computed and then tested.
HORIZONS: Final = ("week", "month", "quarter", "semester", "year")
OPERATION_KINDS: Final = ("cycle", "reciprocal", "open_path", "set_off")

# Relief (debt offset instead of paid) is also reported for each of these numbers of days after an invoice's issue.
DELAYS: Final = (7, 30, 60, 90)
# The measures of relief against which the back-test compares scores.
OUTCOMES: Final = ("relief", *(f"relief_{days}d" for days in DELAYS), "relief_days", "relief_rate")
MAX_LEAD_DAYS: Final = 365  # a count of days until an invoice is due is capped at this

USUAL_TERMS: Final = 30  # the default number of days in which an order's invoices must be paid
# What `cca rank --by` can sort suppliers by. The first is the default.
RANK_ORDERS: Final = ("added_relief", "buyer_pays_less", "forecast", "log_cca")
# The three parts into which the extra relief from an order is split.
GAINS: Final = ("buyer_pays_less", "supplier_pays_less", "others_pay_less")
# The ways of choosing a supplier that the back-test compares. Each text completes "Choosing by ...".
WAYS_OF_CHOOSING: Final = {
    "added_relief": "the estimate of added relief",
    "replay": "the latest simulation alone",
    "buyer_pays_less": "the buyer's own estimated gain",
    "forecast": "the forecast",
    "log_cca": "the log-CCA score",
    "largest": "the volume of recent purchases",
}

MIN_TRAINING_RELATIONS: Final = 30  # no model is fitted on fewer buyer-supplier pairs than this
# A dense network has too many cycles to count, so counting stops at these numbers.
MAX_CYCLES_OF_A_RELATION: Final = 100
MAX_CYCLES_OF_A_YEAR: Final = 1_000_000

MONTH_PATTERN: Final = r"[12][0-9]{3}-(0[1-9]|1[0-2])"
MAX_CYCLE_CAP: Final = 16
MAX_GRACE_DAYS: Final = 425  # no invoice can be cleared after February of the next year, at most this many days away
# The largest total of all invoices. Up to this, a cycle's length times its amount and any sum of half cents fit in
# 64 bits, and relief fits in DECIMAL(18, 1).
MAX_LEDGER_CENTS: Final = 10**17 - 1

# The accounting rules that are checked on every clearing log, with the description that users see.
IDENTITIES: Final = {
    "introduced_once": (
        "Each invoice is in the ledger once, and each operation uses only ledger invoices between the right firms."
    ),
    "common_day": (
        "Every invoice that an operation uses is live (issued, and not expired or paid) on the day of that operation."
    ),
    "fragment_sums": (
        "For each debt in an operation, the amounts taken from its invoices add up to the operation's amount."
    ),
    "non_reuse": "No invoice is cleared for more than its amount. The rest of it was credited, was paid or remains.",
    "adjustments": (
        "Each credit note or payment lowered its invoice by its full amount, or by all that was left at the start of"
        " that day."
    ),
    "pmr": (
        "The total invoiced, less credit notes and payments, remaining amounts and redirected payments, equals the"
        " relief (the debt removed), whether that is added up by operation or by invoice."
    ),
    "relief_split": (
        "The relief counted for an invoice is the amount cleared from it, or half of that where a payment was"
        " redirected."
    ),
    "instructions": (
        "Each operation involves the firms that its kind requires. Each open path (A owes B, and B owes C) has exactly"
        " one instruction, for A to pay C the operation's amount."
    ),
    "net_positions": (
        "Clearing leaves each firm's receivables less payables unchanged, once redirected payments, credit notes and"
        " payments are counted."
    ),
    "bridge": (
        "Each year's January and February invoices add up to what had been cleared, credited or paid by the end of that"
        " February, plus what then remained."
    ),
}
# The further rules for a policy that makes set-offs, each of which cancels one day's circular debts all at once.
SET_OFF_IDENTITIES: Final = {
    "balance": "Each set-off lowers what a firm owes by exactly as much as it lowers what that firm is owed.",
    "largest_set_off": (
        "Each day's set-off cancels as much debt as was possible. The stored numbers called potentials prove this."
    ),
    "last_call": (
        "A payment is redirected only after the day's set-off, and only if one of its invoices is on its last live day."
        " No invoice expires while it could still be cleared in this way."
    ),
}

# The currencies whose smallest unit is not a hundredth.
WITHOUT_DECIMALS: Final = (
    "BIF", "CLP", "DJF", "GNF", "ISK", "JPY", "KMF", "KRW", "PYG", "RWF", "UGX", "VND", "VUV", "XAF", "XOF", "XPF",
)  # fmt: skip
WITH_THREE_DECIMALS: Final = ("BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND")

# The version of the code that reads input files. Raise it whenever some file would be read into different rows, unless
# only a message's wording differs. Each batch records the version that read it, so that it can still be audited.
READER_VERSION: Final = 3
# The columns of `batches` that count a file's data rows by what became of them. Each row is counted in exactly one.
ROW_COUNT_COLUMNS: Final = ("invoices", "lines", "adjustments", "duplicates", "rejected", "withdrawn")
ADJUSTMENT_KINDS: Final = ("credit_note", "payment")
# The kind of a source row that takes back payments or credit notes of the invoice that it names.
REVERSAL: Final = "reversal"
REJECTION_REASONS: Final = (
    "unreadable",
    "totals_row",
    "note_row",
    "credit_note",
    "payment",
    "reversal",
    "not_an_invoice",
    "unknown_type",
    "unknown_invoice",
    "zero_amount",
    "due_before_issue",
    "future_issue",
    "other_currency",
    "status",
    "self_invoice",
    "uid_conflict",
)

OK, WARN, ALERT, NO_HISTORY = DRIFT_STATUSES = ("ok", "warn", "alert", "not enough history")
PULL_SUFFIX: Final = ".pull.parquet"  # a file of rows pulled from a database is named after its source, plus this
FILES_TAG: Final = "cca/files"  # the tag of a Dagster run that names the files that it loads
STEPS_LOGGER: Final = "cca_platform.steps"  # logs a line for each finished step, which is shown only in a terminal
# A home with the demo's data accepts only files whose names start with this.
SYNTHETIC_PREFIX: Final = "synthetic_"
SYNTHETIC_LABEL: Final = "SYNTHETIC DEMO DATA: no firm or invoice here is real."


def worst_status(statuses: list[str]) -> str:
    """Return the most severe of some drift statuses, or "not enough history" if none is ok, warn or alert."""
    return next((status for status in (ALERT, WARN, OK) if status in statuses), NO_HISTORY)
