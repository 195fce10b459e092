"""Parses XML safely, and picks a few values out of a tree in one walk."""

from contextlib import suppress
from datetime import date
from typing import Any

from lxml import etree

from cca_platform.core.errors import InputError
from cca_platform.intake.einvoices.document import Reference, day
from cca_platform.intake.einvoices.firms import NO_ID, Id

Element = Any
Paths = dict[str, Any]  # from a child's local name to a field, or to the paths below it


def parse(data: bytes) -> Element:
    """Return the root of an XML file. Nothing is fetched, and no entity is expanded.

    Without `huge_tree`, libxml2 limits nesting to 256 levels and one text to 10 MB.
    """
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True, remove_pis=True,
        remove_blank_text=True, collect_ids=False,
    )  # fmt: skip
    try:
        root = etree.fromstring(data.lstrip(b" \t\r\n"), parser)
    except (etree.LxmlError, ValueError, OSError) as error:
        raise InputError(f"it is not well-formed XML, or is past a limit ({str(error)[:200]})") from None
    if root.getroottree().docinfo.doctype:
        raise InputError("it has a DTD, which no e-invoice may have")
    return root


def paths(**fields: str) -> Paths:
    """Build the tree that `Picked` follows, from each field's path of local names with slashes between them."""
    tree: Paths = {}
    for field, path in fields.items():
        *parents, leaf = path.split("/")
        branch = tree
        for name in parents:
            branch = branch.setdefault(name, {})
        branch[leaf] = field
    return tree


class Picked:
    """Holds the elements at each of the paths below one element."""

    def __init__(self, element: Element, wanted: Paths) -> None:
        self._found: dict[str, list[Element]] = {}
        if element is not None:
            self._walk(element, wanted)

    def _walk(self, element: Element, wanted: Paths) -> None:
        for child in element:
            if below := wanted.get(child.tag.rpartition("}")[2]):
                if isinstance(below, str):
                    self._found.setdefault(below, []).append(child)
                else:
                    self._walk(child, below)

    def all(self, field: str) -> list[Element]:
        return self._found.get(field, [])

    def first(self, field: str) -> Element:
        return self._found[field][0] if field in self._found else None

    def text(self, field: str) -> str | None:
        return (self._found[field][0].text or "").strip() or None if field in self._found else None

    def texts(self, field: str) -> list[str]:
        return [text for element in self.all(field) if (text := (element.text or "").strip())]

    def ids(self, field: str) -> list[Id]:
        return [(element.get("schemeID"), element.text) for element in self.all(field)]

    def id(self, field: str) -> Id:
        return self.ids(field)[0] if field in self._found else NO_ID


def references(elements: list[Element], wanted: Paths) -> list[Reference]:
    """Return the distinct invoices that `elements` name. A date that cannot be read is left out."""
    found: dict[str, date | None] = {}
    for each in (Picked(element, wanted) for element in elements):
        if number := each.text("number"):
            found[number] = None
            with suppress(InputError):
                found[number] = day(each.text("issued"), "reference")
    return [Reference(number, issued) for number, issued in found.items()]
