"""Decides which firm each row means, from what all active batches say about identifiers and names.

A reader gives only what a row itself says. Every rule that compares rows is here, so the result does not depend on how
the rows are divided into files.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

import polars as pl

from cca_platform.ledger.vat_groups import Registration, VatGroup, vat_group

SIDES = ("debtor", "creditor")
# Zeros or a long run of nines, perhaps after a country's code; a word for "nothing"; or only punctuation.
PLACEHOLDER = re.compile(r"(?i)([a-z]{2})?\W*(0[0\W]*|(9\W*){6,})|n\W?a\W?|null|none|nan|[\W_]*")
# These may be real ids, such as customer 99 or the code ELM. They are placeholders if unlike names share them.
POSSIBLE_PLACEHOLDER = re.compile(r"\D*|9+")
# A firm may change its name, or trade under another. An id with more names than this is an account for one-time firms.
MOST_NAMES_OF_A_FIRM = 2
# The cells of such rows may be in the wrong columns, so they say nothing about a firm.
NOT_EVIDENCE = ("unreadable", "totals_row", "note_row")


class Party(NamedTuple):
    """Holds what a row says about its debtor or its creditor. Without an id, `firm` equals `name`."""

    firm: str
    name: str
    legal_id: str | None
    is_from_table: bool


PARTY_SCHEMA = {"firm": pl.String, "name": pl.String, "legal_id": pl.String, "is_from_table": pl.Boolean}


def _party_columns(side: str) -> list[pl.Expr]:
    return [
        pl.col(side).alias("firm"),
        pl.col(f"{side}_name").fill_null("").alias("name"),
        pl.col(f"{side}_legal_id").alias("legal_id"),
        pl.col("document_sha256").is_null().alias("is_from_table"),
    ]


def _distinct_parties(rows: pl.DataFrame) -> list[Party]:
    """Return the parties of `rows`, sorted. A party without a name has the name ""."""
    is_evidence = ~pl.col("reason").is_in(NOT_EVIDENCE).fill_null(False)
    sides = [rows.lazy().filter(is_evidence).select(_party_columns(side)).unique() for side in SIDES]
    parties = pl.concat(sides).drop_nulls("firm").unique().sort(list(PARTY_SCHEMA)).collect()
    return [Party(*row) for row in parties.iter_rows()]


def _count_unlike(names: Collection[str]) -> int:
    """Count the names that clearly differ. Spellings of one name nearly always share their first three letters."""
    return len({re.sub(r"\W", "", name).casefold()[:3] for name in names})


def _shared_ids(parties: list[Party], chosen: Collection[str]) -> set[str]:
    """Return the placeholders and one-time accounts, which stand for no particular firm.

    An id that the user has `chosen` stays an id, unless it is a placeholder with unlike names.
    """
    by_id = defaultdict[str, list[Party]](list)
    for party in parties:
        if party.name and party.name != party.firm:
            by_id[party.firm].append(party)
    shared = set()
    for firm, own in by_id.items():
        is_placeholder = bool(PLACEHOLDER.fullmatch(firm))
        if (is_placeholder or POSSIBLE_PLACEHOLDER.fullmatch(firm)) and _count_unlike([each.name for each in own]) > 1:
            shared.add(firm)
        elif firm not in chosen:
            names_in_tables = [each.name for each in own if each.is_from_table]
            if is_placeholder or _count_unlike(names_in_tables) > MOST_NAMES_OF_A_FIRM:
                shared.add(firm)
    return shared


def _vat_groups(parties: list[Party]) -> dict[str, VatGroup]:
    """Return the VAT groups among `parties`, by their VAT ids."""
    registrations = defaultdict[str, list[Registration]](list)
    for party in parties:
        if party.legal_id:
            registrations[party.firm].append(Registration(party.legal_id, party.name))
    return {vat_id: group for vat_id, own in registrations.items() if (group := vat_group(vat_id, own))}


class _Directory:
    """Knows the firm of each party. `aliases` and `non_participants` keep the meaning that the user gave them."""

    def __init__(self, parties: list[Party], aliases: Mapping[str, str], non_participants: Collection[str]) -> None:
        self._aliases = aliases
        self._chosen = {*aliases, *map(self._aliased, non_participants)}
        self._mentioned = {*self._chosen, *aliases.values()}
        self._shared_ids = _shared_ids(parties, self._chosen)
        self._groups = _vat_groups(parties)
        # For each name, the firms that rows with an id give it.
        self._firms_of_name = defaultdict[str, set[str]](set)
        for party in parties:
            if party.name and not self._is_known_by_name(party) and not self._is_unknown_member(party):
                self._firms_of_name[party.name].add(self._by_id(party))
        self._joined = self._join_names_and_ids(parties)

    def _aliased(self, firm: str) -> str:
        return self._aliases.get(firm, firm)

    def _is_known_by_name(self, party: Party) -> bool:
        return bool(party.name) and (party.firm == party.name or party.firm in self._shared_ids)

    def _is_unknown_member(self, party: Party) -> bool:
        return party.firm in self._groups and self._groups[party.firm].member(party.legal_id, party.name) is None

    def _by_id(self, party: Party) -> str:
        """Return the firm that a party's id stands for, or that its name stands for if it has no usable id."""
        own = party.name if self._is_known_by_name(party) else party.firm
        vat_id = own if own in self._groups else self._aliased(own)
        member = self._groups[vat_id].member(party.legal_id, party.name) if vat_id in self._groups else None
        if member and (member in self._chosen or vat_id not in self._chosen):
            return self._aliased(member)
        return self._aliased(own)

    def _join_names_and_ids(self, parties: list[Party]) -> dict[str, str]:
        """Return a new name for each firm that is known both by a name and by that name's only id.

        The firm is called by its id, unless the user's aliases or settings speak only of its name.
        """
        ids = {self._aliased(party.firm) for party in parties if party.name and not self._is_known_by_name(party)}
        joined: dict[str, str] = {}
        for name in sorted({party.name for party in parties if self._is_known_by_name(party)}):
            firms = self._firms_of_name.get(name, ())
            if len(firms) != 1 or self._aliased(name) in ids:
                continue
            [firm] = firms
            if name not in self._mentioned:
                joined[name] = firm
            elif firm not in self._mentioned:
                joined.setdefault(firm, self._aliased(name))
        return {old: joined.get(new, new) for old, new in joined.items()}

    def firm(self, party: Party) -> str:
        """Return the ledger's name for the party's firm."""
        firm = self._by_id(party)
        return self._joined.get(firm, firm)

    def is_ambiguous(self, party: Party) -> bool:
        """Return whether several firms have the party's name or VAT id, and the party does not say which it is."""
        has_namesakes = self._is_known_by_name(party) and len(self._firms_of_name.get(party.name, ())) > 1
        return party.name not in self._chosen and (has_namesakes or self._is_unknown_member(party))

    def family(self, party: Party) -> str:
        """Return what the party has in common with the firms that it could be: a VAT group's id, or else its name."""
        return party.firm if party.firm in self._groups else party.name


