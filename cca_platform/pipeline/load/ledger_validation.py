"""Finds reasons to refuse a new file that appear only when it is combined with the rest of the ledger."""

import json
import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from cca_platform.core.batches import source_name
from cca_platform.core.errors import InputError, RefusalError
from cca_platform.core.home import Home
from cca_platform.core.settings import Input
from cca_platform.core.terms import PULL_SUFFIX
from cca_platform.core.text import abridged, counted, toml_value
from cca_platform.intake.lexicon.currencies import CURRENCY_CODES, SHARED_SIGNS
from cca_platform.intake.lexicon.words import plain
from cca_platform.intake.reading import pattern_for
from cca_platform.intake.values.identifiers import clashing_identifiers
from cca_platform.ledger.build import Ledger
from cca_platform.pipeline.load.archive import Batch
from cca_platform.pipeline.load.empty_files import EmptyFile
from cca_platform.pipeline.load.pulls import last_pull, pull_metadata
from cca_platform.store.database import Store

log = logging.getLogger(__name__)


def _rows_by_currency(files: Sequence[EmptyFile]) -> Counter[str]:
    """Count the rows that lack an exchange rate. A sign that several currencies share counts for the commonest."""
    counts = Counter[str]()
    for group in (group for file in files for group in file.set_aside):
        if group.reason == "other_currency" and group.currency:
            counts[SHARED_SIGNS.get(group.currency, [group.currency])[0]] += group.rows
    return counts


def _offer_of_another_currency(files: Sequence[EmptyFile], currency: str) -> list[str]:
    """Return the lines that offer to keep the home in the currency that most rows of the `files` have."""
    counts = _rows_by_currency(files)
    codes = sorted(counts.keys() & CURRENCY_CODES, key=lambda code: (-counts[code], code))
    if not codes:
        return []
    main = codes[0]
    offer = f"Or keep this home in that currency, not {currency}, with this line at the top of cca.toml:"
    if others := sorted(counts.keys() - {main}):
        offer = (
            f"Or keep this home in {main}, the currency of {counts[main]:,} of these {counts.total():,} rows. The rows"
            f" in {abridged(others)} then still need rates. For that, put this line at the top of cca.toml:"
        )
    return [offer, "", f'currency = "{main}"']


def missing_rate_errors(empty: list[EmptyFile], ledger: Ledger, currency: str, home: Home) -> Iterator[InputError]:
    """Yield an error for each of the new, `empty` files that has rows without an exchange rate.

    Otherwise such a file would appear to have loaded. If the ledger has no invoices, the last error also offers one
    currency for the home in place of `currency`, the present one.
    """
    files = [file for file in empty if "other_currency" in file.reasons]
    for file in files:
        first = next(group for group in file.set_aside if group.reason == "other_currency")
        lines = [
            f"{file.file.first['file_name']}: none of its amounts can be converted. In row {first.first_row}"
            f" {first.first_detail}. Put the rates in {home.rates_file}, laid out as the ECB's eurofxref-hist.csv."
        ]
        if file is files[-1] and ledger.invoices.is_empty():
            lines += _offer_of_another_currency(files, currency)
        yield RefusalError(*lines)


def identifier_clash_errors(new: list[Batch], rows: pl.DataFrame, aliases: Mapping[str, str]) -> Iterator[InputError]:
    """Yield an error if, with the new files, firms are numbered differently as buyers and as suppliers.

    Exports of payables and of receivables may each have their own series of numbers, which would split one firm in two
    or merge two firms. `rows` are the source rows of all active batches. The error suggests settings that identify the
    firms by name.
    """
    named = [(batch, names) for batch in new if (names := json.loads(batch["reading"]).get("names"))]
    if not named:
        return
    cause = clashing_identifiers(rows.with_columns(pl.col("debtor", "creditor").replace(dict(aliases))))
    if not cause:
        return
    lines = [
        f"{', '.join(dict.fromkeys(batch['file_name'] for batch, _ in named))}: with the other files, {cause}.",
        "These lines at the end of cca.toml identify the firms by name instead. For a file that is already loaded, add"
        " similar lines and run `cca reread BATCH --new-settings`:",
    ]
    for batch, names in named:
        pattern = pattern_for(batch["file_name"], batch["member"], batch["sheet"])
        lines += ["", f"[input.files.{toml_value(pattern)}]"]
        lines += [f"columns.{field} = {toml_value(label)}" for field, label in names.items()]
    yield RefusalError(*lines)


