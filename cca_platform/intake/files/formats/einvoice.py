"""Declares the format of e-invoices: EN 16931 in UBL or CII, and FatturaPA; as XML, inside a PDF, or signed."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

from cca_platform.core.errors import InputError
from cca_platform.intake.einvoices import cii, envelopes, fatturapa, ubl
from cca_platform.intake.einvoices.document import Document
from cca_platform.intake.einvoices.trees import Element, parse
from cca_platform.intake.files.format import EinvoiceFormat

MAX_DOCUMENT_BYTES = 64 * 1024**2
XML = re.compile(
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!--|!DOCTYPE (?!(?i:html))|(?!(?i:html|table))[\w:.-]+\s[^>]*xmlns)"
    rb"|\xff\xfe<\0\?|\xfe\xff\0<\0\?"  # the same in UTF-16
)
# The formats that a refusal names, each by a pattern for the root's namespace and name.
NOT_READ = {
    r"crd\.gov\.pl|ksef\.mf\.gov\.pl": "a Polish KSeF invoice",
    r"(?i)facturae": "a Spanish Facturae invoice",
    r"CrossIndustryDocument$|CBFBUY": "a ZUGFeRD 1 invoice",
    r"AuditFile$|\}JPK$": "a SAF-T audit file",
    r"FatturaElettronicaSemplificata$": "a simplified FatturaPA invoice",
    r"^comptabilite$": "a French FEC (fichier des écritures comptables)",
    r"sie\.se/sie5": "a Swedish SIE file",
    r"office:spreadsheet": "a workbook saved as XML",
}
WRAPPER = "StandardBusinessDocument"  # in which Peppol sends a document


@lru_cache(maxsize=64)
def _reader(tag: str) -> Callable[[Element], Sequence[Document | InputError]]:
    for pattern, read in ((ubl.ROOT, ubl.read), (cii.ROOT, cii.read), (fatturapa.ROOT, fatturapa.read)):
        if re.fullmatch(pattern, tag):
            return read
    unknown = f"XML whose root is {tag.rpartition('}')[2][:60]!r}"
    what = next((name for pattern, name in NOT_READ.items() if re.search(pattern, tag)), unknown)
    raise InputError(f"it is {what}, which is not read; e-invoices must be UBL, CII or FatturaPA")


def _check_size(data: bytes) -> None:
    if len(data) > MAX_DOCUMENT_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_DOCUMENT_BYTES // 1024**2} MiB for one document")


def _read_xml(data: bytes) -> Sequence[Document | InputError]:
    try:
        _check_size(data)
        root = parse(envelopes.without_signatures(data))
        if root.tag.endswith(WRAPPER) and len(root):
            root = root[-1]
        return _reader(root.tag)(root)
    except InputError as error:
        return [error]


def _read(data: bytes) -> Sequence[Document | InputError]:
    """Return each document of an e-invoice, or the reason why it cannot be read."""
    try:
        if not data.strip():
            raise InputError("it is empty")
        _check_size(data)
        return [document for xml in envelopes.unwrapped(data) for document in _read_xml(xml)]
    except InputError as error:
        return [error]


def _is_one(data: bytes) -> bool:
    return envelopes.is_pdf(data) or bool(XML.match(data[:1024])) or envelopes.is_signed(data)


FORMAT = EinvoiceFormat("e-invoice", (".xml", ".pdf", ".p7m"), _read, _is_one)
