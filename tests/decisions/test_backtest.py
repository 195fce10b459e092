"""Tests the back-test of supplier choices, and what `cca rank`, the report and the audit say about it."""

from datetime import date

import polars as pl
import pytest
from ledgers import FIRMS, ledger, trading
from twins import true_gains

from cca_platform import rank

RANK_COMMAND = ("rank", "--buyer", "Firm A", "--amount", "50000")


def test_a_default_run_skips_the_back_test_and_is_still_up_to_date(finished):
    assert finished.table("decision_choices").is_empty()
    assert finished.cca("status", "--json").json["up_to_date"]
    assert "has not been tested on this ledger" in finished.cca(*RANK_COMMAND).out


def test_back_test_estimates_match_rank_and_true_gains_match_clearing_with_and_without_the_order(decided):
    choices = decided.table("decision_choices")
    assert choices["origin_date"].unique().sort().cast(str).to_list() == [
        "2023-09-30",
        "2023-12-31",
        "2024-03-31",
        "2024-06-30",
    ]
    own = choices.filter(debtor="Firm A", origin_date=date(2024, 3, 31))
    ranked = rank("Firm A", 50_000, own["creditor"], origin="2024-03-31", home=decided.root)["suppliers"]
    assert {row["supplier"]: round(100 * row["added_relief"]) for row in ranked} == dict(
        own.select("creditor", "added_relief_cents").rows()
    )
    seen = trading().filter(pl.col("issue_date") <= date(2024, 8, 30))
    days = [date(2024, month, 15) for month in (4, 5, 6)]
    truths = [true_gains(seen, ("Firm A", name), days, [1_666_667, 1_666_667, 1_666_666]) for name in own["creditor"]]
    assert own.select("^true_.*_less_cents$").rows() == truths
    assert len(truths) == len(set(truths)) == 5


def test_rank_and_the_report_quote_the_back_test_only_where_it_applies(decided):
    def how_sure(*options):
        return " ".join(decided.cca(*RANK_COMMAND, *options, "--json").json["how_sure"])

    choices = decided.table("decision_quality").filter(way="added_relief")["choices"]
    assert f"on {choices.sum()} past choices over 4 quarters" in how_sure()
    assert f"on {choices[0]} past choices over 1 quarter," in how_sure("--origin", "2024-03-31")
    assert "on other terms, for which the choice is untested" in how_sure("--terms", "90")
    assert "untested for a month" in how_sure("--horizon", "month")
    new = [row["supplier"] for row in rank("Firm A", 1, FIRMS[1:22], home=decided.root)["suppliers"] if row["is_new"]]
    assert "among new suppliers is untested" in how_sure("--suppliers", ",".join(new[:2]))
    rate = decided.table("forecast_quality").filter("complete", horizon="quarter", persistent=False)["rate_spearman"]
    assert f"new suppliers, the forecast has a median Spearman of {rate.tail(4).median():.2f}" in how_sure(
        "--suppliers", ",".join(new[:2]), "--by", "forecast"
    )
    assert "over 4 quarters" in (decided.root / "reports/report.html").read_text()
    ways = rank("Firm A", 1, home=decided.root)["accuracy"]["decisions"]["ways"]
    worst = min(("log_cca", "forecast"), key=lambda way: ways[way]["gain_captured"])
    assert "did better" in how_sure("--by", worst)


@pytest.mark.integration
def test_late_data_stops_outdated_quarters_being_quoted_and_the_audit_recomputes_the_back_test(decided, tmp_path):
    home = decided.copy_to(tmp_path / "home")
    home.load(ledger("P Q 5 2024-07-01 2024-07-31"))
    assert "over 2 quarters" in home.cca(*RANK_COMMAND).out
    status = home.cca("status", "--json").json
    assert status["up_to_date"]
    assert any("decision back-test is missing or out of date at 2024-03-31" in each for each in status["warnings"])
    home.sql("UPDATE decision_choices SET true_added_relief_cents = 1 WHERE origin_date = '2023-09-30'", write=True)
    audit = home.cca("audit", "--json", code=3).json
    assert {each["table"] for each in audit["findings"]} == {"decision_choices"}
    assert {each["key"]["origin_date"] for each in audit["findings"] if each["key"]} == {"2023-09-30"}
    assert any("runs only on request" in each for each in audit["not_checked"])
