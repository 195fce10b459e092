"""Tests that the relief models learn real patterns, never see the future, and agree with `cca rank`."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from homes import STUDY_SETTINGS
from ledgers import FIRMS, trading
from scipy import stats

from cca_platform import rank
from cca_platform.core.windows import Window
from cca_platform.forecast import learners
from cca_platform.forecast.cases import LABELS, Cases
from cca_platform.forecast.features import blind_features, look_up
from cca_platform.forecast.parameters import sum_linear
from cca_platform.forecast.predict import FORECAST_COLUMNS, predict_forecast
from cca_platform.forecast.training import fit_forecast
from cca_platform.store.tables import TABLES
from cca_platform.study.scores import MODEL_SCORES

ORIGIN = date(2024, 6, 30)
KEY = ["horizon", "origin_date", "debtor", "creditor"]


def test_a_stored_linear_model_predicts_from_unscaled_features():
    features = {"x": np.linspace(1000, 2000, 5000), "constant": np.full(5000, 0.1)}
    model = learners.fit_ridge(features, 3 * features["x"] + 7)
    assert sum_linear(model, features) == pytest.approx(3 * features["x"] + 7, rel=1e-3)


def test_strict_models_start_at_the_third_quarter_and_learn_only_from_closed_windows(finished):
    models = finished.table("models")
    first = dict(models.filter(horizon="quarter").group_by("model").agg(pl.col("origin_date").min()).rows())
    assert first == {"hurdle_paper": date(2023, 12, 31)} | dict.fromkeys(
        ["hurdle_strict", "forecast", "forecast_blind"], date(2024, 3, 31)
    )
    may = models.filter(horizon="month", origin_date=date(2024, 4, 30), model="forecast").row(0, named=True)
    assert (may["fitted_on"], may["training_origins"][-1]) == (date(2024, 3, 31), date(2023, 12, 31))
    assert "amount" in may["features"]
    assert not any("amount" in name for name in models.filter(model="forecast_blind")["features"][0])


def test_all_models_are_tested_on_the_same_relations(finished):
    rows = finished.table("evaluations").filter(
        horizon="quarter", origin_date=ORIGIN, environment="integrated", outcome="relief"
    )
    assert rows["relations"].n_unique() == 1
    assert set(rows.drop_nulls("log_r2")["score"]) == set(MODEL_SCORES)
    quality = finished.table("forecast_quality").filter(horizon="quarter", origin_date=ORIGIN)
    assert quality.filter("persistent")["relations"].item() == rows["relations"][0]
    relief = finished.table("outcomes").group_by(KEY).agg(pl.col("relief_cents").sum().cast(pl.Float64))
    new = (
        finished.table("forecasts").filter(horizon="quarter", origin_date=ORIGIN, persistent=False).join(relief, on=KEY)
    )
    expected = stats.spearmanr(new["forecast"], new["relief_cents"]).statistic
    assert quality.filter(~pl.col("persistent"))["spearman"].item() == pytest.approx(expected)


def cases_with_known_rule(seed, size=3000):
    """Return synthetic training cases, and the true share of each case's amount that is offset.

    That share is 0.8 if the supplier buys much, and 0.1 if not. The past share is random, and predicts nothing.
    """
    rng = np.random.default_rng(seed)
    window = Window("quarter", date(2024, 1, 1))
    no_history = pl.DataFrame(schema=TABLES["relation_history"].schema)
    pairs = pl.DataFrame({"debtor": ["A"] * size, "creditor": ["B"] * size, "persistent": True})
    blind = blind_features(look_up(no_history, pairs, window)) | {"invoices": np.ones(size)}
    blind |= {name: rng.uniform(0.3, 0.5, size) for name in ("path_rate", "cycle_rate")}
    blind["supplier_purchases"] = rng.uniform(0, 20, size)
    amount = np.full(size, 1000.0)
    rate = np.where(blind["supplier_purchases"] > 10, 0.8, 0.1)
    labels = {name: rate if name.endswith("_rate") else amount * rate for name in LABELS}
    return Cases(pairs, amount, blind, {}, labels), rate


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_the_forecast_learns_a_known_rule_unless_its_labels_are_shuffled(is_shuffled):
    training, _ = cases_with_known_rule(1)
    unseen, rate = cases_with_known_rule(2)
    if is_shuffled:
        unrelated, _ = cases_with_known_rule(3)
        training = replace(training, labels=unrelated.labels)
    parameters = fit_forecast(training).parameters
    predicted = predict_forecast(parameters, unseen.blind, unseen.amount)["expected_relief_cycle"]
    error = np.abs(predicted / unseen.amount - rate).mean()
    if is_shuffled:
        assert error > 0.3
    else:
        assert error < 0.05


def test_forecasts_are_identical_when_the_ledger_is_cut_at_the_origin(home, finished):
    home.settings(STUDY_SETTINGS).load(trading().filter(pl.col("issue_date") <= ORIGIN))
    strict = (pl.col("origin_date") <= ORIGIN) & (pl.col("model") != "hurdle_paper")
    assert home.table("models").filter(strict).equals(finished.table("models").filter(strict))
    for name in ("scores", "relation_history"):
        assert home.table(name).equals(finished.table(name).filter(pl.col("origin_date") <= ORIGIN))
    for horizon in ("month", "quarter"):
        cut, whole = (
            rank(FIRMS[0], 7000, FIRMS[1:], horizon=horizon, origin=ORIGIN, home=each.root) for each in (home, finished)
        )
        assert cut == whole
        assert cut["suppliers"][0]["expected_relief_path"] is not None


@pytest.mark.parametrize("is_known", [True, False])
def test_rank_gives_the_same_forecast_as_the_back_test_recorded(finished, is_known):
    row = (
        finished.table("forecasts")
        .filter(horizon="quarter", origin_date=ORIGIN, persistent=is_known)
        .row(0, named=True)
    )
    [found] = rank(row["debtor"], row["amount_cents"] / 100, [row["creditor"]], origin=ORIGIN, home=finished.root)[
        "suppliers"
    ]
    assert found["is_new"] != is_known
    for name in FORECAST_COLUMNS:
        assert found[name] == pytest.approx(row[name], abs=1e-4 if name.startswith("p_") else 0.01)
