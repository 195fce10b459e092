"""Implements `cca trace`, which shows the invoices behind a score, or everything that happened to one invoice."""

import json
from argparse import Namespace
from collections.abc import Iterator

from cca_platform.answers.trace import Record, trace_invoice, trace_relation
from cca_platform.clearing.policies import PAPER_POLICIES, POLICIES
from cca_platform.cli import FINE
from cca_platform.core.batches import source_name
from cca_platform.core.home import Home
from cca_platform.core.text import abridged, firm_label, format_number, json_text, money, printable, terminal_table
from cca_platform.store.database import Store

SHOWN_ROWS = 25
# Groups of table columns, each a mapping from heading to field.
PARTIES = {"Debtor": "debtor", "Creditor": "creditor"}
SOURCE_ROW = {"Batch": "batch_id", "Row": "source_row"}
TERMS = {"Issued": "issue_date", "Due": "due_date", "Amount": "amount_cents"}
EVALUATION_LEGEND = (
    "These cover all relations (buyer-supplier pairs) with a score and an invoice in the window, this one included.\n"
    "Spearman is the rank correlation. Best capture is the relief with each buyer's top-scored supplier, as a share\n"
    "of the relief with its best one. For both, 1 is perfect."
)


def _cell(row: Record, field: str) -> object:
    if field.endswith("_cents"):
        return money(row[field])
    if field.endswith("_at"):
        return f"{row[field]:%Y-%m-%d %H:%M}"
    return format_number(row[field]) if isinstance(row.get(field), float) else row.get(field)


def _section(title: str, columns: dict[str, str], rows: list[Record], show_all: bool = True) -> Iterator[str]:
    """Yield a title and a table, or nothing if there are no rows. `columns` maps each heading to its field.

    Unless `show_all` is set, a long table is cut short.
    """
    shown = rows if show_all else rows[:SHOWN_ROWS]
    if rows:
        yield f"\n{title}"
        yield terminal_table(list(columns), [[_cell(row, field) for field in columns.values()] for row in shown])
    if len(shown) < len(rows):
        yield f"and {len(rows) - len(shown):,} more; --all shows them"


def _chain(fragment: Record) -> str:
    """Describe the firms in the operation that offset part of an invoice, such as "A > B > C" for a chain."""
    firms = fragment["firms"] or []
    if fragment["kind"] == "set_off":
        return f"a set-off among {len(firms):,} firms"
    return " > ".join(firms if fragment["kind"] == "open_path" else firms + firms[:1])


def _fragments(title: str, fragments: list[Record], show_all: bool) -> Iterator[str]:
    """Yield one table for each policy, of the parts of invoices (fragments) that it offset."""
    columns = {"Operation": "operation_id", "Date": "operation_date", "Invoice": "uid", "Consumed": "consumed_cents"}
    columns |= {"Relief": "relief_cents", "Who owes whom": "chain"}
    for policy in POLICIES:
        rows = [row | {"chain": _chain(row)} for row in fragments if row["policy"] == policy]
        yield from _section(f"{title}, {policy} policy", columns, rows, show_all)


def _adjustments(title: str, adjustments: list[Record], show_all: bool) -> Iterator[str]:
    """Yield a table of credit notes and payments, with what each took off its invoice under each policy."""
    columns = {
        "Date": "adjustment_date",
        "Kind": "kind",
        "Number": "number",
        "Invoice": "invoice_uid",
        "Amount": "amount_cents",
    }
    columns |= {f"Taken, {policy}": f"{policy}_cents" for policy in POLICIES} | SOURCE_ROW
    rows = [
        row | {f"{policy}_cents": (row["applied_cents"] or {}).get(policy) for policy in POLICIES}
        for row in adjustments
    ]
    yield from _section(title, columns, rows, show_all)


def _conversion(invoice: Record) -> str:
    source = (
        f"the rate of {invoice['rate_date']} in rates.csv" if invoice["rate_date"] else "the file's own local amount"
    )
    written = f"{money(invoice['original_cents'])} {invoice['original_currency']}"
    return f"Converted from {written} at {invoice['rate']:.6g}, {source}"


