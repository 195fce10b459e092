"""Decides from a booking's two accounts whose debt it changes, and which kind of document it is.

A *personal* account is one digit longer than the general ledger's accounts. It belongs to a customer if it starts with
1 to 6, and to a supplier if it starts with 7 to 9. The side of the booking says whether that firm's debt rises or
falls, and the other account says whether money moved.
"""

import polars as pl

from cca_platform.core.settings import Rules
from cca_platform.core.terms import REVERSAL
from cca_platform.core.text import clean_name
from cca_platform.intake.lexicon.kinds import CREDIT_NOTE, INVOICE, OTHER, PAYMENT
from cca_platform.intake.lexicon.words import plain
from cca_platform.intake.profiles.datev.header import Header

# Cash, banks and money in transit in the two standard charts of accounts, by the first four digits.
MONEY_ACCOUNTS = {"03": [(1000, 1399)], "04": [(1460, 1469), (1600, 1899)]}
MONEY_ACCOUNTS_OF_ANY_CHART = [(1000, 1399), (1600, 1699), (1800, 1899)]
FIRST_CARRY_FORWARD_ACCOUNT = 9000
CUSTOMER_ACCOUNT = "^[1-6]"

JOURNAL_ENTRY = "Journal entry"
CARRIED_FORWARD = "Balance carried forward"
TRANSFER = "Transfer between personal accounts"
# The kind of document that each type of booking is. A type that concerns one firm starts with Customer or Supplier.
KINDS = {
    JOURNAL_ENTRY: OTHER,
    CARRIED_FORWARD: OTHER,
    TRANSFER: OTHER,
    "Set-off": PAYMENT,
    "Set-off reversed": REVERSAL,
    **{
        f"{party} {name}": kind
        for party in ("Customer", "Supplier")
        for name, kind in (
            ("invoice", INVOICE),
            ("credit note", CREDIT_NOTE),
            ("credit note reversed", REVERSAL),
            ("payment", PAYMENT),
            ("payment returned", REVERSAL),
        )
    },
}


def _with_sides(bookings: pl.DataFrame, header: Header) -> pl.DataFrame:
    """Add the `personal_account` and the `other_account` of each booking, and whether the debt on the first `rises`.

    Of a customer's account and a supplier's, the supplier's is the personal account.
    """
    first = pl.col("account")
    second = pl.col("contra_account")
    first_is_personal = first.str.len_bytes().fill_null(0) > header.account_digits
    second_is_personal = second.str.len_bytes().fill_null(0) > header.account_digits
    takes_first = first_is_personal & ~(second_is_personal & first.str.contains(CUSTOMER_ACCOUNT))
    personal = pl.when(takes_first).then(first).when(second_is_personal).then(second)
    is_customer = personal.str.contains(CUSTOMER_ACCOUNT)
    is_debited = pl.col("is_debit") == takes_first
    return bookings.with_columns(
        personal_account=personal,
        other_account=pl.when(takes_first).then(second).otherwise(first),
        are_both_personal=first_is_personal & second_is_personal,
        is_customer=is_customer,
        rises=(is_debited == is_customer) != pl.col("is_reversed"),
    )


def _type(header: Header) -> pl.Expr:
    """Return each booking's type, which is a key of `KINDS`."""
    rises = pl.col("rises")
    ledger_account = pl.col("other_account").cast(pl.Int64) // 10 ** (header.account_digits - 4)
    money_accounts = MONEY_ACCOUNTS.get(header.chart or "", MONEY_ACCOUNTS_OF_ANY_CHART)
    is_money = pl.any_horizontal(ledger_account.is_between(*span) for span in money_accounts)
    party = pl.when("is_customer").then(pl.lit("Customer ")).otherwise(pl.lit("Supplier "))
    # A booking has one address number, so it cannot say which of two accounts is the one-time account.
    is_set_off = (
        ~pl.col("is_customer")
        & pl.col("other_account").str.contains(CUSTOMER_ACCOUNT)
        & pl.col("address_number").is_null()
    )
    between_firms = (
        pl.when(is_set_off & rises)
        .then(pl.lit("Set-off reversed"))
        .when(is_set_off)
        .then(pl.lit("Set-off"))
        .otherwise(pl.lit(TRANSFER))
    )
    return (
        pl.when(pl.col("personal_account").is_null())
        .then(pl.lit(JOURNAL_ENTRY))
        .when("are_both_personal")
        .then(between_firms)
        .when(ledger_account >= FIRST_CARRY_FORWARD_ACCOUNT)
        .then(pl.lit(CARRIED_FORWARD))
        .when(is_money & rises)
        .then(party + "payment returned")
        .when(is_money)
        .then(party + "payment")
        .when(rises & pl.col("is_reversed"))
        .then(party + "credit note reversed")
        .when(rises)
        .then(party + "invoice")
        .otherwise(party + "credit note")
    )


def _kinds(rules: Rules) -> dict[str, str]:
    """Return `KINDS`, changed by the settings that list types, such as `other_types`."""
    settings = {
        INVOICE: rules.invoice_types,
        CREDIT_NOTE: rules.credit_note_types,
        PAYMENT: rules.payment_types,
        OTHER: rules.other_types,
    }
    listed = {plain(name): kind for kind, names in settings.items() for name in names}
    return {name: listed.get(plain(name), kind) for name, kind in KINDS.items()}


def _with_firms(bookings: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """Add the `partner` and the `other_partner` of each booking, and its debtor and creditor.

    A one-time account is shared by many firms, which their address numbers tell apart. The bare account then serves as
    the firm's name, so that a payment without an address number still finds its invoice.
    """
    prefix = pl.lit(rules.account_prefix or "")
    own_firm = pl.lit(rules.own_firm and clean_name(rules.own_firm), pl.String)
    is_customer = pl.col("is_customer")
    account = prefix + pl.col("personal_account")
    one_time_firm = pl.when(~pl.col("are_both_personal")).then(account + "/" + pl.col("address_number"))
    partner = pl.coalesce(one_time_firm, account)
    name = pl.when(one_time_firm.is_not_null()).then(account)
    return bookings.with_columns(
        partner=partner,
        other_partner=pl.when("are_both_personal").then(prefix + pl.col("other_account")),
        debtor=pl.when(is_customer).then(partner).when(~is_customer).then(own_firm),
        creditor=pl.when(is_customer).then(own_firm).when(~is_customer).then(partner),
        debtor_name=pl.when(is_customer).then(name),
        creditor_name=pl.when(~is_customer).then(name),
    )


def with_meanings(bookings: pl.DataFrame, header: Header, rules: Rules) -> pl.DataFrame:
    """Add to `bookings` their firms, their `type`, and the kind of document that this is `read_as`."""
    bookings = _with_sides(bookings, header).with_columns(
        type=pl.when(pl.col("layout_fault").is_null()).then(_type(header))
    )
    bookings = bookings.with_columns(read_as=pl.col("type").replace_strict(_kinds(rules), return_dtype=pl.String))
    return _with_firms(bookings, rules)
