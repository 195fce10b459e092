"""Reasons to refuse a file that show only beside the rest of the ledger."""

import json
from collections.abc import Iterator, Mapping

import polars as pl

from cca_platform.core.errors import InputError, RefusalError
from cca_platform.core.home import Home
from cca_platform.core.settings import Input
from cca_platform.core.terms import PULL_SUFFIX
from cca_platform.core.text import toml_value
from cca_platform.intake.identifiers import clashing_identifiers
from cca_platform.intake.ledger import Ledger
from cca_platform.intake.reader import pattern_for
from cca_platform.intake.vocabulary import CURRENCY_CODES, SHARED_SIGNS
from cca_platform.pipeline.load.archive import Batch, loaded_files
from cca_platform.pipeline.load.pulls import facts_of, last_pull
from cca_platform.store.database import Store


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


def _taken_from_others(batch: Batch, batches: list[Batch], rows: pl.DataFrame) -> pl.DataFrame:
    """Two databases may both count their rows from 1."""
    own = [each["batch_id"] for each in batches if each["file_name"] == batch["file_name"]]
    others = rows.filter(~pl.col("batch_id").is_in(own), pl.col("reason").is_null())
    pairs = rows.filter(batch_id=batch["batch_id"]).join(others, on="uid")
    return pairs.filter(
        pl.any_horizontal(pl.col(name) != pl.col(f"{name}_right") for name in ("debtor", "creditor", "issue_date"))
    )


def _has_lines(batch: Batch, rows: pl.DataFrame) -> bool:
    rules = Input.model_validate_json(batch["input_settings"]).rules_for(batch["file_name"])
    is_further = pl.col("part_of").is_not_null() | (pl.col("part").is_not_null() & pl.col("kind").is_null())
    columns = json.loads(batch["reading"])["columns"]
    is_by_line = rules.lines == "sum" or "line_amount" in columns or "unit_price" in columns
    return is_by_line or not rows.filter(is_further, batch_id=batch["batch_id"]).is_empty()


def unsafe_pulls(
    store: Store, stored: list[Batch], new: list[Batch], files: Mapping[str, bytes], rows: pl.DataFrame
) -> Iterator[InputError]:
    """A pull amends, so it must know its invoices again, replace no other source's, and undo no later pull."""
    for batch in (each for each in new if each["file_name"].endswith(PULL_SUFFIX) and not each["rereads"]):
        name, earlier = batch["file_name"], last_pull(store, stored, batch["file_name"])
        facts = facts_of(files[batch["archived_as"]])
        if not {"uid", "invoice_number"} & json.loads(batch["reading"])["columns"].keys():
            yield InputError(f"{name}: a changed row could not be told from a new one. Give the query a column uid")
        elif facts.get("through") and _has_lines(batch, rows):
            yield InputError(
                f"{name}: its invoices have lines or instalments, and a cursor would bring only the changed ones. Have"
                " the query give one row for each invoice, or a uid for each instalment; or take out the cursor"
            )
        elif earlier and facts_of(earlier).get("pulled_at", "") > facts.get("pulled_at", ""):
            yield InputError(f"{name}: a later pull has been loaded since this one")
        elif (taken := _taken_from_others(batch, [*stored, *new], rows)).height:
            yield InputError(
                f"{name}: row {taken['source_row'][0]} would replace uid {taken['uid'][0]!r} of batch"
                f" {taken['batch_id_right'][0]}, which has other firms or another day. Put a prefix on the query's uid"
            )
