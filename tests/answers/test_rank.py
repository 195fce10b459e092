"""Tests `cca rank` and `cca_platform.rank`: the order of the suppliers, their numbers and the sentences about them."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from ledgers import CIRCLE, FIRMS, HOSTILE, monthly, trading

from cca_platform import CcaError, rank
from cca_platform.answers.ranking.conclusions import _own_part
from cca_platform.core.terms import GAINS

RANK_COMMAND = ("rank", "--buyer", "Firm A", "--amount", "50000")


def test_a_buyers_existing_suppliers_are_ranked_by_added_relief(finished):
    answer = finished.cca(*RANK_COMMAND, "--json").json
    assert answer == rank("Firm A", 50_000, home=finished.root)
    assert (answer["origin"], answer["horizon"], answer["drift"]["month"]) == ("2024-12-31", "quarter", "2024-12")
    assert answer["backtest"]["baseline"] == "amount_x_past_rate"
    scores = finished.table("scores").filter(
        pl.col("origin_date").cast(str) == "2024-12-31", horizon="quarter", debtor="Firm A"
    )
    assert {row["supplier"]: row["log_cca"] for row in answer["suppliers"]} == dict(
        scores.select("creditor", "log_cca").rows()
    )
    added = [row["added_relief"] for row in answer["suppliers"]]
    assert added == sorted(added, reverse=True)
    for row in answer["suppliers"]:
        assert row["added_relief_low"] <= row["added_relief"] < row["added_relief_high"]
        assert row["added_relief"] == pytest.approx(sum(row[name] for name in GAINS), abs=1e-6)


@pytest.mark.parametrize("by", ["buyer_pays_less", "log_cca"])
def test_suppliers_can_be_ranked_by_another_criterion(finished, by):
    answer = finished.cca(*RANK_COMMAND, "--by", by, "--json").json
    values = [row[by] for row in answer["suppliers"]]
    assert (answer["ranked_by"], values) == (by, sorted(values, reverse=True))


def test_ranking_by_forecast_sums_both_policies_but_never_shows_that_sum(finished):
    answer = rank("Firm A", 50_000, by="forecast", home=finished.root)
    values = [row["expected_relief_path"] + row["expected_relief_cycle"] for row in answer["suppliers"]]
    assert values == sorted(values, reverse=True)
    assert not any(value in values for row in answer["suppliers"] for value in row.values())


def test_the_text_output_gives_the_context_and_each_caution_once(finished):
    shown = finished.cca(*RANK_COMMAND, "--suppliers", f'Firm B, "{HOSTILE}"', "--suppliers", "Firm C").out
    for expected in ("origin 2024-12-31", "Coverage:", "Accuracy:", "Drift:", HOSTILE, "Firm C"):
        assert expected in shown
    assert shown.count("not a cash date") == shown.count("already qualify") == 1
    assert "Spearman" not in shown


def test_only_the_top_ten_suppliers_are_shown_unless_all_are_asked_for(finished):
    command = (*RANK_COMMAND[:-1], "50,000.50", "--terms", "45", "--suppliers", ",".join(FIRMS[1:22]))
    short = finished.cca(*command).out
    whole = finished.cca(*command, "--all").out
    assert "50,000.50 EUR" in short
    assert "3 monthly invoices due in 45 days" in short
    assert "11 more suppliers" in short
    assert (short.count("itself bought"), whole.count("itself bought")) == (10, 21)


def test_a_ledger_too_short_for_scores_still_shows_who_gains(home):
    home.load(monthly("Poor S 5\nPoor T 5\nPoor End 5\nS Y 500\nT Y 500\nX Rich 500\nRich S 5\nRich End 5", months=6))

    def ask(buyer, *suppliers):
        return rank(buyer, 300, suppliers or None, funding_rate=0.365, funding_days=10, home=home.root)

    poor = ask("Poor")
    assert (poor["origin"], poor["ranked_by"]) == ("2024-06-10", "added_relief")
    fields = ("supplier", "added_relief", *GAINS, "scenario_saving", "ties_with_first")
    assert [[row[name] for name in fields] for row in poor["suppliers"]] == [
        ["S", 300, 0, 300, 0, 0, True],
        ["T", 300, 0, 300, 0, 0, True],
        ["End", 0, 0, 0, 0, 0, False],
    ]
    assert poor["conclusions"][0].startswith("S and T tie for first")
    assert "pays in full whichever it chooses" in poor["conclusions"][2]
    assert "in 2 of the usual 3" in poor["notes"][0]
    [end] = ask("Rich", "End")["suppliers"]
    assert (end["buyer_pays_less"], end["scenario_saving"]) == (300, 3)
    assert ask("Poor", "End", "Y")["conclusions"] == [
        "No order here adds any relief: Poor pays in full, and the network gains nothing."
    ]
    assert home.cca("rank", "--buyer", "Poor", "--amount", "300").out.count("=1  ") == 4


@pytest.mark.parametrize(
    ("gains", "expected"),
    [
        ([(60, 0, -60), (60, 0, -60)], "what B pays less, other firms pay more"),
        ([(50, 100, 0), (50, 0, 0)], "the choice matters to the network, not to B"),
        ([(100, 100, 0), (0, 100, 0)], None),
        ([(0, 100, 0), (90, 0, 0)], "S1 is better: 90 less to pay, against 0."),
        ([(40, 100, 0), (55, 0, 0)], "S1 may be better"),
        ([(0, 100, 0), (0, 0, 0)], "helps the network, but not B"),
    ],
)
def test_the_sentence_about_the_buyers_own_gain_matches_the_estimates(gains, expected):
    rows = [
        dict(
            zip(GAINS, each, strict=True),
            supplier=f"S{place}",
            added_relief=sum(each),
            added_relief_high=sum(each) + 20,
        )
        for place, each in enumerate(gains)
    ]
    sentence = _own_part("B", rows, 5, has_receivables=True)
    assert sentence is None if expected is None else expected in sentence


def test_numpy_integers_are_accepted_as_arguments(finished):
    assert rank("Firm A", np.int64(500), terms=np.int64(45), home=finished.root) == rank(
        "Firm A", 500, terms=45, home=finished.root
    )


def test_a_buyer_with_no_receivables_saves_nothing(home):
    invoices = trading(last=date(2024, 4, 2)).filter(pl.col("creditor") != "Firm A")
    home.settings("bootstrap = 0\nfirst_origin = 2023-09-30").run_until("quarter/forecasts", invoices)
    rows = rank("Firm A", 50_000, funding_rate=0.08, home=home.root)["suppliers"]
    assert rows[0]["expected_relief_path"] > 0 < rows[0]["added_relief"]
    assert {value for row in rows for name, value in row.items() if "saving" in name or name == GAINS[0]} == {0}


def test_the_funding_saving_is_the_interest_on_the_amount_offset(finished):
    options = ("--funding-rate", "8%", "--funded-share", "0.5", "--funding-days", "73")
    best = finished.cca(*RANK_COMMAND, *options, "--json").json["suppliers"][0]
    assert best["scenario_saving_cycle"] == pytest.approx(best["expected_relief_cycle"] * 0.08 * 0.5 / 5, abs=0.01)
    assert best["scenario_saving"] == pytest.approx(best["buyer_pays_less"] * 0.08 * 0.5 / 5, abs=0.01)
    assert "not an observed saving" in finished.cca(*RANK_COMMAND, *options).out


def test_without_a_forecast_model_suppliers_are_ranked_by_log_cca(finished):
    answer = rank("Firm A", 100, FIRMS[1:], horizon="year", by="forecast", home=finished.root)
    scores = [row["log_cca"] for row in answer["suppliers"]]
    known = sorted(filter(None, scores), reverse=True)
    assert scores[: len(known)] == known
    assert answer["suppliers"][-1]["is_new"]
    assert answer["suppliers"][0]["expected_relief_path"] is None
    assert "ranked by log-CCA" in answer["notes"][0]


def test_a_supplier_over_the_share_limit_is_flagged_and_a_non_participant_comes_last(small):
    before = rank("Firm A", 50_000, home=small.root)["suppliers"]
    largest = max(before, key=lambda row: row["spend_share"])
    non_participant = before[0]["supplier"]
    small.add_settings(
        f"max_supplier_share = {largest['spend_share'] - 0.001}\nnon_participants = [{non_participant!r}]"
    )
    assert "have changed since" in rank("Firm A", 50_000, home=small.root)["notes"][0]
    small.run_until("quarter/forecasts")
    answer = rank("Firm A", 50_000, home=small.root)
    assert [row["supplier"] for row in answer["suppliers"] if row["over_exposure_limit"]] == [largest["supplier"]]
    assert [answer["suppliers"][-1][name] for name in ("supplier", "expected_relief_path", "p_within_90d")] == [
        non_participant,
        0,
        0,
    ]
    assert non_participant in answer["notes"][0]
    assert small.sql("SELECT count(*) FROM operations WHERE list_contains(firms, ?)", non_participant) == [(0,)]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (("--buyer", "firm a"), 1, "Close matches: 'Firm A'"),
        (("--suppliers", "Frim B"), 1, "Close matches: 'Firm B'"),
        (("--suppliers", "Firm A"), 1, "its own supplier"),
        (("--suppliers", ","), 1, "list of suppliers is empty"),
        (("--buyer", "\x1b[2J"), 1, "\\x1b[2J"),
        (("--origin", "2024-05-05"), 1, "nearest are 2023-12-31, 2024-03-31, 2024-06-30"),
        (("--amount", "50,00"), 2, "not an amount"),
        (("--amount", "50.000"), 2, "not an amount"),
        (("--terms", "-1"), 1, "terms must be a number from 0"),
        (("--funding-rate", "8"), 1, "0.08 is 8%"),
        (("--funding-days", "9"), 2, "need --funding-rate"),
    ],
)
def test_bad_rank_arguments_get_a_helpful_error(finished, arguments, code, message):
    assert message in finished.cca(*RANK_COMMAND, *arguments, code=code).err


def test_a_ledger_without_scores_is_ranked_by_added_relief_instead(home):
    home.load(CIRCLE)
    answer = rank("B", 10, by="log_cca", origin="2025-01-24", home=home.root)
    assert (answer["ranked_by"], [row["supplier"] for row in answer["suppliers"]]) == ("added_relief", ["C"])
    assert "No quarter origin has been scored" in answer["notes"][0]
    with pytest.raises(CcaError, match="outside the ledger"):
        rank("A", 10, origin="2025-06-30", home=home.root)


def test_an_amount_far_beyond_all_past_trade_is_flagged(finished):
    flagged = [
        ["distrust" in row["why"] for row in rank("Firm A", amount, by="forecast", home=finished.root)["suppliers"]]
        for amount in (100, 10**9)
    ]
    assert (any(flagged[0]), all(flagged[1])) == (False, True)


def test_the_forecast_is_capped_at_what_the_two_firms_past_trade_could_offset(finished):
    history = finished.table("relation_history").filter(horizon="quarter", origin_date=date(2024, 12, 31))
    sales = history.filter(creditor="Firm A")["issued_cents"].sum() / 100
    rows = rank("Firm A", 10**12, FIRMS[1:], by="forecast", home=finished.root)["suppliers"]
    assert any(row["is_new"] for row in rows)
    for row in rows:
        purchases = history.filter(debtor=row["supplier"])["issued_cents"].sum() / 100
        assert row["high_relief_cycle"] == pytest.approx(min(sales, purchases))
        assert row["expected_relief_path"] == pytest.approx((sales + purchases) / 2)
        assert "distrust" in row["why"]


@pytest.mark.parametrize("last", [date(2023, 2, 1), date(2024, 3, 31)])
def test_a_ledger_of_one_firms_payables_gets_a_warning_that_it_has_no_chains(home, last):
    payables = trading(last=last, per_day=1).with_columns(debtor=pl.lit("Us"))
    shown = home.settings("bootstrap = 0\nfirst_origin = 2024-02-29").load(payables).out
    ranked = home.cca("rank", "--buyer", "Us", "--amount", "5", code=None)
    for text in (shown, ranked.out + ranked.err, home.cca("status").out):
        assert "no chains: no firm both owes and is owed" in text
        assert "to or from Us" in text
        assert "needs 9 months" not in text
        assert "earned -" not in text
