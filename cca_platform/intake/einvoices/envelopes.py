"""The XML inside a PDF or a signed `.p7m`. Signatures are not verified."""

import base64
import io
import logging
import re

from cca_platform.core.errors import InputError

SIGNED_DATA = bytes.fromhex("06092a864886f70d010702")  # the identifier with which such a message opens
ARMOUR = rb"-----[A-Z0-9 ]+-----"
ATTACHMENTS = ("factur-x.xml", "zugferd-invoice.xml", "xrechnung.xml")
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


def _attachment(data: bytes) -> bytes:
    from pypdf import PdfReader

    try:
        attachments = PdfReader(io.BytesIO(data)).attachments
        names = [name for name in attachments if name.lower().endswith(".xml")]
        names.sort(key=lambda name: (name.lower() not in ATTACHMENTS, b"Invoice" not in attachments[name][0][:2000]))
        if names:
            return attachments[names[0]][0]
    except Exception as error:  # pypdf meets damage with errors of every kind
        raise InputError(f"it is a PDF that is damaged, or needs a password ({str(error)[:200]})") from None
    raise InputError("it is a PDF with no e-invoice inside; only Factur-X and ZUGFeRD 2 carry one")


def unwrapped(data: bytes) -> bytes:
    for _ in range(MOST_SIGNATURES):
        if not is_signed(data):
            break
        data = _signed_content(data)
    return _attachment(data) if is_pdf(data) else data
