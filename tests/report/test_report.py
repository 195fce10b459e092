"""Tests the HTML report in a browser, and the formatting of untrusted text and of money."""

from decimal import Decimal

import polars as pl
import pytest
from ledgers import CIRCLE, HOSTILE

from cca_platform import rank
from cca_platform.core.terms import GAINS
from cca_platform.core.text import markdown_table, money, terminal_table
from cca_platform.report import writer


def open_report(page, home, tmp_path):
    target = home.cca("report", "--to", tmp_path / "report.html").out.strip()
    page.goto(f"file://{target}")
    assert page.locator(".plot").count() == page.locator(".plot.js-plotly-plot").count()


def test_the_report_works_offline_and_a_hostile_name_stays_text(page, finished, tmp_path):
    open_report(page, finished, tmp_path)
    assert page.locator(".plot").count() >= 20
    page.select_option("#buyer", label=HOSTILE)
    expected = rank(HOSTILE, 50_000, home=finished.root)["suppliers"][:10]
    names = page.locator("#ranking td.name").evaluate_all("cells => cells.map(cell => cell.firstChild.data)")
    assert names == [row["supplier"] for row in expected]
    assert page.inner_text("#added") == f"{expected[0]['added_relief']:,.0f} EUR"
    assert page.locator("#split dd").all_inner_texts() == [f"{expected[0][name]:,.0f}" for name in GAINS]
    drawn = set(page.locator(".firm:not(.stranger)").all_inner_texts())
    own = finished.table("invoices").filter((pl.col("debtor") == HOSTILE) | (pl.col("creditor") == HOSTILE))
    assert {HOSTILE, expected[0]["supplier"]} <= drawn <= {*own["debtor"], *own["creditor"]}
    assert "Spearman" not in page.inner_text("#answer")
    page.select_option(
        "#buyer", label=finished.table("scores").filter(creditor=HOSTILE).sort("origin_date")["debtor"][-1]
    )
    assert HOSTILE in page.inner_text("#ranking")
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 375")
    assert (page.locator("img").count(), page.errors_seen, len(page.requests_seen)) == (0, [], 1)


def test_with_little_data_each_section_says_what_is_missing(page, home, tmp_path):
    home.load(CIRCLE)
    open_report(page, home, tmp_path)
    assert "Not known yet" in page.inner_text("#network")
    assert "estimates are rough" in page.inner_text("#answer")
    for section in ("choices", "prediction", "timing", "forecast", "drift"):
        assert page.locator(f"#{section} .missing").count()
    assert "2025 (incomplete)" in page.inner_text("#audit")
    assert page.errors_seen == []


def test_a_named_buyer_is_simulated_and_one_beyond_the_budget_is_ranked_by_its_scores(
    page, finished, tmp_path, monkeypatch
):
    monkeypatch.setattr(writer, "QUICK", 0)
    page.goto("file://" + finished.cca("report", "--buyer", "Firm C", "--to", tmp_path / "report.html").out.strip())
    assert (page.inner_text("#split dt"), page.is_visible("#not-simulated")) == ("Firm C", False)
    page.select_option("#buyer", label="Firm A")
    assert (page.is_visible("#simulated"), page.is_visible("#not-simulated")) == (False, True)
    best = rank("Firm A", 50_000, by="log_cca", home=finished.root)["suppliers"][0]
    assert page.locator("#ranking tbody tr").first.inner_text().split()[-1] == f"{best['log_cca']:.1f}"
    assert page.errors_seen == []


def test_a_run_writes_the_report_into_the_home(finished):
    assert "How much of this debt" in (finished.root / "reports/report.html").read_text()


def test_tables_escape_markdown_and_terminal_control_characters():
    rows = [["a|b `c` ![x](y)\n# z"], ["\x1b[2J\u202e"], ["_slanted_"]]
    assert markdown_table(["Firm"], rows).splitlines()[2:] == [
        "| `` a\\|b `c` ![x](y)\\n# z `` |",
        "| ` \\x1b[2J\\u202e ` |",
        "| ` _slanted_ ` |",
    ]
    assert terminal_table(["Firm"], rows).replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("cents", "shown"), [(Decimal("3500.5"), "35.005"), (10**17 - 1, "999,999,999,999,999.99"), (-5, "-0.05")]
)
def test_money_is_shown_exactly(cents, shown):
    assert money(cents) == shown
