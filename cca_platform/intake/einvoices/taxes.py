"""Takes off a document's amount the taxes that the buyer pays to the state, and so does not owe to the seller.

These are withholding tax and Italy's split-payment VAT. Some sellers take them off themselves and some do not, so an
amount is first compared with the document's gross total.
"""

from decimal import Decimal
from typing import NamedTuple

from cca_platform.core.errors import InputError

SPLIT_PAYMENT_CATEGORY = "B"  # in EN 16931's list of VAT categories
# An amount may differ from the sum of its parts by rounding, and by Italy's stamp duty of two euros.
LEEWAY = Decimal(2)


class StateTaxes(NamedTuple):
    """Holds what the buyer pays to the state, without signs."""

    split_vat: Decimal
    withheld: Decimal

    @property
    def total(self) -> Decimal:
        return self.split_vat + self.withheld

    @property
    def deductions(self) -> tuple[Decimal, ...]:
        """Return each amount that a seller may already have taken off: nothing, either tax, or both."""
        return Decimal(0), self.split_vat, self.withheld, self.total

    def net_of(self, stated: Decimal, gross: Decimal) -> Decimal | None:
        """Return `stated` less the taxes that it still includes, or None if `gross` does not show which those are."""
        gap = abs(gross) - abs(stated)
        taken_off = min(self.deductions, key=lambda each: abs(gap - each))
        if abs(gap - taken_off) > LEEWAY:
            return None
        net = abs(stated) - (self.total - taken_off)
        if net < 0:
            raise InputError(f"its taxes for the state, {self.total}, are more than its amount, {stated}")
        return net.copy_sign(stated)

    def require_net_of(self, stated: Decimal, gross: Decimal) -> Decimal:
        """Return the same as `net_of`, but raise InputError in place of None."""
        net = self.net_of(stated, gross)
        if net is None:
            raise InputError(
                f"its amount is {stated} but its parts add up to {gross}, so it is not clear whether {self.total} of"
                " withholding tax or split-payment VAT has been taken off"
            )
        return net


class Totals(NamedTuple):
    """Holds the totals of a document in EN 16931, where `payable` should be `with_vat` - `prepaid` + `rounding`."""

    payable: Decimal
    with_vat: Decimal | None
    prepaid: Decimal
    rounding: Decimal

    def owed_to_seller(self, taxes: StateTaxes) -> Decimal:
        """Return the payable amount, less the `taxes` that it includes."""
        if not self.payable:
            return self.payable
        if self.with_vat is None:
            return taxes.require_net_of(self.payable, self.payable)
        # EN 16931 has no field for these taxes, so some sellers enter them as prepaid.
        prepaid = Decimal(0) if abs(self.prepaid) in taxes.deductions else self.prepaid
        return taxes.require_net_of(self.payable, self.with_vat - prepaid + self.rounding)
