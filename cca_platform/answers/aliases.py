"""Firms that look alike, as aliases for the user to check."""

from pathlib import Path
from typing import Any

import polars as pl

from cca_platform.answers.export import write_csv
from cca_platform.core.files import replacing
from cca_platform.core.home import Home
from cca_platform.intake.identifiers import look_alikes
from cca_platform.pipeline.load.changes import LedgerChange, current_aliases
from cca_platform.pipeline.load.prepare import prepare_load
from cca_platform.store.database import Store


def draft_aliases(home: Home, files: tuple[Path, ...]) -> list[dict[str, Any]]:
    """In each group, the spelling with the most invoices is the firm."""
    invoices = prepare_load(Store(home), LedgerChange(files), "dry run").tables["invoices"]
    parties = pl.concat([invoices["debtor"], invoices["creditor"]])
    counts, draft = dict(parties.value_counts().rows()), []
    for group in look_alikes(parties):
        firm = max(group, key=counts.__getitem__)
        draft += [
            {"alias": alias, "alias_invoices": counts[alias], "firm": firm, "firm_invoices": counts[firm]}
            for alias in group
            if alias != firm
        ]
    return draft


def write_aliases(draft: list[dict[str, Any]], home: Home, target: Path) -> None:
    """With the aliases in use, so that the file can take the place of the home's."""
    rows = [*current_aliases(home).items(), *((row["alias"], row["firm"]) for row in draft)]
    with replacing(target) as scratch:
        write_csv(pl.DataFrame(rows, {"alias": pl.String, "firm": pl.String}, orient="row"), scratch)