def _from_other_copies(rows: pl.DataFrame, found: pl.DataFrame) -> pl.Series:
    """Return the firms in `found`, with each ambiguous one replaced by the firm that another copy of its document has.

    Otherwise a document that was sent once with an id and once without would count twice.
    """
    document = ("invoice_number", "issue_date", "amount_cents")
    copies = found.hstack(rows.select(document))
    is_certain = ~pl.col("is_ambiguous")
    certain = pl.col("resolved").filter(is_certain)
    only_firm = pl.when(certain.n_unique() == 1).then(certain.first())
    of_copies = pl.coalesce(only_firm.over("name", *document), only_firm.over("family", *document), "resolved")
    return copies.select(pl.when(is_certain).then("resolved").otherwise(of_copies)).to_series()


def with_firms(rows: pl.DataFrame, aliases: Mapping[str, str], non_participants: Collection[str]) -> pl.DataFrame:
    """Replace each row's `debtor` and `creditor` by the ledger's firms.

    The row's own values, changed only by `aliases`, are kept as `debtor_as_read` and `creditor_as_read`.
    """
    as_read = rows.select(pl.col(SIDES).replace(dict(aliases)) if aliases else pl.col(SIDES))
    firms = as_read
    if any(rows[f"{side}_{fact}"].count() for side in SIDES for fact in ("name", "legal_id")):
        parties = _distinct_parties(rows)
        directory = _Directory(parties, aliases, non_participants)
        known = pl.DataFrame(parties, PARTY_SCHEMA, orient="row").with_columns(
            resolved=pl.Series([directory.firm(party) for party in parties], dtype=pl.String),
            family=pl.Series([directory.family(party) for party in parties], dtype=pl.String),
            is_ambiguous=pl.Series([directory.is_ambiguous(party) for party in parties], dtype=pl.Boolean),
        )
        for side in SIDES:
            found = rows.select(_party_columns(side)).join(
                known, on=list(PARTY_SCHEMA), how="left", nulls_equal=True, maintain_order="left"
            )
            resolved = _from_other_copies(rows, found) if found["is_ambiguous"].any() else found["resolved"]
            firms = firms.with_columns(resolved.fill_null(as_read[side]).alias(side))
    return rows.with_columns(*firms, *(as_read[side].alias(f"{side}_as_read") for side in SIDES))
