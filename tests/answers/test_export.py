"""Tests `cca export`: exact values, filters, and text that a spreadsheet must not run as a formula."""

import csv
from datetime import date

import openpyxl
import polars as pl
import pytest
from ledgers import FORMULA, HOSTILE


def test_a_parquet_export_equals_the_filtered_table(finished, tmp_path):
    finished.cca("export", "outcomes", "--to", tmp_path / "o.parquet", "--horizon", "quarter", "--origin", "2024-03-31")
    expected = finished.table("outcomes").filter(horizon="quarter", origin_date=date(2024, 3, 31))
    assert expected.height
    assert pl.read_parquet(tmp_path / "o.parquet").equals(expected)


def test_a_firm_name_that_looks_like_a_formula_stays_text_in_xlsx(finished, tmp_path):
    finished.cca("export", "invoices", "--to", tmp_path / "i.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "i.xlsx").active.iter_rows(min_row=2))
    assert {row[1].data_type for row in rows} == {"s"}
    expected = finished.table("invoices").select("debtor", "amount_cents", "issue_date").rows()
    assert [(row[1].value, row[3].value, row[4].value.date()) for row in rows] == expected


def test_a_firm_name_that_looks_like_a_formula_stays_text_in_csv(finished, tmp_path):
    for table in ("invoices", "operations"):
        finished.cca("export", table, "--to", tmp_path / f"{table}.csv")
    debtors = {row["debtor"] for row in csv.DictReader((tmp_path / "invoices.csv").read_text().splitlines())}
    assert {f"'{FORMULA}", HOSTILE} <= debtors
    assert FORMULA not in debtors
    assert pl.read_csv(tmp_path / "operations.csv")["firms"].str.starts_with('["').all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("score", "--to", "s.csv"), "Try scores"),
        (("scores; DROP TABLE scores", "--to", "s.csv"), "There is no table"),
        (("scores", "--to", "s.pdf"), "must end in .csv"),
        (("invoices", "--to", "s.csv", "--horizon", "year"), "has no horizon"),
        (
            ("scores", "--to", "s.csv", "--origin", "2024-04-01"),
            "2024-04-01 is not one of the ledger's origins. The nearest are",
        ),
        (("scores", "--to", "s.csv", "--origin", "2024-04-30", "--horizon", "quarter"), "the ledger's quarter origins"),
    ],
)
def test_bad_export_arguments_get_a_helpful_error(finished, arguments, message):
    assert message in finished.cca("export", *arguments, code=1).err