def misspelt_firm_errors(
    own_firm: str | None, stored: list[Batch], new: list[Batch], aliases: Mapping[str, str]
) -> Iterator[InputError]:
    """Yield an error if `--own-firm` gives new files another spelling of an earlier batch's own firm.

    The own firm is part of the uid of each of its sales, so overlapping exports would count twice.
    """
    if not own_firm or not any(not batch["rereads"] for batch in new):
        return
    earlier = {json.loads(batch["reading"]).get("own firm") for batch in stored if not batch["retracted_at"]}
    known = {aliases.get(name, name) for name in earlier if name}
    if aliases.get(own_firm, own_firm) in known:
        return
    for name in sorted(known):
        if _squeezed(name) == _squeezed(own_firm):
            yield InputError(
                f"--own-firm is {own_firm!r}, but earlier files were loaded for {name!r}. Spell it the same way, or"
                " their invoices would count twice. If it is another firm, set own_firm in cca.toml instead"
            )


def _squeezed(name: str) -> str:
    return plain(name).replace(" ", "")


def warn_of_lone_corrections(new: list[Batch], ledger: Ledger) -> None:
    """Warn about each new batch with corrected invoices that count although they have replaced no invoice."""
    for batch in new if ledger.lone_corrections.height else ():
        lone = ledger.lone_corrections.filter(batch_id=batch["batch_id"])
        if lone.height:
            log.warning(
                "Warning: in %s, %s no invoice to replace, such as row %s, which names %r. If that invoice is in the"
                " ledger under another number, firm or date, both now count.",
                source_name(batch),
                counted(lone.height, "corrected invoice finds", "corrected invoices find"),
                lone["source_row"][0],
                lone["replaces"][0],
            )


def _uid_collisions(batch: Batch, batches: list[Batch], rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of `batch` whose uid another source uses for an invoice with other firms or another date.

    This happens if two databases both number their rows from 1.
    """
    own = [each["batch_id"] for each in batches if each["file_name"] == batch["file_name"]]
    others = rows.filter(~pl.col("batch_id").is_in(own), pl.col("reason").is_null())
    pairs = rows.filter(batch_id=batch["batch_id"]).join(others, on="uid")
    return pairs.filter(
        pl.any_horizontal(pl.col(name) != pl.col(f"{name}_right") for name in ("debtor", "creditor", "issue_date"))
    )


def _has_multi_row_invoices(batch: Batch, rows: pl.DataFrame) -> bool:
    """Return whether an invoice in `batch` can take several rows, as invoice lines or as instalments."""
    rules = Input.model_validate_json(batch["input_settings"]).rules_for(batch["file_name"])
    is_later_row = pl.col("part_of").is_not_null() | (pl.col("part").is_not_null() & pl.col("kind").is_null())
    columns = json.loads(batch["reading"])["columns"]
    is_by_line = rules.lines == "sum" or "line_amount" in columns or "unit_price" in columns
    return is_by_line or not rows.filter(is_later_row, batch_id=batch["batch_id"]).is_empty()


def unsafe_pull_errors(
    store: Store, stored: list[Batch], new: list[Batch], files: Mapping[str, bytes], rows: pl.DataFrame
) -> Iterator[InputError]:
    """Yield an error for each new pull (a file of rows fetched from a database) that could corrupt the ledger.

    A pull replaces earlier rows that have the same uid. So it must identify its invoices, bring each one whole, be no
    older than the last pull loaded, and replace no invoice from another source.
    """
    for batch in (each for each in new if each["file_name"].endswith(PULL_SUFFIX) and not each["rereads"]):
        name = batch["file_name"]
        earlier = last_pull(store, stored, name)
        metadata = pull_metadata(files[batch["archived_as"]])
        if not {"uid", "invoice_number"} & json.loads(batch["reading"])["columns"].keys():
            yield InputError(f"{name}: cca cannot tell a changed row from a new one. Give the query a column uid")
        elif metadata.get("through") and _has_multi_row_invoices(batch, rows):
            yield InputError(
                f"{name}: its invoices have lines or instalments, and a cursor would bring only the changed ones. Have"
                " the query give one row for each invoice, or a uid for each instalment; or take out the cursor"
            )
        elif earlier and pull_metadata(earlier).get("pulled_at", "") > metadata.get("pulled_at", ""):
            yield InputError(f"{name}: a later pull has been loaded since this one")
        elif (collisions := _uid_collisions(batch, [*stored, *new], rows)).height:
            yield InputError(
                f"{name}: row {collisions['source_row'][0]} would replace uid {collisions['uid'][0]!r} of batch"
                f" {collisions['batch_id_right'][0]}, which has other firms or another date. Put a prefix on the"
                " query's uid"
            )
