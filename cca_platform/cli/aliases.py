"""Implements `cca aliases`, which lists firm names that look alike, or drafts the file that merges them."""

from argparse import Namespace

from cca_platform.cli import FINE
from cca_platform.core.errors import InputError
from cca_platform.core.home import Home
from cca_platform.core.text import counted, json_text, printable, terminal_table
from cca_platform.pipeline.load.input_files import files_to_load
from cca_platform.store.database import Store


def aliases(arguments: Namespace, home: Home) -> int:
    from cca_platform.answers.aliases import draft_aliases, write_aliases

    if arguments.own_firm and not arguments.files:
        arguments.usage_error("--own-firm needs a FILE")
    if arguments.to and arguments.to.exists():
        raise InputError(f"{arguments.to} exists; a draft never replaces a file")
    with files_to_load(arguments.files, Store(home)) as files:
        draft = draft_aliases(home, files, arguments.own_firm)
    if arguments.to:
        write_aliases(draft, home, arguments.to)
    if arguments.json:
        print(json_text(draft))
    elif arguments.to:
        drafted = counted(len(draft), "new alias", "new aliases")
        print(printable(f"Wrote {drafted} to {arguments.to}, below any that are already in use."))
        print(printable(f"Delete rows that join different firms, save it as {home.aliases_file}, and use `cca run`."))
    elif draft:
        print(terminal_table(["Alias", "Its invoices", "Firm", "Its invoices"], [list(row.values()) for row in draft]))
    else:
        print("No two firms look alike.")
    return FINE
