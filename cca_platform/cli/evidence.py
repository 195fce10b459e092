"""`cca audit`, `trace`, `report` and `export`."""

import json
from argparse import Namespace
from decimal import Decimal
from typing import Any

from cca_platform.cli import FINDING, FINE
from cca_platform.home import Home
from cca_platform.plan import read_plan
from cca_platform.store.database import Store
from cca_platform.text import abridged, counted, printable


def _plain(value: object) -> object:
    """A half cent is exact as a float up to 2^52; past that, a decimal stays text."""
    if isinstance(value, Decimal) and value == (number := int(value) if value % 1 == 0 else float(value)):
        return number
    return str(value)


def _print_audit(result: dict[str, Any]) -> None:
    for finding in result["findings"]:
        key = ", ".join(f"{name}={value}" for name, value in finding["key"].items())
        print(printable(f"FINDING {finding['table']}{f' [{key}]' if key else ''}: {finding['problem']}"))
    if not result["passed"]:
        print(
            f"\nThe audit FAILED with {counted(len(result['findings']), 'finding')}. The first is nearest the source."
        )
        return
    print(f"The audit passed: {len(result['tables_checked'])} tables follow from the archived source files.")
    if since := result["since_expected"]:
        added = counted(since["publications_added"], "publication")
        print(f"What was published by {since['published_at']:%Y-%m-%d %H:%M} UTC still stands, with {added} added.")
        for what, items in (
            ("Restated since, earlier values kept", since["restated"]),
            ("Batches retracted since", since["retracted_batches"]),
        ):
            if items:
                print(printable(f"{what}: {abridged(items, 20)}"))
    print(f"Keep this digest of {counted(result['publications'], 'publication')} outside the home, for --expect:")
    print(result["digest"])


def audit(arguments: Namespace, home: Home) -> int:
    from cca_platform.evidence import full_audit

    result = full_audit.audit(Store(home), arguments.expect)
    if arguments.json:
        print(json.dumps(result, indent=2, default=_plain))
    else:
        _print_audit(result)
    return FINE if result["passed"] else FINDING


def trace(arguments: Namespace, home: Home) -> int:
    from cca_platform.cli.trace_text import invoice_lines, relation_lines
    from cca_platform.evidence.trace import trace_invoice, trace_relation

    relation = arguments.buyer, arguments.supplier, arguments.origin, arguments.horizon
    if any(relation) if arguments.uid else not all(relation[:2]):
        arguments.usage_error("give either --uid, or --buyer and --supplier")
    with Store(home).read() as session:
        found = trace_invoice(session, arguments.uid) if arguments.uid else trace_relation(session, *relation)
    if arguments.json:
        print(json.dumps(found, indent=2, default=_plain))
    else:
        print("\n".join((invoice_lines if arguments.uid else relation_lines)(found, arguments.all)))
    return FINE


def report(arguments: Namespace, home: Home) -> int:
    from cca_platform.reporting import write_report

    if arguments.to and arguments.to.suffix.lower() not in (".html", ".htm"):
        arguments.usage_error("--to must end in .html")
    store = Store(home)
    with store.read() as session:
        plan = read_plan(session)
    print(printable(write_report(store, plan, arguments.to or home.report_file)))
    return FINE


def export(arguments: Namespace, home: Home) -> int:
    from cca_platform.evidence.export import export_table

    rows = export_table(Store(home), arguments.table, arguments.to, arguments.horizon, arguments.origin)
    print(printable(f"Wrote {counted(rows, 'row')} of {arguments.table} to {arguments.to}"))
    return FINE
