"""Tests the HTML report in a browser, and the formatting of untrusted text and of money."""

from decimal import Decimal

import polars as pl
import pytest
from ledgers import CIRCLE, HOSTILE, ledger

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


def test_a_drift_alert_and_the_exposure_limit_are_on_the_first_screen(page, study, tmp_path):
    open_report(page, study, tmp_path)
    assert (page.locator("#drift-alert").count(), page.inner_text("#exposure")) == (0, "")
    assert "under the joint policy" in page.inner_text(".lead")
    assert "every firm's business" in page.inner_text("#confidential")
    study.sql("UPDATE drift SET status = 'alert' WHERE signal = 'volume' AND month = '2024-12'", write=True)
    study.add_settings("max_supplier_share = 0.125")
    open_report(page, study, tmp_path)
    assert "Drift alert for 2024-12" in page.inner_text("#drift-alert")
    assert page.locator("#drift-alert").bounding_box()["y"] < 200
    assert "Alert. Invoices per day: " in page.inner_text("#verdict")
    page.select_option("#buyer", label="Firm C")
    expected = [row["over_exposure_limit"] for row in rank("Firm C", 50_000, home=study.root)["suppliers"][:10]]
    rows = page.locator("#ranking tbody tr").all_inner_texts()
    assert ["over the 12.5% limit" in row for row in rows] == expected
    assert expected[0]
    assert "over the 12.5% limit" in page.inner_text("#exposure")


def test_a_gain_that_only_moves_between_firms_is_not_called_no_gain(page, home, tmp_path):
    home.load(CIRCLE)
    open_report(page, home, tmp_path)
    row = ["S", "why", "100%", False, None, None, True, "0", "0", "0", "0", "9,000", "-9,000"]
    buyer = {"name": "B", "rows": [row], "conclusions": {"choice": None}, "routes": [], "shortlist": ""}
    page.evaluate("buyer => showAnswer(buyer, {currency: 'EUR'})", buyer)
    assert page.inner_text("#choice") == "None lowers the total paid"
    assert "what one pays less, others pay more" in page.inner_text("#why")


def test_a_long_loop_is_drawn_whole_and_its_arrow_joins_the_last_firm_to_the_first(page, home, tmp_path):
    firms = ["B", *(f"{'Maschinenbaugesellschaft' * length}" for length in (5, 1, 3))]
    debts = [f"{debtor} {creditor} 90000" for debtor, creditor in zip(firms, [*firms[1:], "B"], strict=True)]
    debts[0] = f"B {firms[1]} 1"
    home.load(ledger("\n".join(f"{debt} 2025-01-10 2025-03-01" for debt in debts)))
    open_report(page, home, tmp_path)
    page.select_option("#buyer", label="B")
    loop = page.locator(".loop").first
    for width in (1600, 390):
        page.set_viewport_size({"width": width, "height": 800})
        page.wait_for_function(f"() => document.documentElement.scrollWidth <= {width}")
        first, *_, last = (firm.bounding_box() for firm in loop.locator(".firm").all())
        link = loop.locator(".link").bounding_box()
        assert first["y"] < link["y"] < first["y"] + first["height"]
        assert last["y"] < link["y"] + link["height"] < last["y"] + last["height"]
        assert link["x"] == pytest.approx(first["x"] + first["width"], abs=1)
        assert loop.evaluate("drawing => drawing.scrollWidth <= drawing.clientWidth")


def test_in_print_everything_fits_the_paper_and_the_charts_show_their_values(page, finished, tmp_path):
    open_report(page, finished, tmp_path)
    values = page.locator("#prediction .values p").first
    assert not values.is_visible()
    a4_less_margins = 688
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": a4_less_margins, "height": 1000})
    edges = page.locator(".main-svg, table, .route").evaluate_all(
        "all => all.map(e => e.getBoundingClientRect().right)"
    )
    assert max(edges) <= a4_less_margins
    rows = finished.table("evaluations").filter(horizon="quarter", score="log_cca", environment="integrated")
    first = rows.filter(outcome="relief").sort("origin_date").row(0, named=True)
    assert f"{first['spearman']:.3f} ({first['spearman_low']:.3f} to " in values.inner_text()
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert not values.is_visible()
    assert page.errors_seen == []


def test_the_ceiling_is_not_rounded_below_a_policys_share_and_a_short_month_is_named(home, tmp_path):
    home.load(ledger("A B 402 2025-01-01 2025-03-01\nB A 402 2025-01-10 2025-03-01\nC D 196 2025-01-29 2025-03-01"))
    home.cca("report", "--to", tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text()
    assert "<td>80.4%</td>" in html
    assert "no policy could offset more than 80.4%." in html
    note = "2025-01 is judged on its invoices through 2025-01-29."
    drift = home.cca("drift")
    assert note in drift.out + drift.err
    assert note in html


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
