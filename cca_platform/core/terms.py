"""The method's vocabulary and limits, free of heavy imports so that every layer can use them."""

from typing import Final

HORIZONS: Final = ("week", "month", "quarter", "semester", "year")
OPERATION_KINDS: Final = ("cycle", "reciprocal", "open_path", "set_off")

DELAYS: Final = (7, 30, 60, 90)
OUTCOMES: Final = ("relief", *(f"relief_{days}d" for days in DELAYS), "relief_days", "relief_rate")
MAX_LEAD_DAYS: Final = 365

USUAL_TERMS: Final = 30
RANK_ORDERS: Final = ("added_relief", "buyer_pays_less", "forecast", "log_cca")
GAINS: Final = ("buyer_pays_less", "supplier_pays_less", "others_pay_less")
WAYS_OF_CHOOSING: Final = {
    "added_relief": "the estimate of added relief",
    "replay": "its latest replay alone",
    "buyer_pays_less": "the buyer's own part",
    "forecast": "the forecast",
    "log_cca": "log-CCA",
    "largest": "the largest supplier",
}

MIN_TRAINING_RELATIONS: Final = 30
MAX_CYCLES_OF_A_RELATION: Final = 100
MAX_CYCLES_OF_A_YEAR: Final = 1_000_000

MONTH_PATTERN: Final = r"[12][0-9]{3}-(0[1-9]|1[0-2])"
MAX_CYCLE_CAP: Final = 16
MAX_GRACE_DAYS: Final = 425  # from 1 January, the cohort closes by then
# Below this, a cycle's length x bottleneck and any sum of half cents fit in 64 bits, and relief in DECIMAL(18, 1).
MAX_LEDGER_CENTS: Final = 10**17 - 1

IDENTITIES: Final = {
    "introduced_once": "Each uid is in the ledger once, and each fragment names an invoice on its operation's edge.",
    "common_day": "Each fragment's invoice is live on its operation's date.",
    "fragment_sums": "Each leg's fragments add up to the operation's amount.",
    "non_reuse": "An invoice's consumption never passes its face value, and the rest is adjusted or its residual.",
    "adjustments": "Each credit note or payment took its amount from its invoice, or all that was left that morning.",
    "pmr": "Face value less adjustments, residuals and instructions is the operations' relief, and the fragments'.",
    "relief_split": "Each fragment earns what it consumed, or half of that in an open path.",
    "instructions": "Each operation has its kind's shape, and each open path one instruction: its amount, end to end.",
    "net_positions": "With instructions and adjustments, each firm's receivables less payables stays the same.",
    "bridge": "Each January-February pool's face value is what was consumed, adjusted or carried at February's end.",
}
SET_OFF_IDENTITIES: Final = {
    "balance": "In each set-off, every firm's payables fall by as much as its receivables.",
    "largest_set_off": "The firms' potentials prove that no larger set-off was possible that day.",
    "last_call": "A path is used only after the set-off, on an invoice's last day; and none expires with one open.",
}
# Raise this when any file would give other rows, wording aside. Each batch records it, and so stays auditable.
READER_VERSION: Final = 2
# Where a data row can end. Each batch counts its rows by these.
ENDINGS: Final = ("invoices", "lines", "adjustments", "duplicates", "rejected", "withdrawn")
ADJUSTMENT_KINDS: Final = ("credit_note", "payment")
REJECTION_REASONS: Final = (
    "unreadable",
    "totals_row",
    "note_row",
    "credit_note",
    "payment",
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
PULL_SUFFIX: Final = ".pull.parquet"  # after the name of its source
FILES_TAG: Final = "cca/files"
STEPS_LOGGER: Final = "cca_platform.steps"  # a line for each finished step, which only a terminal shows
# In the demo's home, only files named like this are taken in.
SYNTHETIC_PREFIX: Final = "synthetic_"
SYNTHETIC_LABEL: Final = "SYNTHETIC DEMO DATA: no firm or invoice here is real."


def worst_status(statuses: list[str]) -> str:
    return next((status for status in (ALERT, WARN, OK) if status in statuses), NO_HISTORY)
