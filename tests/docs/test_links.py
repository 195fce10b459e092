"""Checks that every relative link in the README and the manual leads to a file, and to a heading if it names one."""

import re
from collections import Counter

import pytest
from homes import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(path):
    """Return a Markdown file's text without its code blocks."""
    return re.sub(r"^```.*?^```$", "", path.read_text(), flags=re.MULTILINE | re.DOTALL)


def anchors(path):
    """Return the anchors that GitHub gives to a Markdown file's headings. A repeated heading gets -1, -2 and so on."""
    headings = re.findall(r"^#+ (.+)$", prose(path), flags=re.MULTILINE)
    counts = Counter(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)
    repeats = {f"{anchor}-{number}" for anchor, count in counts.items() for number in range(1, count)}
    return set(counts) | repeats


def resolves(link, source):
    """Return whether a relative link in the file `source` leads to an existing file and heading."""
    name, _, anchor = link.partition("#")
    target = source.parent / name if name else source
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_relative_link_resolves(path):
    links = re.findall(r"\]\(([^)\s]+)\)", prose(path))
    relative = [link for link in links if not re.match(r"[a-z]+:", link)]
    assert [link for link in relative if not resolves(link, path)] == []
