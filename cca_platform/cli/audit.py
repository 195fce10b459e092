"""Implements `cca audit`, which recomputes the stored results from the source files and reports any difference."""

from argparse import Namespace
from typing import Any

from cca_platform.cli import FINDING, FINE
from cca_platform.core.home import Home
from cca_platform.core.text import abridged, counted, json_text, printable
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


def _print_changes_since(since: dict[str, Any]) -> None:
    """Print what has been added or changed since the earlier audit whose digest was given to `--expect`."""
    added = counted(since["publications_added"], "publication")
    print(f"What was published by {since['published_at']:%Y-%m-%d %H:%M} UTC still stands, with {added} added.")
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
    print(
        f"This digest covers all that the home has recorded so far ({counted(result['publications'], 'publication')})."
        " Keep it outside the home.\nLater, `cca audit --expect DIGEST` proves that none of those records has changed:"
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
