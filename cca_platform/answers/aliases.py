"""Drafts aliases.csv, the file that merges several spellings of a firm's name, for the user to check."""

from pathlib import Path
from typing import Any

import polars as pl

from cca_platform.answers.export import write_csv
from cca_platform.core.files import replacing
from cca_platform.core.home import Home
from cca_platform.ledger.look_alikes import look_alikes
from cca_platform.pipeline.load.changes import LedgerChange, current_aliases
from cca_platform.pipeline.load.prepare import prepare_load
from cca_platform.store.database import Store


def draft_aliases(home: Home, files: tuple[Path, ...], own_firm: str | None = None) -> list[dict[str, Any]]:
    """Suggest an alias for each firm name that looks like another spelling of some other name in the ledger.

    In each group of similar names, the one with the most invoices is taken as the firm's, and the rest as its aliases.
    `files` are included as if they had been loaded too, with `own_firm` as their own firm if it is given.
    """
    invoices = prepare_load(Store(home), LedgerChange(files, own_firm=own_firm), "dry run").tables["invoices"]
    parties = pl.concat([invoices["debtor"], invoices["creditor"]])
    counts = dict(parties.value_counts().rows())
    draft = []
    for group in look_alikes(parties):
        firm = max(group, key=counts.__getitem__)
        draft += [
            {"alias": alias, "alias_invoices": counts[alias], "firm": firm, "firm_invoices": counts[firm]}
            for alias in group
            if alias != firm
        ]
    return draft


def write_aliases(draft: list[dict[str, Any]], home: Home, target: Path) -> None:
    """Write the aliases in use and then the drafted ones to `target`, so that it can replace the home's aliases.csv."""
    rows = [*current_aliases(home).items(), *((row["alias"], row["firm"]) for row in draft)]
    with replacing(target) as scratch:
        write_csv(pl.DataFrame(rows, {"alias": pl.String, "firm": pl.String}, orient="row"), scratch)
