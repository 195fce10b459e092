"""Tests the estimated effect of an order, on ledgers so small or regular that the right answer is known."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ledgers import FIRMS, ledger, monthly, trading
from strategies import adjusted_ledgers
from twins import true_gains

from cca_platform.decisions.estimates import OrderSimulator, blend
from cca_platform.decisions.orders import Order, Placement, Trade, past_placements
from cca_platform.decisions.quality import quality_rows
from cca_platform.decisions.routes import Route, RouteFinder
from cca_platform.decisions.trials import prepare_trials, simulate_gains

FIRST = date(2024, 1, 1)
ORIGIN = date(2024, 12, 31)
ORDER = Order(cents=30_000, terms=30, parts=3)
NO_ADJUSTMENTS = pl.DataFrame(
    schema={"uid": pl.String, "invoice_uid": pl.String, "adjustment_date": pl.Date, "amount_cents": pl.Int64}
)


def make_simulator(invoices, pairs, order=ORDER, adjustments=NO_ADJUSTMENTS, first=FIRST, origin=ORIGIN, **rules):
    return OrderSimulator(Trade(invoices, adjustments, **rules), pairs, order, first, origin)


def estimate(invoices, pair=("B", "S"), **arguments):
    """Return the estimated effect of one order, by default from the buyer B to the supplier S."""
    return make_simulator(invoices, [pair], **arguments).estimates([pair])[pair]


@settings(max_examples=60)
@given(adjusted_ledgers(), st.data(), st.booleans())
def test_a_trial_equals_clearing_the_whole_ledger_with_and_without_the_order(drawn, data, last_call):
    invoices, adjustments, grace_days = drawn
    firms = sorted({*invoices["debtor"], *invoices["creditor"], "new", "newer"})
    pairs = [tuple(data.draw(st.permutations(firms))[:2]) for _ in range(2)]
    first = data.draw(st.sampled_from([*invoices["issue_date"], FIRST])) + timedelta(data.draw(st.integers(0, 3)))
    days = (first, first + timedelta(2))
    order = Order(data.draw(st.integers(2, 900)), data.draw(st.integers(0, 40)), 2)
    trade = Trade(invoices, adjustments, (), grace_days, last_call)
    found = simulate_gains(prepare_trials(trade, pairs, [Placement(days, date.max)], order.terms), pairs, order)
    rules = {"grace_days": grace_days, "last_call": last_call}
    assert found == [
        [true_gains(invoices, pair, days, order.part_cents, order.terms, adjustments, **rules)] for pair in pairs
    ]


@pytest.mark.parametrize(
    ("trade", "gains"),
    [
        ("S B 100", (30_000, 30_000, 0)),
        ("X B 100", (30_000, 0, 0)),
        ("S Y 100", (0, 30_000, 0)),
        ("S Y 100\nY B 100", (30_000, 30_000, 0)),  # Y gained as much already, as the middle of a chain
        ("X B 100\nB Z 100", (0, 0, 0)),  # the buyer's receivables are all in use
        ("X S 100\nB Z 100", (0, 0, 0)),
    ],
)
def test_steady_trade_gives_the_exact_gains(trade, gains):
    found = estimate(monthly(trade))
    assert found.gains == gains
    assert found.low < found.added < found.high or not found.added


def test_data_after_the_origin_does_not_change_an_estimate():
    """Check that invoices, credit notes and paid dates from after the day of the estimate have no effect on it.

    A later paid date matters because it would change the order in which invoices are offset long before that date.
    """
    origin = date(2024, 6, 30)
    pairs = [(FIRMS[0], supplier) for supplier in FIRMS[1:9]]
    invoices = trading().with_columns(due_date=pl.col("due_date") + timedelta(30))
    known = invoices.filter(pl.col("issue_date") <= origin)
    later = invoices.with_columns(paid_date=pl.when(pl.int_range(pl.len()) % 2 == 0).then(origin + timedelta(1)))
    credited = known.select("uid", "amount_cents", invoice_uid="uid", adjustment_date=origin + timedelta(1))

    def estimates(invoices, adjustments):
        simulator = make_simulator(invoices, pairs, Order(5_000_000, 30, 3), adjustments, date(2023, 1, 1), origin)
        return simulator.estimates(pairs)

    assert estimates(later, credited) == estimates(known, NO_ADJUSTMENTS)
    assert estimates(known, credited.with_columns(adjustment_date=origin)) != estimates(known, NO_ADJUSTMENTS)


def test_an_estimate_does_not_depend_on_the_other_suppliers():
    pairs = [(FIRMS[0], supplier) for supplier in FIRMS[1:]]
    invoices = trading()
    assert make_simulator(invoices, pairs).estimates(pairs)[pairs[5]] == estimate(invoices, pairs[5])


def test_an_order_is_offset_only_against_invoices_issued_before_it_is_due():
    yearly_peak = ledger("S B 500 2024-12-28 2024-12-28")
    assert estimate(yearly_peak, order=Order(100, 30, 1)).latest == 200
    assert estimate(yearly_peak, order=Order(100, 0, 1)).latest == 0


def test_an_estimate_respects_non_participants_and_the_last_call_setting():
    assert estimate(monthly("X B 100"), non_participants=["X"]).high == 0
    assert estimate(monthly("S B 100"), non_participants=["S"]).high == 0
    assert estimate(monthly("X B 100"), last_call=False).added == 0


@pytest.mark.parametrize("terms", [30, 180])
def test_trade_that_has_stopped_gives_an_estimate_of_zero(terms):
    invoices = pl.concat(
        [monthly("X B 100\nS Y 100", months=8), ledger("P Q 1 2024-12-31 2024-12-31").with_columns(uid=pl.lit("z"))]
    )
    assert estimate(invoices, order=Order(30_000, terms, 3)).high == 0


def test_a_yearly_order_is_scaled_up_from_the_months_that_a_short_ledger_has():
    found = estimate(monthly("S B 100"), order=Order(120_000, 30, 12), origin=date(2024, 7, 20))
    assert found.gains == (120_000, 120_000, 0)


def test_the_trade_of_a_one_day_ledger_is_not_assumed_to_repeat_each_month():
    day = date(2024, 3, 1)
    found = estimate(ledger("S B 100 2024-03-01 2024-03-31"), first=day, origin=day)
    assert found.gains == (10_000, 10_000, 0)
    assert [len(past_placements(ORDER, FIRST, FIRST + timedelta(days))) for days in (0, 70, 130, 230)] == [1, 1, 2, 3]


def test_simulations_that_disagree_move_towards_the_rule_of_thumb_and_extreme_gains_are_capped():
    weights = np.full(3, 1 / 3)
    rule_of_thumb = np.array([0.0, 50, 0])

    def blended_gains(*simulations):
        return blend(np.array(simulations, float), weights, rule_of_thumb, 100, 0.1).gains

    assert blended_gains((0, 90, 0), (0, 90, 0), (0, 90, 0)) == (0, 90, 0)
    assert 50 < blended_gains((0, 100, 0), (0, 100, 0), (0, 40, 0))[1] < 80
    assert blended_gains((0, 90, 0), (0, 90, 0), (0, 90, 10**6)) == blended_gains((0, 90, 0), (0, 90, 0), (0, 90, 100))
    assert sum(blended_gains((100, 0, 0), (0, 100, 0), (100, 0, 0))) == 100


def test_routes_name_only_the_buyers_partners():
    debts = ("S U 180", "U V 180", "V P 180", "P B 180", "S W 75")
    invoices = ledger("\n".join(f"{debt} {ORIGIN} 2025-03-01" for debt in debts))
    assert RouteFinder(make_simulator(invoices, [("B", "S")], first=ORIGIN)).routes(("B", "S")) == [
        Route(True, ("B", "S", None, "P"), 18_000),
        Route(False, ("B", "S", None), 7_500),
    ]
    assert RouteFinder(make_simulator(monthly("X B 100"), [("B", "S")])).routes(("B", "S")) == [
        Route(False, ("X", "B", "S"), 30_000)
    ]


def test_buyers_without_sales_share_one_simulation_of_their_routes(monkeypatch):
    pairs = [("A", "S"), ("B", "S")]
    simulator = make_simulator(monthly("S X 100"), pairs)
    finder = RouteFinder(simulator)
    assert finder.routes(pairs[0]) == [Route(False, ("A", "S", None), 30_000)]
    for trial in simulator.trials:
        monkeypatch.setattr(trial, "run", None)
    assert finder.routes(pairs[1]) == [Route(False, ("B", "S", None), 30_000)]


def test_quality_metrics_match_a_small_worked_example():
    """Check the metrics of supplier choice for two buyers with two suppliers each.

    Choosing by the estimate picks true gains of 100 and 20. The log-CCA score ties for the first buyer. Each buyer's
    largest supplier is its worst choice.
    """
    choices = pl.DataFrame(
        {
            "debtor": ["A", "A", "B", "B"],
            "creditor": ["x", "y", "x", "y"],
            "true_added_relief_cents": [100, 0, 20, 60],
            "added_relief_cents": [120, 10, 60, 50],
            "log_cca": [5.0, 5.0, None, 1.0],
            "recent_cents": [1, 2, 2, 1],
        }
    ).with_columns(
        origin_date=ORIGIN, amount_cents=100, low_cents=50, high_cents=150, replay_cents=0, buyer_pays_less_cents=0,
        true_buyer_pays_less_cents=10, forecast=pl.lit(None, pl.Float64),
    )  # fmt: skip
    rows = {row["way"]: row for row in quality_rows(choices)}
    gains = {way: rows[way]["gain_captured"] for way in ("added_relief", "log_cca", "forecast", "largest", "replay")}
    assert gains == pytest.approx(
        {"added_relief": 3 / 7, "log_cca": 2 / 7, "forecast": 2 / 7, "largest": -1, "replay": 0}
    )
    own = rows["added_relief"]
    assert (own["promise_over_truth"], own["interval_coverage"], own["random_share"]) == (1.5, 0.5, 0.45)
    assert (own["gain_captured_low"], own["gain_captured_high"]) == (-1, 1)
