"""`cca audit`."""

from argparse import Namespace
from typing import Any

from cca_platform.cli import FINDING, FINE
from cca_platform.core.home import Home
from cca_platform.core.text import abridged, counted, json_text, printable
from cca_platform.store.database import Store


def _print_audit(result: dict[str, Any]) -> None:
    for finding in result["findings"]:
        key = ", ".join(f"{name}={value}" for name, value in finding["key"].items())
        print(printable(f"FINDING {finding['table']}{f' [{key}]' if key else ''}: {finding['problem']}"))
    if not result["passed"]:
        print(
            f"\nThe audit FAILED with {counted(len(result['findings']), 'finding')}. The first is nearest the source."
        )
        return
    source = "archived source files" if "source_rows" in result["tables_checked"] else "stored source rows"
    print(f"The audit passed: {len(result['tables_checked'])} tables follow from the {source}.")
    print(f"These match their published digests: {', '.join(result['tables_chained'])}.")
    print("Not checked:", *(printable(f"  - {what}") for what in result["not_checked"]), sep="\n")
    if since := result["since_expected"]:
        added = counted(since["publications_added"], "publication")
        print(f"What was published by {since['published_at']:%Y-%m-%d %H:%M} UTC still stands, with {added} added.")
        for what, items in (
            ("Restated since, earlier values kept", since["restated"]),
            ("Fitted again since", since["refitted"]),
            ("Batches retracted since", since["retracted_batches"]),
        ):
            if items:
                print(printable(f"{what}: {abridged(items, 20)}"))
    print(f"Keep this digest of {counted(result['publications'], 'publication')} outside the home, for --expect:")
    print(result["digest"])


def audit(arguments: Namespace, home: Home) -> int:
    from cca_platform.audit import recompute

    result = recompute.audit(Store(home), arguments.expect, arguments.refit)
    if arguments.json:
        print(json_text(result))
    else:
        _print_audit(result)
    return FINE if result["passed"] else FINDING
