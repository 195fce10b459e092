"""`cca trace`."""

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
PARTIES, PLACE = {"Debtor": "debtor", "Creditor": "creditor"}, {"Batch": "batch_id", "Row": "source_row"}
TERMS = {"Issued": "issue_date", "Due": "due_date", "Amount": "amount_cents"}


def _cell(row: Record, field: str) -> object:
    if field.endswith("_cents"):
        return money(row[field])
    if field.endswith("_at"):
        return f"{row[field]:%Y-%m-%d %H:%M}"
    return format_number(row[field]) if isinstance(row.get(field), float) else row.get(field)


def _section(title: str, columns: dict[str, str], rows: list[Record], whole: bool = True) -> Iterator[str]:
    """`columns` has each heading's field."""
    shown = rows if whole else rows[:SHOWN_ROWS]
    if rows:
        yield f"\n{title}"
        yield terminal_table(list(columns), [[_cell(row, field) for field in columns.values()] for row in shown])
    if len(shown) < len(rows):
        yield f"and {len(rows) - len(shown):,} more; --all shows them"


def _chain(fragment: Record) -> str:
    firms = fragment["firms"] or []
    if fragment["kind"] == "set_off":
        return f"a set-off among {len(firms):,} firms"
    return " > ".join(firms if fragment["kind"] == "open_path" else firms + firms[:1])


def _fragments(title: str, fragments: list[Record], whole: bool) -> Iterator[str]:
    columns = {"Operation": "operation_id", "Date": "operation_date", "Invoice": "uid", "Consumed": "consumed_cents"}
    columns |= {"Relief": "relief_cents", "Who owes whom": "chain"}
    for policy in POLICIES:
        rows = [row | {"chain": _chain(row)} for row in fragments if row["policy"] == policy]
        yield from _section(f"{title}, {policy} policy", columns, rows, whole)


def _adjustments(title: str, adjustments: list[Record], whole: bool) -> Iterator[str]:
    columns = {
        "Date": "adjustment_date",
        "Kind": "kind",
        "Number": "number",
        "Invoice": "invoice_uid",
        "Amount": "amount_cents",
    }
    columns |= {f"Taken, {policy}": f"{policy}_cents" for policy in POLICIES} | PLACE
    rows = [
        row | {f"{policy}_cents": (row["applied_cents"] or {}).get(policy) for policy in POLICIES}
        for row in adjustments
    ]
    yield from _section(title, columns, rows, whole)


def _conversion(invoice: Record) -> str:
    source = (
        f"the rate of {invoice['rate_date']} in rates.csv" if invoice["rate_date"] else "the file's own local amount"
    )
    written = f"{money(invoice['original_cents'])} {invoice['original_currency']}"
    return f"Converted from {written} at {invoice['rate']:.6g}, {source}"


def _sources(invoices: list[Record], provenance: list[Record]) -> Iterator[str]:
    files = {row["batch_id"]: row | {"file": source_name(row)} for row in invoices}
    columns = {"Batch": "batch_id", "File": "file", "SHA-256": "sha256"}
    title = "Source files, archived in the home under sources/SHA-256/"
    yield from _section(title, columns, [files[number] for number in sorted(files)])
    rows = [row | {"state": "" if row.get("up_to_date", True) else "OUT OF DATE"} for row in provenance]
    columns = {"Asset": "asset", "Dagster run": "run_id", "At (UTC)": "written_at", "Version": "platform_version"}
    states = {"State": "state"} if any(row["state"] for row in rows) else {}
    yield from _section("Made by", columns | {"Revision": "revision"} | states, rows)
    for revision, settings in {row["revision"]: row["settings"] for row in provenance if "settings" in row}.items():
        yield printable(f"Settings of revision {revision}: {json.dumps(settings, ensure_ascii=False)}")


