"""Measures how long it takes to read many e-invoices (XML invoice files), first from a zip and then from a folder.

The script makes many copies of sample e-invoices, and times `cca run --dry-run` on them. Without samples it copies a
small built-in e-invoice, which is quicker to read than most real ones.

Each line of output has the number of invoices read, the time and the peak memory. It also gives the time as a multiple
of what the XML library lxml needs just to parse the same files. Lower is better, and that multiple varies less than
seconds on a busy machine.
"""

import argparse
import re
import shutil
import tempfile
import time
from itertools import cycle
from pathlib import Path

from lxml import etree
from measuring import cca, invoices_read, new_home
from synthetic import positive_integer

# A sample may have no due date.
SETTINGS = "[input]\npayment_terms_days = 30\n"
BUILT_IN_SAMPLE = b"""<?xml version="1.0" encoding="UTF-8"?>
<Invoice xmlns="urn:oasis:names:specification:ubl:schema:xsd:Invoice-2"
    xmlns:cac="urn:oasis:names:specification:ubl:schema:xsd:CommonAggregateComponents-2"
    xmlns:cbc="urn:oasis:names:specification:ubl:schema:xsd:CommonBasicComponents-2">
  <cbc:ID>SYNTHETIC</cbc:ID>
  <cbc:IssueDate>2023-05-02</cbc:IssueDate>
  <cbc:DueDate>2023-06-01</cbc:DueDate>
  <cbc:InvoiceTypeCode>380</cbc:InvoiceTypeCode>
  <cbc:DocumentCurrencyCode>EUR</cbc:DocumentCurrencyCode>
  <cac:AccountingSupplierParty>
    <cac:Party>
      <cac:PostalAddress><cac:Country><cbc:IdentificationCode>DE</cbc:IdentificationCode></cac:Country></cac:PostalAddress>
      <cac:PartyTaxScheme>
        <cbc:CompanyID>DE111222333</cbc:CompanyID>
        <cac:TaxScheme><cbc:ID>VAT</cbc:ID></cac:TaxScheme>
      </cac:PartyTaxScheme>
      <cac:PartyLegalEntity><cbc:RegistrationName>Example Supplier GmbH</cbc:RegistrationName></cac:PartyLegalEntity>
    </cac:Party>
  </cac:AccountingSupplierParty>
  <cac:AccountingCustomerParty>
    <cac:Party>
      <cac:PostalAddress><cac:Country><cbc:IdentificationCode>DE</cbc:IdentificationCode></cac:Country></cac:PostalAddress>
      <cac:PartyTaxScheme>
        <cbc:CompanyID>DE444555666</cbc:CompanyID>
        <cac:TaxScheme><cbc:ID>VAT</cbc:ID></cac:TaxScheme>
      </cac:PartyTaxScheme>
      <cac:PartyLegalEntity><cbc:RegistrationName>Example Buyer AG</cbc:RegistrationName></cac:PartyLegalEntity>
    </cac:Party>
  </cac:AccountingCustomerParty>
  <cac:TaxTotal><cbc:TaxAmount currencyID="EUR">190.00</cbc:TaxAmount></cac:TaxTotal>
  <cac:LegalMonetaryTotal>
    <cbc:LineExtensionAmount currencyID="EUR">1000.00</cbc:LineExtensionAmount>
    <cbc:TaxExclusiveAmount currencyID="EUR">1000.00</cbc:TaxExclusiveAmount>
    <cbc:TaxInclusiveAmount currencyID="EUR">1190.00</cbc:TaxInclusiveAmount>
    <cbc:PayableAmount currencyID="EUR">1190.00</cbc:PayableAmount>
  </cac:LegalMonetaryTotal>
  <cac:InvoiceLine>
    <cbc:ID>1</cbc:ID>
    <cbc:InvoicedQuantity unitCode="C62">40</cbc:InvoicedQuantity>
    <cbc:LineExtensionAmount currencyID="EUR">1000.00</cbc:LineExtensionAmount>
    <cac:Item><cbc:Name>Pallet</cbc:Name></cac:Item>
    <cac:Price><cbc:PriceAmount currencyID="EUR">25.00</cbc:PriceAmount></cac:Price>
  </cac:InvoiceLine>
</Invoice>
"""


def split_before_number(sample: bytes) -> tuple[bytes, bytes]:
    """Split an e-invoice's XML in two, just before the text of its invoice number.

    In both XML syntaxes, UBL and CII, the invoice number is the last `ID` element before the issue date.
    """
    before_issue_date = sample[: sample.index(b"IssueDate")]
    *_, opening_tag = re.finditer(rb"<(\w+:)?ID>", before_issue_date)
    return sample[: opening_tag.end()], sample[opening_tag.end() :]


def write_copies(samples: list[bytes], folder: Path, count: int) -> None:
    """Write `count` e-invoices to `folder` by copying the `samples` in turn, each with an invoice number of its own."""
    split_samples = [split_before_number(sample) for sample in samples]
    for copy, (before, after) in zip(range(count), cycle(split_samples)):
        (folder / f"{copy:06}.xml").write_bytes(before + b"%d-" % copy + after)


def seconds_to_parse(folder: Path) -> float:
    """Return the seconds that lxml takes to parse every XML file in `folder`, with no other work."""
    started = time.perf_counter()
    for path in sorted(folder.iterdir()):
        etree.parse(path)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("samples", nargs="*", type=Path, help="UBL or CII files to copy (default: a built-in one)")
    parser.add_argument(
        "--count", "--invoices", type=positive_integer, default=100_000, help="copies in all (default: %(default)s)"
    )
    arguments = parser.parse_args()
    samples = [path.read_bytes() for path in arguments.samples] or [BUILT_IN_SAMPLE]
    with tempfile.TemporaryDirectory() as scratch, new_home(SETTINGS) as home:
        folder = Path(scratch, "einvoices")
        folder.mkdir()
        write_copies(samples, folder, arguments.count)
        zip_file = shutil.make_archive(str(folder), "zip", folder)
        for kind, source in (("zip", zip_file), ("folder", folder)):
            lxml_seconds = seconds_to_parse(folder)
            dry_run = cca("run", "--dry-run", source, "--home", home)
            print(
                f"{kind}: {invoices_read(dry_run):,} invoices read in {dry_run.seconds:.1f} s and"
                f" {dry_run.gigabytes:.2f} GB; {dry_run.seconds / lxml_seconds:.2f} times lxml alone"
                f" ({lxml_seconds:.1f} s)",
                flush=True,
            )


if __name__ == "__main__":
    main()
