"""Implements `cca audit`, which recomputes the stored results from the source files and reports any difference."""

from argparse import Namespace
from typing import Any

from cca_platform.cli import FINDING, FINE
from cca_platform.core.home import Home
from cca_platform.core.text import abridged, counted, json_text, money, printable, terminal_table
from cca_platform.core.windows import month_end
from cca_platform.store.database import Store


def _print_findings(findings: list[dict[str, Any]]) -> None:
    for finding in findings:
        key = ", ".join(f"{name}={value}" for name, value in finding["key"].items())
        where = f"{finding['table']} [{key}]" if key else finding["table"]
        print(printable(f"FINDING {where}: {finding['problem']}"))
    print(
        f"\nThe audit FAILED with {counted(len(findings), 'finding')}. Start with the first: it is nearest to the"
        " source files, and may be the cause of the rest."
    )


def _note_on(month: dict[str, Any]) -> str:
    if month["restored"]:
        return "changed, and changed back"
    return "other rows, same total" if month["relief_cents_before"] == month["relief_cents_after"] else ""


def _print_restated_months(months: list[dict[str, Any]]) -> None:
    """Print the debt that each restated month had offset before and has offset now, grouped by cause."""
    by_causes: dict[tuple[str, ...], list[list[str]]] = {}
    for each in months:
        is_whole = each["through"] == month_end(each["through"])
        period = each["month"] if is_whole else f"{each['month']}, through day {each['through'].day}"
        totals = money(each["relief_cents_before"]), money(each["relief_cents_after"])
        by_causes.setdefault(tuple(each["causes"]), []).append([period, each["policy"], *totals, _note_on(each)])
    print(f"RESTATED: the clearing of {counted(len({each['month'] for each in months}), 'month')} has changed.")
    for causes, rows in by_causes.items():
        print(printable(f"Cause: {'; '.join(causes)}"))
        print(terminal_table(["Month", "Policy", "Offset before", "Offset now", "Note"], rows))


def _print_changes_since(since: dict[str, Any]) -> None:
    """Print what has been added or changed since the earlier audit whose digest was given to `--expect`."""
    added = counted(since["publications_added"], "publication")
    print(f"\nThe records made by {since['published_at']:%Y-%m-%d %H:%M} UTC are intact, with {added} added since.")
    if since["not_covered"]:
        print(f"That digest did not cover {', '.join(since['not_covered'])}. It cannot show whether they have changed.")
    logs_from = since["logs_published_from"]
    if logs_from and logs_from > since["published_at"]:
        print(f"The clearing logs are compared only from {logs_from:%Y-%m-%d %H:%M} UTC, when they entered the chain.")
    if since["restated_months"]:
        _print_restated_months(since["restated_months"])
    elif logs_from:
        print("No month's clearing has been restated since then.")
    for what, items in (
        ("Scores restated since then (the earlier values are kept)", since["restated"]),
        ("Models fitted again since then", since["refitted"]),
        ("Batches retracted since then", since["retracted_batches"]),
    ):
        if items:
            print(printable(f"{what}: {abridged(items, 20)}"))


def _print_passed(result: dict[str, Any]) -> None:
    source = "archived source files" if "source_rows" in result["tables_checked"] else "stored source rows"
    print(f"The audit passed: {len(result['tables_checked'])} tables were recomputed from the {source}, and match.")
    print(f"These tables match the digests recorded when they were written: {', '.join(result['tables_chained'])}.")
    print("Not checked:")
    for what in result["not_checked"]:
        print(printable(f"  - {what}"))
    if result["since_expected"]:
        _print_changes_since(result["since_expected"])
        print()
    print(
        f"This digest covers all that the home has recorded so far ({counted(result['publications'], 'publication')})."
        " Keep it outside the home.\nLater, `cca audit --expect DIGEST` proves that those records are intact, and"
        " lists what was restated:"
    )
    print(result["digest"])


def audit(arguments: Namespace, home: Home) -> int:
    from cca_platform.audit import recompute

    result = recompute.audit(Store(home), arguments.expect, arguments.refit)
    if arguments.json:
        print(json_text(result))
    elif result["passed"]:
        _print_passed(result)
    else:
        _print_findings(result["findings"])
    return FINE if result["passed"] else FINDING
