"""A refusal offers a column only if its header and its values fit the field, and tries its offers only a few times."""

import pytest
from dialects import offered, read, refused, workbook

from cca_platform.intake import table_file
from cca_platform.intake.suggestions import MAX_TRIALS

OWN = '[input]\nown_firm = "Us"\npayment_terms_days = 30\n'


def with_columns(known, **columns):
    """Return a file of three invoices with the `known` column, and further columns whose values are split at "|"."""
    values = {"Supplier": "Elm|Oak|Ash", "Amount": "5.00|6.00|7.00"}
    columns = {
        "Invoice no": "1|2|3",
        "Invoice date": "2025-01-15|2025-01-16|2025-01-17",
        known: values[known],
    } | columns
    return [list(columns), *zip(*(cells.split("|") for cells in columns.values()), strict=True)]


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Protocol", "560000000001|560000000002|560000000003"),
        ("Folio", "88123|88410|90002"),
        ("Registro", "2025.01|2025.02|2025.03"),
        ("Exercise", "2025|2025|2025"),
        ("VAT charged", "1.00|1.20|1.40"),
        ("Quantity", "1.5|2.5|3"),
    ],
)
def test_a_number_that_is_no_amount_is_not_offered(header, values):
    message = refused(with_columns("Supplier", **{header: values}), OWN)
    assert "[input" not in message
    assert f"{header!r} ({values.split('|')[0]!r}" in message
    with_money = refused(with_columns("Supplier", **{header: values, "Zu zahlen": "5.10|6.20|7.30"}), OWN)
    assert offered(with_money).split()[1:] == ["columns.amount", "=", '"Zu', 'zahlen"']


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Sent", "Yes|No|Yes"),
        ("How", "Bank transfer|Cash|Credit card"),
        ("Customer type", "Retail|Trade|Retail"),
        ("Town", "Leeds|York|Hull"),
        ("Contact e-mail", "a@elm.example|b@oak.example|c@ash.example"),
    ],
)
def test_a_text_that_is_no_firm_is_not_offered(header, values):
    message = refused(with_columns("Amount", **{header: values}), OWN)
    assert "[input" not in message
    assert f"{header!r} ({values.split('|')[0]!r}" in message


@pytest.mark.parametrize(
    ("header", "values", "party"),
    [
        ("Nombre del proveedor adjudicatario", "Elm|Oak|Ash", "creditor"),
        ("Customer trading as", "Elm|Oak|Ash", "debtor"),
        ("Who", "Elm Ltd|Oak GmbH|Ash", "partner"),
    ],
)
def test_a_firm_is_offered_as_the_party_that_its_header_hints_at(header, values, party):
    message = refused(with_columns("Amount", Town="Leeds|York|Hull", **{header: values}), OWN)
    assert f'columns.{party} = "{header}"' in offered(message)
    assert "Town" not in offered(message)


def test_a_later_date_is_offered_as_the_due_date_only_if_its_header_hints_at_that():
    later = "2025-03-15|2025-03-16|2025-03-17"
    content = with_columns("Supplier", Amount="5|6|7", **{"Last synced": later, "Doc due on": later})
    lines = offered(refused(content, '[input]\nown_firm = "Us"'))
    assert 'columns.due_date = "Doc due on"' in lines
    assert "Last synced" not in lines


def test_trying_settings_reads_each_sheet_only_a_few_times(monkeypatch):
    runs = []
    read_rows = table_file.read_rows
    monkeypatch.setattr(
        table_file, "read_rows", lambda table, *rest: runs.append(table.grid.sheet) or read_rows(table, *rest)
    )
    sheets = {f"Sheet{n}": [["Contact", "Date", "Amount"], ["Elm", "01/02/2025", n + 1]] for n in range(6)}
    message = refused(workbook(sheets))
    assert max(map(runs.count, sheets)) <= 6 < MAX_TRIALS
    assert read(workbook(sheets), settings=offered(message)).invoices.height == 6
