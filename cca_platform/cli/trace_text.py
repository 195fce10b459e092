"""A trace as text."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from cca_platform.terms import POLICIES
from cca_platform.text import abridged, figure, money, printable, source_name, terminal_table

Record = dict[str, Any]
SHOWN_ROWS = 25


def _section(title: str, header: list[str], rows: Sequence[Sequence[object]], whole: bool = True) -> Iterator[str]:
    if rows:
        yield f"\n{title}"
        yield terminal_table(header, rows if whole else rows[:SHOWN_ROWS])
        if not whole and len(rows) > SHOWN_ROWS:
            yield f"and {len(rows) - SHOWN_ROWS:,} more; --all shows them"


def _chain(fragment: Record) -> str:
    firms = fragment["firms"] or []
    return " > ".join(firms if fragment["kind"] == "open_path" else firms + firms[:1])


def _fragments(title: str, fragments: list[Record], whole: bool) -> Iterator[str]:
    for policy in POLICIES:
        rows = [
            (
                row["operation_id"],
                row["operation_date"],
                row["uid"],
                money(row["consumed_cents"]),
                money(row["relief_cents"]),
                _chain(row),
            )
            for row in fragments
            if row["policy"] == policy
        ]
        header = ["Operation", "Date", "Invoice", "Consumed", "Relief", "Who owes whom"]
        yield from _section(f"{title}, {policy} policy", header, rows, whole)


def _invoices(title: str, invoices: list[Record], whole: bool) -> Iterator[str]:
    rows = [
        (row["uid"], row["issue_date"], row["due_date"], money(row["amount_cents"]), row["batch_id"], row["source_row"])
        for row in invoices
    ]
    yield from _section(title, ["Invoice", "Issued", "Due", "Amount", "Batch", "Row"], rows, whole)


def _sources(invoices: list[Record], provenance: list[Record]) -> Iterator[str]:
    files = sorted({(row["batch_id"], source_name(row), row["sha256"]) for row in invoices})
    yield from _section(
        "Source files, archived in the home under sources/SHA-256/", ["Batch", "File", "SHA-256"], files
    )
    rows = [
        (
            row["asset"],
            row["run_id"],
            f"{row['written_at']:%Y-%m-%d %H:%M}",
            row.get("platform_version"),
            row.get("revision"),
            "" if row.get("up_to_date", True) else "OUT OF DATE",
        )
        for row in provenance
    ]
    yield from _section("Made by", ["Asset", "Dagster run", "At (UTC)", "Version", "Revision", ""], rows)
    for revision, settings in {row["revision"]: row["settings"] for row in provenance if "settings" in row}.items():
        yield printable(f"Settings of revision {revision}: {json.dumps(settings, ensure_ascii=False)}")


def relation_lines(trace: Record, whole: bool) -> Iterator[str]:
    yield printable(f"{trace['buyer']} owes {trace['supplier']}, at the {trace['horizon']} origin {trace['origin']}")
    yield (
        f"History from {trace['history_start']}; window {trace['window_start']} to {trace['window_end']}; follow-up to"
        f" {trace['follow_up_end']} ({'complete' if trace['complete'] else 'censored'})"
    )
    if not trace["scores"]:
        yield "The relation has no invoice in the history, so it has no score and is in no evaluation."
    steps = [
        (
            step["name"],
            figure(step["value"], 6),
            {True: "same", False: f"DIFFERS: {step['stored']}"}.get(step["agrees"]),
            step["formula"],
        )
        for step in trace["arithmetic"]
    ]
    yield from _section("The score, worked again", ["Step", "Value", "Stored", "Arithmetic"], steps)
    slices = [
        (
            row["first_day"],
            row["last_day"],
            *(money(row[f"{name}_cents"]) for name in ("issued", "path_relief", "cycle_relief")),
        )
        for row in trace["slices"]
    ]
    yield from _section(
        "Slices of the history", ["From", "To", "Issued", "Path relief", "Cycle relief"], slices if steps else []
    )
    history, outcome = trace["history"], trace["outcome"]
    yield from _invoices("Invoices in the history", history["invoices"], whole)
    yield from _fragments("Their fragments by the origin", history["fragments"], whole)
    totals = [
        (row["policy"], *(money(row[f"{name}_cents"]) for name in ("issued", "relief", "relief_7d", "relief_30d")))
        for row in outcome["totals"]
    ]
    yield from _section("The outcome", ["Policy", "Issued", "Relief", "Within 7 days", "Within 30 days"], totals)
    yield from _invoices("Invoices in the window", outcome["invoices"], whole)
    yield from _fragments("Their fragments by the end of follow-up", outcome["fragments"], whole)
    tested = [
        (row["score"], row["relations"], figure(row["spearman"]), figure(row["best_capture"]))
        for row in trace["evaluations"]
    ]
    yield from _section(
        "It is one relation of these evaluations, on integrated relief",
        ["Score", "Relations", "Spearman", "Best capture"],
        tested,
    )
    yield from _sources(history["invoices"] + outcome["invoices"], trace["provenance"])


def invoice_lines(trace: Record, whole: bool) -> Iterator[str]:
    if invoice := trace["invoice"]:
        paid = f", paid {invoice['paid_date']}" if invoice["paid_date"] else ""
        yield printable(
            f"Invoice {trace['uid']}: {invoice['debtor']} owes {invoice['creditor']} {money(invoice['amount_cents'])},"
            f" issued {invoice['issue_date']}, due {invoice['due_date']}{paid}"
        )
        yield printable(f"Batch {invoice['batch_id']}, row {invoice['source_row']}: {invoice['raw']}")
    else:
        yield printable(f"{trace['uid']} is not in the ledger now.")
    yield from _fragments("What consumed it", trace["fragments"], whole)
    others = [
        (row["policy"], row["operation_id"], row["uid"], row["debtor"], row["creditor"], money(row["consumed_cents"]))
        for each in trace["fragments"]
        for row in each["with"]
    ]
    yield from _section(
        "The other invoices of those operations",
        ["Policy", "Operation", "Invoice", "Debtor", "Creditor", "Consumed"],
        others,
        whole,
    )
    yield from _section(
        "What was left",
        ["Policy", "Residual"],
        [(policy, money(cents)) for policy, cents in trace["residual_cents"].items()],
    )
    fed: dict[tuple[str, str], list[object]] = {}
    for window in trace["windows"]:
        fed.setdefault((window["horizon"], window["as"]), []).append(window["origin"])
    yield from _section(
        "Windows that it fed",
        ["Horizon", "As", "Origins"],
        [(*key, abridged(origins, len(origins) if whole else 6)) for key, origins in fed.items()],
    )
    earlier = [
        (
            row["debtor"],
            row["creditor"],
            money(row["amount_cents"]),
            row["issue_date"],
            row["due_date"],
            row["batch_id"],
            f"{row['superseded_at']:%Y-%m-%d %H:%M}",
            row["superseded_because"],
        )
        for row in trace["earlier_versions"]
    ]
    yield from _section(
        "Earlier versions", ["Debtor", "Creditor", "Amount", "Issued", "Due", "Batch", "Until (UTC)", "Why"], earlier
    )
    rejected = [(row["batch_id"], row["source_row"], row["detail"]) for row in trace["rejected_rows"]]
    yield from _section("Rows with this uid that were set aside", ["Batch", "Row", "Why"], rejected, whole)
    yield from _sources(
        ([invoice] if invoice else []) + trace["earlier_versions"] + trace["rejected_rows"], trace["provenance"]
    )
