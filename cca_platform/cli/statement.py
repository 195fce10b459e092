"""`cca statement`."""

from argparse import Namespace

from cca_platform.cli import FINE
from cca_platform.core.home import Home
from cca_platform.core.text import counted, json_text, printable
from cca_platform.store.database import Store


def statement(arguments: Namespace, home: Home) -> int:
    from cca_platform.answers.statements import statements
    from cca_platform.report.notices import WRITERS, as_text, file_stem, write_notice

    output = arguments.output
    if arguments.json and (output or arguments.format):
        arguments.usage_error("--json prints; for files, use a name that ends in .json, or --format json")
    if not arguments.all and (arguments.format or (output and output.suffix.lower()[1:] not in WRITERS)):
        arguments.usage_error(f"for one firm, the ending of --output gives the format: .{', .'.join(WRITERS)}")
    if output and (output.suffix.lower()[1:] in WRITERS if arguments.all else output.is_dir()):
        arguments.usage_error(
            "--output is a file for one firm, and a folder with --all, where --format gives the format"
        )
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
        print(
            printable(f"Wrote {counted(written, 'statement')} to {output}" if written else "No invoice is live then.")
        )
    elif output:
        write_notice(next(found), output)
        print(printable(output))
    else:
        print(as_text(next(found)))
    return FINE
