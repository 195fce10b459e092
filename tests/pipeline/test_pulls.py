"""Tests pulling invoices from a SQLite database. tests/runtime/test_cluster.py tests PostgreSQL as a source."""

import sys
from datetime import date
from decimal import Decimal
from types import SimpleNamespace

import pytest
import sqlalchemy
from databases import SQLITE, Erp
from ledgers import CIRCLE, ledger, trading

from cca_platform import CcaError
from cca_platform.core.home import Home
from cca_platform.core.settings import DatabaseSource
from cca_platform.intake import databases
from cca_platform.intake.database_connections import new_engine
from cca_platform.pipeline.load.pulls import pull
from cca_platform.store.database import Store

PULL = ("run", "--source", "erp")


def test_pulls_load_new_and_changed_rows_and_the_audit_needs_no_database(home, tmp_path):
    invoices = trading(last=date(2023, 1, 20))
    erp, shown = Erp(home.settings(SQLITE), invoices), invoices.columns
    assert home.cca(*PULL, "--dry-run", "--json").json["amount_cents"] == invoices["amount_cents"].sum()
    home.cca(*PULL)
    assert home.table("invoices").select(shown).equals(invoices)
    assert "No new or changed row in erp" in home.cca(*PULL).err

    last = invoices.height - 1
    erp.run("UPDATE bills SET amount = '0.07', changed = ? WHERE uid = 'u00003'", last)
    overtaken, _ = pull(Store(Home(home.root)), "erp", tmp_path)
    erp.run("UPDATE bills SET amount = '9999999999999.99', changed = ? WHERE uid = 'u00004'", last + 1)
    home.cca(*PULL)
    assert home.table("invoices")["amount_cents"][3:5].to_list() == [7, 999_999_999_999_999]
    assert home.table("batches").select("data_rows", "amends").rows() == [(invoices.height, True), (3, True)]
    assert "a later pull has been loaded" in home.cca("run", overtaken, code=1).err
    erp.file.unlink()
    home.cca("audit")
    assert "there is no file" in home.cca(*PULL, code=1).err
    assert not erp.file.exists()


def test_a_query_that_fails_partway_loads_nothing(home, monkeypatch):
    monkeypatch.setattr(databases, "CHUNK_ROWS", 1)
    Erp(home.settings(SQLITE.replace("SELECT *", "SELECT *, abs(-9223372036854775805 - changed) AS x")), CIRCLE)
    assert "Nothing was pulled from erp: integer overflow" in home.cca(*PULL, code=1).err
    assert not (home.root / "cca.duckdb").exists()


@pytest.mark.parametrize(
    ("query", "cursor", "cause"),
    [
        ("DELETE FROM bills RETURNING *", None, "readonly"),
        ("SELECT * FROM absent", None, "no such table"),
        ("SELECT uid, uid FROM bills", None, "the same name"),
        ("SELECT * FROM bills", "when", "no column 'when'"),
        ("SELECT uid, '29.01.2025' AS at FROM bills", "at", "does not sort by time"),
        ("SELECT uid, NULL AS at FROM bills", "at", "a row has no at"),
    ],
)
def test_a_query_only_reads_and_its_faults_are_named(home, query, cursor, cause):
    erp = Erp(home.settings(""), CIRCLE)
    with pytest.raises(CcaError, match=cause):
        databases.fetch("erp", DatabaseSource(url="sqlite:///erp.db", query=query, cursor=cursor), home.root)
    assert erp.run("SELECT count(*) FROM bills") == [(4,)]


def test_a_text_cursor_goes_back_to_the_start_of_its_day(home):
    Erp(home.settings(""), CIRCLE)
    query = "SELECT uid, '2025-03-01' || iif(uid = '1', 'T09:00', ' 23:00') AS at FROM bills"
    source = DatabaseSource(url="sqlite:///erp.db", query=query, cursor="at")
    assert (
        databases.fetch("erp", source, home.root, databases.fetch("erp", source, home.root).last_cursor).rows.height
        == 4
    )


