"""Formats a firm's statement as text, and writes it to a file as text, JSON, a printable page or a workbook."""

import hashlib
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from cca_platform.answers.statements import Statement
from cca_platform.core.files import replacing
from cca_platform.core.text import json_text, printable, terminal_table
from cca_platform.report import notice_content as content
from cca_platform.report.notice_page import write_page
from cca_platform.report.notice_workbook import write_workbook


def _table_lines(section: content.Section) -> list[str]:
    """Return a table's lines, after a blank one. No right-to-left name can reverse the columns that follow it."""
    cells = [[content.cell_text(value) for value in row] for row in section.rows]
    lines = terminal_table(section.header, cells).split("\n") if cells else ["None."]
    marked = [
        re.sub(" {2,}", content.LEFT_TO_RIGHT_MARK + r"\g<0>", line) if content.has_right_to_left(line) else line
        for line in lines
    ]
    return ["", section.title, *marked]


def as_text(statement: Statement) -> str:
    """Return a firm's statement as plain text that is safe to print in a terminal."""
    warning, *notes = statement["notes"]
    lines = [content.title(statement), warning, *_table_lines(content.summary(statement))]
    lines += ["", content.outcome(statement), *notes]
    for section in content.sections(statement):
        lines += _table_lines(section)
    lines += ["", *(f"{term}: {meaning}" for term, meaning in content.LEGEND.items()), content.provenance(statement)]
    return "\n".join(map(printable, lines))


WRITERS: dict[str, Callable[[Statement, Path], object]] = {
    "html": write_page,
    "xlsx": write_workbook,
    "json": lambda statement, path: path.write_text(json_text(statement) + "\n", encoding="utf-8"),
    "txt": lambda statement, path: path.write_text(as_text(statement) + "\n", encoding="utf-8"),
}


def write_notice(statement: Statement, target: Path) -> None:
    """Write a firm's statement to `target`, in the format of its suffix: .html, .xlsx, .json or .txt."""
    with replacing(target) as scratch:
        WRITERS[target.suffix.lower()[1:]](statement, scratch)


def file_stem(statement: Statement) -> str:
    """Return a file name for a firm's statement, without a suffix, that is safe on any file system.

    It includes a hash of the firm's name, so that names which differ only in case or punctuation get different files.
    """
    firm = statement["firm"]
    # In Hindi and Thai, vowels are marks (M), which a regular expression does not count as parts of a word.
    kept = "".join(each if each == "_" or unicodedata.category(each)[0] in "LMN" else " " for each in firm)
    words = "-".join(kept.split())[:50]
    digest = hashlib.sha256(firm.encode()).hexdigest()[:8]
    return f"{words or 'firm'}-{digest}_{statement['from']}_{statement['to']}"