def _sources(invoices: list[Record], provenance: list[Record]) -> Iterator[str]:
    """Yield the last part of a trace: the source files of `invoices`, and the runs and settings behind the results."""
    files = {row["batch_id"]: row | {"file": source_name(row)} for row in invoices}
    columns = {"Batch": "batch_id", "File": "file", "SHA-256": "sha256"}
    title = "Source files, archived in the home under sources/SHA-256/"
    yield from _section(title, columns, [files[number] for number in sorted(files)])
    rows = [row | {"state": "" if row.get("up_to_date", True) else "OUT OF DATE"} for row in provenance]
    columns = {"Asset": "asset", "Dagster run": "run_id", "At (UTC)": "written_at", "Version": "platform_version"}
    states = {"State": "state"} if any(row["state"] for row in rows) else {}
    yield from _section("Computed by", columns | {"Revision": "revision"} | states, rows)
    for revision, settings in {row["revision"]: row["settings"] for row in provenance if "settings" in row}.items():
        yield printable(f"Settings of revision {revision}: {json.dumps(settings, ensure_ascii=False)}")


def relation_lines(trace: Record, show_all: bool) -> Iterator[str]:
    """Yield the text of a buyer-supplier pair's trace, as returned by `trace_relation`."""
    buyer, supplier = (firm_label(trace[role], trace["names"].get(trace[role])) for role in ("buyer", "supplier"))
    yield printable(f"{buyer} owes {supplier}, at the {trace['horizon']} origin {trace['origin']}")
    yield f"The scores use the history: the invoices issued from {trace['history_start']} through the origin."
    yield (
        f"They predict the relief (debt offset) on invoices of the window {trace['window_start']} to"
        f" {trace['window_end']}, with follow-up to {trace['follow_up_end']}"
        f" ({'complete' if trace['complete'] else 'incomplete'})."
    )
    if not trace["scores"]:
        yield "These two firms have no invoice in the history, so they have no score and are in no evaluation."
    steps = []
    for step in trace["arithmetic"]:
        stored = {True: "same", False: f"DIFFERS: {step['stored']}"}.get(step["agrees"])
        steps.append(step | {"value": format_number(step["value"], 6), "stored": stored})
    columns = {"Step": "name", "Value": "value", "Stored": "stored", "Arithmetic": "formula"}
    yield from _section("The scores, recomputed step by step and compared with the stored values", columns, steps)
    columns = {"From": "first_day", "To": "last_day", "Issued": "issued_cents"}
    columns |= {f"{policy.capitalize()} relief": f"{policy}_relief_cents" for policy in PAPER_POLICIES}
    yield from _section("The history, by month of issue", columns, trace["slices"] if steps else [])
    history = trace["history"]
    outcome = trace["outcome"]
    invoice_columns = {"Invoice": "uid", **TERMS, **SOURCE_ROW}
    yield from _section("Invoices in the history", invoice_columns, history["invoices"], show_all)
    yield from _adjustments("Their credit notes and payments by the origin", history["adjustments"], show_all)
    yield from _fragments("Parts of them offset by the origin", history["fragments"], show_all)
    columns = {"Policy": "policy", "Issued": "issued_cents", "Relief": "relief_cents"}
    columns |= {f"Within {days} days": f"relief_{days}d_cents" for days in (7, 30)}
    yield from _section("The outcome in the window", columns, outcome["totals"])
    yield from _section("Invoices in the window", invoice_columns, outcome["invoices"], show_all)
    yield from _adjustments("Their credit notes and payments by the end of follow-up", outcome["adjustments"], show_all)
    yield from _fragments("Parts of them offset by the end of follow-up", outcome["fragments"], show_all)
    columns = {"Score": "score", "Relations": "relations", "Spearman": "spearman", "Best capture": "best_capture"}
    yield from _section("How well each score predicted path plus cycle relief", columns, trace["evaluations"])
    if trace["evaluations"]:
        yield EVALUATION_LEGEND
    yield from _sources(
        [row for part in (history, outcome) for row in part["invoices"] + part["adjustments"]], trace["provenance"]
    )