def test_a_cursor_is_refused_where_it_would_bring_part_of_an_invoice(home):
    Erp(home.settings(SQLITE + '[input]\nlines = "sum"'), CIRCLE)
    assert "or take out the cursor" in home.cca(*PULL, "--dry-run", code=1).err
    home.settings(SQLITE.replace('cursor = "changed"', '[input]\nlines = "sum"')).cca(*PULL, "--dry-run")


def test_a_pull_is_refused_if_it_has_no_uids_or_would_replace_an_invoice_from_a_file(home):
    Erp(home.settings(SQLITE.replace("*", "debtor, creditor, amount, issue_date, due_date, changed")), CIRCLE)
    assert "Give the query a column uid" in home.cca(*PULL, "--dry-run", code=1).err
    other = home.settings(SQLITE).file("other.csv", ledger("P Q 5 2025-01-01 2025-01-31"))
    assert "would replace uid '1' of batch 1" in home.cca(*PULL, other, "--dry-run", code=1).err


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('url = "postgresql://me:hunter2@host/db"', "take the password out"),
        ('url = "mssql+pyodbc:///?odbc_connect=PWD%3Dhunter2"', "take the password out"),
        ('url = "postgresql://me@host/db"\npassword = "hunter2"', "password_env"),
        ('url = "postgresql://me@host/db"\npassword_env = "NOT_SET"', "NOT_SET is not set"),
        ('url = "mysql+mysqldb://me@127.0.0.1/db"', "write mysql:// and install the extra `mysql`"),
        ('url = "postgresql://reader@srv:hunter2@host/db"', "take the password out"),
        ('url = "postgresql://me@host/db?pass%77ord=hunter2"', "take the password out"),
        ('url = "mssql+pyodbc:///?odbc_connect=PWD+%3D+hunter2"', "take the password out"),
        ('url = "postgresql://me:hunter2/db"', "without a password"),
        ('url = "nonsense://me@host/db"', "load plugin"),
    ],
)
def test_a_mistake_in_a_source_is_named_without_its_password(home, lines, cause):
    message = home.settings(f'[sources.erp]\nquery = "SELECT 1"\n{lines}').cca(*PULL, code=1).err
    assert cause in message
    assert "hunter2" not in message


@pytest.mark.parametrize("url", ["postgresql://reader@srv@host:5432/db?sslmode=require", "sqlite:///C:/a@b/erp.db"])
def test_a_url_without_a_password_may_have_unusual_characters(url):
    assert DatabaseSource(url=url, query="SELECT 1").url == url


def test_a_mysql_url_takes_the_driver_that_the_extra_installs(monkeypatch):
    monkeypatch.setitem(sys.modules, "MySQLdb", None)
    monkeypatch.setitem(sys.modules, "pymysql", SimpleNamespace(__name__="pymysql", paramstyle="format"))
    assert new_engine(sqlalchemy.make_url("mysql://me@127.0.0.1/db")).driver == "pymysql"


@pytest.mark.parametrize(
    ("text", "places", "number"), [("$1,234.50", 2, "1234.5"), ("-1.234,50 €", 2, "-1234.5"), ("(￥1,234)", 0, "-1234")]
)
def test_postgresqls_money_is_read_in_any_locale(text, places, number):
    assert databases.money_amount(text, places) == Decimal(number)


def test_a_pull_without_a_cursor_notices_a_repeated_or_removed_line(home, tmp_path):
    query = "SELECT debtor, creditor, 'F1' AS invoice_number, amount AS line_amount, issue_date, due_date FROM bills"
    erp = Erp(home.settings(f'[sources.erp]\nurl = "sqlite:///erp.db"\nquery = "{query}"'), CIRCLE.head(1))
    erp.run("UPDATE bills SET amount = 5")
    erp.run("INSERT INTO bills SELECT uid, debtor, creditor, 7, issue_date, due_date, 1 FROM bills")
    home.cca(*PULL)

    def pulled_cents():
        return home.cca(*PULL, "--dry-run", "--json").json["amount_cents"]

    erp.run("UPDATE bills SET amount = 12 - amount")
    assert pull(Store(Home(home.root)), "erp", tmp_path).file is None
    erp.run("INSERT INTO bills SELECT * FROM bills WHERE amount = 7")
    assert pulled_cents() == 1900
    erp.run("DELETE FROM bills WHERE amount = 7")
    assert pulled_cents() == 500
