"""Implements `cca statement`, which prints or writes each firm's list of invoices offset in a period."""

from argparse import Namespace
from collections.abc import Collection

from cca_platform.cli import FINE
from cca_platform.core.home import Home
from cca_platform.core.text import counted, json_text, printable
from cca_platform.store.database import Store


def _check_options(arguments: Namespace, formats: Collection[str]) -> None:
    """Exit with a usage error if `--json`, `--output`, `--format` and `--all` do not fit together."""
    output = arguments.output
    names_a_format = output is not None and output.suffix.lower()[1:] in formats
    if arguments.json and (output or arguments.format):
        arguments.usage_error("--json prints; for files, use a name that ends in .json, or --format json")
    if not arguments.all and (arguments.format or (output and not names_a_format)):
        arguments.usage_error(f"for one firm, the ending of --output gives the format: .{', .'.join(formats)}")
    if output and (names_a_format if arguments.all else output.is_dir()):
        arguments.usage_error(
            "--output is a file for one firm, and a folder with --all, where --format gives the format"
        )


def statement(arguments: Namespace, home: Home) -> int:
    from cca_platform.answers.statements import statements
    from cca_platform.report.notices import WRITERS, as_text, file_stem, write_notice

    _check_options(arguments, WRITERS)
    output = arguments.output
    with Store(home).read() as session:
        found = statements(session, home, arguments.firm, arguments.first, arguments.last)
    if arguments.json:
        print(json_text(list(found) if arguments.all else next(found)))
    elif arguments.all:
        written = 0
        for each in found:
            output = output or home.report_file.parent / "statements" / f"{each['from']}_{each['to']}"
            write_notice(each, output / f"{file_stem(each)}.{arguments.format or 'html'}")
            written += 1
        if written:
            print(printable(f"Wrote {counted(written, 'statement')} to {output}"))
        else:
            print("No firm has an invoice to show for that period, so no statement was written.")
    elif output:
        write_notice(next(found), output)
        print(printable(output))
    else:
        print(as_text(next(found)))
    return FINE