def relation_lines(trace: Record, whole: bool) -> Iterator[str]:
    buyer, supplier = (firm_label(trace[role], trace["names"].get(trace[role])) for role in ("buyer", "supplier"))
    yield printable(f"{buyer} owes {supplier}, at the {trace['horizon']} origin {trace['origin']}")
    yield (
        f"History from {trace['history_start']}; window {trace['window_start']} to {trace['window_end']}; follow-up to"
        f" {trace['follow_up_end']} ({'complete' if trace['complete'] else 'censored'})"
    )
    if not trace["scores"]:
        yield "The relation has no invoice in the history, so it has no score and is in no evaluation."
    steps = []
    for step in trace["arithmetic"]:
        stored = {True: "same", False: f"DIFFERS: {step['stored']}"}.get(step["agrees"])
        steps.append(step | {"value": format_number(step["value"], 6), "stored": stored})
    columns = {"Step": "name", "Value": "value", "Stored": "stored", "Arithmetic": "formula"}
    yield from _section("The score, worked again", columns, steps)
    columns = {"From": "first_day", "To": "last_day", "Issued": "issued_cents"}
    columns |= {f"{policy.capitalize()} relief": f"{policy}_relief_cents" for policy in PAPER_POLICIES}
    yield from _section("Slices of the history", columns, trace["slices"] if steps else [])
    history, outcome, invoice = trace["history"], trace["outcome"], {"Invoice": "uid", **TERMS, **PLACE}
    yield from _section("Invoices in the history", invoice, history["invoices"], whole)
    yield from _adjustments("Their credit notes and payments by the origin", history["adjustments"], whole)
    yield from _fragments("Their fragments by the origin", history["fragments"], whole)
    columns = {"Policy": "policy", "Issued": "issued_cents", "Relief": "relief_cents"}
    columns |= {f"Within {days} days": f"relief_{days}d_cents" for days in (7, 30)}
    yield from _section("The outcome", columns, outcome["totals"])
    yield from _section("Invoices in the window", invoice, outcome["invoices"], whole)
    yield from _adjustments("Their credit notes and payments by the end of follow-up", outcome["adjustments"], whole)
    yield from _fragments("Their fragments by the end of follow-up", outcome["fragments"], whole)
    columns = {"Score": "score", "Relations": "relations", "Spearman": "spearman", "Best capture": "best_capture"}
    yield from _section("It is one relation of these evaluations, on integrated relief", columns, trace["evaluations"])
    yield from _sources(
        [row for part in (history, outcome) for row in part["invoices"] + part["adjustments"]], trace["provenance"]
    )


def invoice_lines(trace: Record, whole: bool) -> Iterator[str]:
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
                "Its lines", PLACE | {"Amount": "line_cents", "As written": "raw"}, trace["lines"], whole
            )
    else:
        yield printable(f"{trace['uid']} is not in the ledger now.")
    if invoice and not trace["residual_cents"]:
        yield "It has not been cleared: it is dated after as_of, or the clearing is out of date."
    yield from _adjustments("What lowered it", trace["adjustments"], whole)
    yield from _fragments("What consumed it", trace["fragments"], whole)
    others = [row for fragment in trace["fragments"] for row in fragment["with"]]
    columns = {"Policy": "policy", "Operation": "operation_id", "Invoice": "uid", **PARTIES}
    yield from _section(
        "The other invoices of those operations, at its two firms in a set-off",
        columns | {"Consumed": "consumed_cents"},
        others,
        whole,
    )
    left = [{"policy": policy, "left_cents": cents} for policy, cents in trace["residual_cents"].items()]
    yield from _section("What was left", {"Policy": "policy", "Residual": "left_cents"}, left)
    fed: dict[tuple[str, str], list[object]] = {}
    for window in trace["windows"]:
        fed.setdefault((window["horizon"], window["as"]), []).append(window["origin"])
    windows = [
        {"horizon": horizon, "as": role, "origins": abridged(origins, len(origins) if whole else 6)}
        for (horizon, role), origins in fed.items()
    ]
    yield from _section("Windows that it fed", {"Horizon": "horizon", "As": "as", "Origins": "origins"}, windows)
    columns = {**PARTIES, **TERMS, "Batch": "batch_id", "Until (UTC)": "superseded_at", "Why": "superseded_because"}
    yield from _section("Earlier versions", columns, trace["earlier_versions"])
    yield from _section(
        "Rows with this uid that were set aside", PLACE | {"Why": "detail"}, trace["rejected_rows"], whole
    )
    yield from _sources(
        ([invoice] if invoice else []) + trace["adjustments"] + trace["earlier_versions"] + trace["rejected_rows"],
        trace["provenance"],
    )


def trace(arguments: Namespace, home: Home) -> int:
    relation = arguments.buyer, arguments.supplier, arguments.origin, arguments.horizon
    if any(relation) if arguments.uid else not all(relation[:2]):
        arguments.usage_error("give either --uid, or --buyer and --supplier")
    with Store(home).read() as session:
        found = trace_invoice(session, arguments.uid) if arguments.uid else trace_relation(session, *relation)
    if arguments.json:
        print(json_text(found))
    else:
        print("\n".join((invoice_lines if arguments.uid else relation_lines)(found, arguments.all)))
    return FINE
