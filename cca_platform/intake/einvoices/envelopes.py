"""Takes the XML out of a PDF or a signed `.p7m`. Signatures are not verified."""

import base64
import io
import logging
import re

from cca_platform.core.errors import InputError

SIGNED_DATA = bytes.fromhex("06092a864886f70d010702")  # the identifier with which such a message opens
ARMOUR = rb"-----[A-Z0-9 ]+-----"
STANDARD_NAMES = ("factur-x.xml", "zugferd-invoice.xml", "xrechnung.xml")
SUFFIXES = (".xml", ".p7m")
FIRST_ELEMENT = re.compile(rb"<([A-Za-z_][\w:.-]*)")
INVOICE_ROOT = re.compile(rb"(Invoice|CreditNote|(Industry|Business)Document|Faktura|Facturae)$|FatturaElettronica")
MOST_SIGNATURES = 4

# pypdf would print each flaw that it works around.
logging.getLogger("pypdf").setLevel(logging.CRITICAL)


def _from_base64(data: bytes) -> bytes:
    text = re.sub(ARMOUR + rb"|[^A-Za-z0-9+/]", b"", data)
    return base64.b64decode(text[: len(text) - (len(text) % 4 == 1)] + b"==")


def is_pdf(data: bytes) -> bool:
    return data[:100].lstrip().startswith(b"%PDF-")


def is_signed(data: bytes) -> bool:
    start = data[:100].lstrip()
    start = _from_base64(start) if start.startswith((b"MI", b"-----BEGIN")) else data
    return start.startswith(b"\x30") and SIGNED_DATA in start[:20]


def _signed_content(data: bytes) -> bytes:
    from asn1crypto import cms

    try:
        message = cms.ContentInfo.load(data if data.startswith(b"\x30") else _from_base64(data))
        content = message["content"]["encap_content_info"]["content"].native
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        raise InputError("it is a signed .p7m that is truncated or damaged") from None
    if not isinstance(content, bytes):
        raise InputError("it is a signature without its document")
    return content


def _attached_einvoices(data: bytes) -> list[bytes]:
    """Return the attachments of a PDF that are e-invoices, those with a standard name first.

    If none seems to be one, the first XML attachment is returned, so that the refusal can say what it is.
    """
    from pypdf import PdfReader

    try:
        attachments = PdfReader(io.BytesIO(data)).attachments
        names = sorted(attachments, key=lambda name: name.lower() not in STANDARD_NAMES)
        files = [
            (name.lower(), each) for name in names if name.lower().endswith(SUFFIXES) for each in attachments[name]
        ]
    except Exception as error:  # pypdf meets damage with errors of every kind
        raise InputError(f"it is a PDF that is damaged, or needs a password ({str(error)[:200]})") from None
    if not files:
        raise InputError("it is a PDF with no e-invoice inside; only Factur-X and ZUGFeRD 2 carry one")
    einvoices = [each for name, each in files if name in STANDARD_NAMES or is_signed(each) or _has_invoice_root(each)]
    # A PDF may list one attachment twice.
    return list(dict.fromkeys(einvoices)) or [files[0][1]]


def _has_invoice_root(data: bytes) -> bool:
    # Dropping the zero bytes makes the names in UTF-16 readable too.
    root = FIRST_ELEMENT.search(re.sub(rb"(?s)<!--.*?(-->|\Z)|\0", b"", data[:100_000]))
    return bool(root and INVOICE_ROOT.search(root[1]))


def without_signatures(data: bytes) -> bytes:
    """Return the content of a signed `.p7m`, which may be signed several times. Other data is returned as it is."""
    for _ in range(MOST_SIGNATURES):
        if not is_signed(data):
            break
        data = _signed_content(data)
    return data


def unwrapped(data: bytes) -> list[bytes]:
    """Return the e-invoices that are attached to a PDF, or else the file itself without its signatures."""
    data = without_signatures(data)
    return _attached_einvoices(data) if is_pdf(data) else [data]