def invoice_lines(trace: Record, show_all: bool) -> Iterator[str]:
    """Yield the text of an invoice's trace, as returned by `trace_invoice`."""
    if invoice := trace["invoice"]:
        paid = f", paid {invoice['paid_date']}" if invoice["paid_date"] else ""
        yield printable(
            f"Invoice {trace['uid']}: {invoice['debtor']} owes {invoice['creditor']} {money(invoice['amount_cents'])},"
            f" issued {invoice['issue_date']}, due {invoice['due_date']}{paid}"
        )
        yield printable(f"Batch {invoice['batch_id']}, row {invoice['source_row']}: {invoice['raw']}")
        if invoice["original_currency"]:
            yield printable(_conversion(invoice))
        if len(trace["lines"]) > 1:
            yield from _section(
                "Its lines", SOURCE_ROW | {"Amount": "line_cents", "As written": "raw"}, trace["lines"], show_all
            )
    else:
        yield printable(f"{trace['uid']} is not in the ledger now.")
    if invoice and not trace["residual_cents"]:
        yield "It has not been cleared: it is dated after as_of, the last observed day, or `cca run` is needed."
    yield from _adjustments("Credit notes and payments that lowered it", trace["adjustments"], show_all)
    yield from _fragments("Parts of it that were offset", trace["fragments"], show_all)
    others = [row for fragment in trace["fragments"] for row in fragment["with"]]
    columns = {"Policy": "policy", "Operation": "operation_id", "Invoice": "uid", **PARTIES}
    yield from _section(
        "Other invoices in those operations (for a set-off, only those of this invoice's two firms)",
        columns | {"Consumed": "consumed_cents"},
        others,
        show_all,
    )
    left = [{"policy": policy, "left_cents": cents} for policy, cents in trace["residual_cents"].items()]
    yield from _section("What was left of it under each policy", {"Policy": "policy", "Residual": "left_cents"}, left)
    origins_by_use: dict[tuple[str, str], list[object]] = {}
    for window in trace["windows"]:
        origins_by_use.setdefault((window["horizon"], window["as"]), []).append(window["origin"])
    windows = [
        {"horizon": horizon, "as": role, "origins": abridged(origins, len(origins) if show_all else 6)}
        for (horizon, role), origins in origins_by_use.items()
    ]
    yield from _section(
        "Periods whose results include it, each named by the day before it starts (its origin)",
        {"Horizon": "horizon", "As": "as", "Origins": "origins"},
        windows,
    )
    columns = {**PARTIES, **TERMS, "Batch": "batch_id", "Until (UTC)": "superseded_at", "Why": "superseded_because"}
    yield from _section("Earlier versions", columns, trace["earlier_versions"])
    yield from _section(
        "Rows with this uid that were set aside", SOURCE_ROW | {"Why": "detail"}, trace["rejected_rows"], show_all
    )
    yield from _sources(
        ([invoice] if invoice else []) + trace["adjustments"] + trace["earlier_versions"] + trace["rejected_rows"],
        trace["provenance"],
    )


def trace(arguments: Namespace, home: Home) -> int:
    relation = arguments.buyer, arguments.supplier, arguments.origin, arguments.horizon
    is_invoice = arguments.uid and not any(relation)
    is_relation = arguments.buyer and arguments.supplier and not arguments.uid
    if not (is_invoice or is_relation):
        arguments.usage_error("give either --uid, or --buyer and --supplier")
    with Store(home).read() as session:
        found = trace_invoice(session, arguments.uid) if arguments.uid else trace_relation(session, *relation)
    if arguments.json:
        print(json_text(found))
    else:
        lines = invoice_lines(found, arguments.all) if arguments.uid else relation_lines(found, arguments.all)
        print("\n".join(lines))
    return FINE
