"""Generates docs/commands.md, the reference of the `cca` commands, from their parsers. `make docs` runs this module."""

import argparse
import re
from functools import partial

from cca_platform.cli.parser import COMMANDS, EXIT_CODES, Command

WIDTH = 100
INTRODUCTION = """\
# Commands

Use this page to look up a command or one of its options. `cca COMMAND --help` prints the same text, and `cca --version`
prints the release. The [tutorial](tutorial.md) shows the main commands with their output, and the
[glossary](glossary.md) explains the terms.

Every command works on a *home*: the folder that holds your loaded invoices, your settings (`cca.toml`) and the results.
Examples that name Birch Energy work in the home that `cca demo` makes.

<!-- `make docs` writes this page from cca_platform/cli/parser.py. Edit that file instead. -->
"""


def _wrapped_usage(parser: argparse.ArgumentParser) -> str:
    """Return the parser's usage without the prefix "usage: ", with line breaks only between arguments.

    Python 3.13 breaks a long usage line at other places than 3.11 does, so argparse's own breaks are not used.
    """
    one_line = " ".join(parser.format_usage().split())
    start, *arguments = re.split(r"(?<!\|) (?=[\[(]|--)", one_line)
    lines = [start]
    for argument in arguments:
        if len(lines[-1]) + 1 + len(argument) > WIDTH:
            lines.append(" " * len(start))
        lines[-1] += f" {argument}"
    return "\n".join(lines).removeprefix("usage: ")


def _arguments_help(command: Command) -> str:
    """Return the command's usage and the help of each argument, at a width that does not depend on the terminal."""
    formatter = partial(argparse.HelpFormatter, width=WIDTH)
    parser = argparse.ArgumentParser(prog=f"cca {command.name}", formatter_class=formatter)
    command.configure(parser)
    # The page shows the description and the example outside the block of help text.
    parser.description = None
    parser.epilog = None
    parser.usage = _wrapped_usage(parser)
    return parser.format_help().rstrip()


def commands_page() -> str:
    """Return the Markdown text of docs/commands.md."""
    lines = [INTRODUCTION, "| Command | Use it to |", "|---|---|"]
    lines += [f"| [`cca {command.name}`](#cca-{command.name}) | {command.summary} |" for command in COMMANDS]
    for command in COMMANDS:
        lines += ["", f"## cca {command.name}", "", command.description]
        lines += ["", "```sh", command.example, "```"]
        lines += ["", "```text", _arguments_help(command), "```"]
    lines += ["", "## Exit codes", "", "| Code | Meaning |", "|---|---|"]
    lines += [f"| {code} | {meaning} |" for code, meaning in EXIT_CODES.items()]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(commands_page(), end="")
