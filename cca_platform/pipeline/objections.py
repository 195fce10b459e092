"""Reasons to refuse a file that show only beside the rest of the ledger."""

import json
from collections.abc import Iterator, Mapping

import polars as pl

from cca_platform.core.errors import InputError, RefusalError
from cca_platform.core.home import Home
from cca_platform.core.text import toml_value
from cca_platform.intake.identifiers import clashing_identifiers
from cca_platform.intake.ledger import Ledger
from cca_platform.intake.reader import pattern_for
from cca_platform.intake.vocabulary import CURRENCY_CODES, SHARED_SIGNS
from cca_platform.pipeline.archive import Batch, loaded_files


def unconvertible(new: list[Batch], ledger: Ledger, currency: str, home: Home) -> Iterator[InputError]:
    """A file that gives nothing, for want of a rate, must not pass for loaded."""
    for file in loaded_files(new):
        own = pl.col("batch_id").is_in([batch["batch_id"] for batch in file.batches])
        foreign = ledger.rejected.filter(own, reason="other_currency")
        kept = (
            ledger.counts.filter(own)
            .select(pl.sum_horizontal("invoices", "adjustments", "duplicates", "withdrawn").sum())
            .item()
        )
        if kept or foreign.is_empty():
            continue
        lines = [
            f"{file.first['file_name']}: none of its amounts can be converted. In row {foreign['source_row'][0]}"
            f" {foreign['detail'][0]}. Put the rates in {home.rates_file}, laid out as the ECB's eurofxref-hist.csv."
        ]
        codes = [SHARED_SIGNS.get(code, [code])[0] for code in foreign["currency"].unique().drop_nulls()]
        if len(codes) == 1 and codes[0] in CURRENCY_CODES and ledger.invoices.is_empty():
            lines += [f"Or keep this home in that currency, not {currency}, with this line at the top of cca.toml:"]
            lines += ["", f'currency = "{codes[0]}"']
        yield RefusalError(*lines)


def clashing_firms(new: list[Batch], rows: pl.DataFrame, aliases: Mapping[str, str]) -> Iterator[InputError]:
    """Payables and receivables may number their firms apart. `rows` are those of all standing batches."""
    named = [(batch, names) for batch in new if (names := json.loads(batch["reading"]).get("names"))]
    if not named or not (
        cause := clashing_identifiers(rows.with_columns(pl.col("debtor", "creditor").replace(dict(aliases))))
    ):
        return
    lines = [
        f"{', '.join(dict.fromkeys(batch['file_name'] for batch, _ in named))}: with the other files, {cause}.",
        "These lines at the end of cca.toml know the firms by name. Give a file that is already loaded the same, with"
        " `cca reread BATCH --new-settings`:",
    ]
    for batch, names in named:
        pattern = pattern_for(batch["file_name"], batch["member"], batch["sheet"])
        lines += ["", f"[input.files.{toml_value(pattern)}]"]
        lines += [f"columns.{field} = {toml_value(label)}" for field, label in names.items()]
    yield RefusalError(*lines)
