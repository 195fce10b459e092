"""Tells apart the companies that share one VAT id, by their legal ids (their numbers in a register of companies).

Each member of such a VAT group owes its own debts, so one member's claim must not be set off against another's debt.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from cca_platform.intake.values.firm_names import are_one_name
from cca_platform.intake.values.legal_ids import LegalId


class Registration(NamedTuple):
    """Holds a legal id and a name that some row gives together."""

    legal_id: str
    name: str


@dataclass(frozen=True)
class VatGroup:
    """Holds the members of a VAT group. The ledger calls each one `VAT ID/LEGAL ID`."""

    registrations: Sequence[Registration]
    member_of_legal_id: dict[str, str]

    def member(self, legal_id: str | None, name: str) -> str | None:
        """Return the member that has this legal id, or else the only one that has this name, or else None."""
        if legal_id in self.member_of_legal_id:
            return self.member_of_legal_id[legal_id]
        exact = [each for each in self.registrations if name and each.name == name]
        named = exact or [each for each in self.registrations if are_one_name(each.name, name)]
        members = {self.member_of_legal_id[each.legal_id] for each in named}
        return members.pop() if len(members) == 1 else None


def _are_one_firm(vat_id: str, one: LegalId, other: LegalId, names: dict[LegalId, set[str]]) -> bool:
    """Return whether two legal ids that come with one VAT id belong to one firm.

    A firm has numbers in several registers, and sellers often repeat its VAT number in place of any. So unless the two
    ids are plainly of one kind, the names decide.
    """
    if one.is_same_number(other):
        return True
    repeats_vat_id = re.sub(r"\D", "", vat_id).lstrip("0") in (one.digits, other.digits)
    if one.is_of_same_kind(other) and not repeats_vat_id:
        return False
    return any(are_one_name(name, other_name) for name in names[one] for other_name in names[other])


def vat_group(vat_id: str, registrations: Sequence[Registration]) -> VatGroup | None:
    """Return the group of firms that share `vat_id`, or None if all its `registrations` are those of one firm."""
    names = defaultdict[LegalId, set[str]](set)
    for legal_id, name in registrations:
        names[LegalId.parse(legal_id)].add(name)
    # Each firm is represented by the first of its legal ids in sorted order.
    first = {legal_id: legal_id for legal_id in names}
    for one, other in combinations(sorted(names), 2):
        if first[one] != first[other] and _are_one_firm(vat_id, one, other, names):
            kept, dropped = sorted((first[one], first[other]))
            first = {legal_id: kept if own == dropped else own for legal_id, own in first.items()}
    if len(set(first.values())) < 2:
        return None
    return VatGroup(registrations, {str(legal_id): f"{vat_id}/{own.number}" for legal_id, own in first.items()})
