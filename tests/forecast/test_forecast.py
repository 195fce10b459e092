from datetime import date

import numpy as np
import polars as pl
import pytest
from homes import STUDY_SETTINGS
from ledgers import FIRMS, trading

from cca_platform import rank
from cca_platform.expectations.identities import closed_labels_only
from cca_platform.expectations.runner import run_suites
from cca_platform.forecast import learners
from cca_platform.forecast.parameters import sum_linear
from cca_platform.forecast.predict import FORECAST_COLUMNS
from cca_platform.study.scores import MODEL_SCORES

ORIGIN = date(2024, 6, 30)


def test_a_linear_model_is_stored_in_its_features_own_units():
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
    as_strict = models.filter(model="hurdle_paper").with_columns(model=pl.lit("hurdle_strict"))
    assert run_suites(closed_labels_only(as_strict)).failures


def test_all_models_are_tested_on_the_same_relations(finished):
    rows = finished.table("evaluations").filter(
        horizon="quarter", origin_date=ORIGIN, environment="integrated", outcome="relief"
    )
    assert rows["relations"].n_unique() == 1
    assert set(rows.drop_nulls("log_r2")["score"]) == set(MODEL_SCORES)
    quality = finished.table("forecast_quality").filter(horizon="quarter", origin_date=ORIGIN)
    assert quality.filter("persistent")["relations"].item() == rows["relations"][0]
    assert quality.filter(~pl.col("persistent"))["spearman"].item() > 0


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
        assert cut["ranked_by"] == "forecast"


@pytest.mark.parametrize("is_known", [True, False])
def test_rank_gives_what_the_back_test_recorded(finished, is_known):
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
