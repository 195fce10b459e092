"""Names what a column can hold, and how sure cca is of that."""

from enum import IntEnum, StrEnum, auto
from typing import NamedTuple


class Field(StrEnum):
    """Names what a column holds. A field that the user can set under `[input.columns]` has that setting's name."""

    UID = auto()
    INVOICE_NUMBER = auto()  # the header says "invoice", so on a payment it is the number of the invoice that is paid
    INVOICE_REFERENCE = auto()  # an invoice's own number, or that of the invoice that the row refers to
    DOCUMENT_NUMBER = auto()
    PLAIN_NUMBER = auto()
    DOCUMENT = auto()  # any other key that the lines of one document share
    SERIES = auto()
    REFERENCE = auto()
    ORDER_NUMBER = auto()  # the number or date of an order or a quote
    CREDIT_NOTE_NUMBER = auto()
    PAYMENT_NUMBER = auto()
    APPLIES_TO = auto()

    DEBTOR = auto()
    DEBTOR_TAX_ID = auto()
    DEBTOR_CODE = auto()
    DEBTOR_ACCOUNT = auto()
    CREDITOR = auto()
    CREDITOR_TAX_ID = auto()
    CREDITOR_CODE = auto()
    CREDITOR_ACCOUNT = auto()
    PARTNER = auto()
    PARTNER_TAX_ID = auto()
    PARTNER_CODE = auto()
    PARTNER_ACCOUNT = auto()
    TAX_ID = auto()  # the header does not say whose
    FIRM_NAME = auto()  # the header does not say whose
    COMPANY = auto()  # the firm whose books these are
    BILLABLE = auto()  # whether a cost is charged on to a customer

    AMOUNT_CENTS = auto()
    AMOUNT = auto()
    FOREIGN_AMOUNT = auto()
    LOCAL_AMOUNT = auto()
    APPLIED_AMOUNT = auto()
    PAID_AMOUNT = auto()
    OPEN_AMOUNT = auto()
    LINE_AMOUNT = auto()
    NET_AMOUNT = auto()
    QUANTITY = auto()
    UNIT_PRICE = auto()
    DISCOUNT = auto()
    DISCOUNT_RATE = auto()
    TAX = auto()
    TAX_PART = auto()  # one of several taxes that add up
    TAX_RATE = auto()
    TAX_NAME = auto()
    TAX_INCLUDED = auto()  # whether the row's price already includes its tax
    DEBIT = auto()
    CREDIT = auto()
    SIDE = auto()
    CURRENCY = auto()
    LOCAL_CURRENCY = auto()

    ISSUE_DATE = auto()  # the header says "invoice" or "issue"
    PLAIN_DATE = auto()
    DUE_DATE = auto()
    PAID_DATE = auto()
    PAID = auto()  # a date, an amount, or yes and no
    PAYMENT_DATE = auto()  # the day of a payment that has a row of its own
    CREDIT_NOTE_DATE = auto()

    TYPE = auto()
    STATUS = auto()
    SECOND_STATUS = auto()
    PAYMENT_STATUS = auto()
    ITEM = auto()  # what one line of an invoice is for
    DESCRIPTION = auto()  # of a line, or of a whole document
    BOOKING_TEXT = auto()
    IGNORED = auto()  # a profile knows that the column does not hold what its header suggests


class Confidence(IntEnum):
    """Says how sure it is that a column holds a field. A lower level is surer."""

    SET = auto()  # the settings or a profile name the column exactly
    SET_LOOSELY = auto()  # they name it, apart from case and spacing
    CERTAIN = auto()
    LIKELY = auto()
    POSSIBLE = auto()
    WEAK = auto()


class Meaning(NamedTuple):
    """Says which field a header stands for."""

    field: Field
    confidence: Confidence


class FirmFields(NamedTuple):
    """Lists the fields that can identify one party."""

    tax_id: Field
    code: Field
    name: Field
    account: Field


FIRM_FIELDS = {
    Field.DEBTOR: FirmFields(Field.DEBTOR_TAX_ID, Field.DEBTOR_CODE, Field.DEBTOR, Field.DEBTOR_ACCOUNT),
    Field.CREDITOR: FirmFields(Field.CREDITOR_TAX_ID, Field.CREDITOR_CODE, Field.CREDITOR, Field.CREDITOR_ACCOUNT),
    Field.PARTNER: FirmFields(Field.PARTNER_TAX_ID, Field.PARTNER_CODE, Field.PARTNER, Field.PARTNER_ACCOUNT),
}
PARTIES = tuple(FIRM_FIELDS)
# For a field that other fields can stand in for, all of them in the order of preference.
ALTERNATIVES: dict[Field, tuple[Field, ...]] = {
    Field.INVOICE_NUMBER: (Field.INVOICE_NUMBER, Field.DOCUMENT_NUMBER, Field.INVOICE_REFERENCE, Field.PLAIN_NUMBER),
    Field.ISSUE_DATE: (Field.ISSUE_DATE, Field.PLAIN_DATE),
    Field.DEBTOR: FIRM_FIELDS[Field.DEBTOR],
    Field.CREDITOR: FIRM_FIELDS[Field.CREDITOR],
    Field.PARTNER: (*FIRM_FIELDS[Field.PARTNER], Field.FIRM_NAME),
}
# The field that each alternative stands in for.
STANDS_FOR = {alternative: field for field, alternatives in ALTERNATIVES.items() for alternative in alternatives}
# The fields from which a row's amount can come.
AMOUNT_BASES = (
    Field.AMOUNT_CENTS,
    Field.AMOUNT,
    Field.LINE_AMOUNT,
    Field.NET_AMOUNT,
    Field.UNIT_PRICE,
    Field.DEBIT,
    Field.CREDIT,
)
MONEY_FIELDS = (
    *AMOUNT_BASES,
    Field.FOREIGN_AMOUNT,
    Field.LOCAL_AMOUNT,
    Field.APPLIED_AMOUNT,
    Field.PAID_AMOUNT,
    Field.OPEN_AMOUNT,
)
