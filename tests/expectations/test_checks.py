"""Tests that each data check can fail, and that a failed check leaves the stored data unchanged."""

import json
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

import dagster as dg
import polars as pl
import pytest
from homes import assert_same_results, without_dagster_and_gx
from ledgers import CIRCLE

from cca_platform import CcaError
from cca_platform.assets.catalog import ASSETS
from cca_platform.clearing.engine import Clearing
from cca_platform.core.home import Home
from cca_platform.core.terms import SET_OFF_IDENTITIES
from cca_platform.expectations import gx, in_polars
from cca_platform.expectations.rules import RISING
from cca_platform.expectations.tables import check_tables
from cca_platform.forecast import backtest, models
from cca_platform.pipeline.checks import ChecksFailedError
from cca_platform.pipeline.graph import LEDGER, LOGS, NODES
from cca_platform.pipeline.load import prepare
from cca_platform.pipeline.load.changes import LedgerChange
from cca_platform.pipeline.plan import Run
from cca_platform.pipeline.runner import Runner
from cca_platform.pipeline.stages import by_origin
from cca_platform.runtime.launcher import Launcher
from cca_platform.store.tables import TABLES
from cca_platform.study import metrics
from cca_platform.study.activity import Activity

NOT_ABOUT_RANGES = ("the declared columns and types", "finite numbers")
FIRST = pl.int_range(pl.len()) == 0


def in_first_row(table, column, change):
    """Return a function that corrupts a clearing log by applying `change` to one column in a table's first row."""

    def corrupt(tables):
        changed = pl.when(FIRST).then(change(pl.col(column))).otherwise(column).cast(tables[table][column].dtype)
        return tables | {table: tables[table].with_columns(changed.alias(column))}

    return corrupt


def consume_twice(tables):
    """Corrupt a clearing log by repeating every operation under a new id."""
    again = {
        name: pl.concat([rows, rows.with_columns(pl.col("operation_id") + 10**6)])
        for name, rows in tables.items()
        if "operation_id" in rows.columns
    }
    return tables | again


def clear_a_day_early(tables):
    earlier = pl.col("operation_date") - timedelta(1)
    return tables | {name: tables[name].with_columns(earlier) for name in ("operations", "contributions")}


def move_relief_between_fragments(tables):
    """Move half a cent of relief from a log's second contribution to its first. Each operation's total stays right."""
    half_a_cent = pl.when(FIRST).then(1).when(FIRST.shift(1)).then(-1).otherwise(0) * Decimal("0.5")
    relief = (pl.col("relief_cents") + half_a_cent).cast(tables["contributions"]["relief_cents"].dtype)
    return tables | {"contributions": tables["contributions"].with_columns(relief)}


def swap_two_instructions(tables):
    """Swap the operation ids of a log's first two payment instructions. Every firm's net position stays right."""
    numbers = tables["instructions"]["operation_id"]
    return tables | {
        "instructions": tables["instructions"].with_columns(numbers.clone().scatter([0, 1], numbers[1::-1]))
    }


CORRUPTIONS = {
    "adjustments": in_first_row("residuals", "adjusted_cents", lambda cents: cents + 1),
    "relief_split": move_relief_between_fragments,
    "instructions": swap_two_instructions,
    "introduced_once": in_first_row("contributions", "uid", lambda uid: uid + " unknown"),
    "common_day": clear_a_day_early,
    "fragment_sums": in_first_row("operations", "amount_cents", lambda cents: cents + 1),
    "non_reuse": consume_twice,
    "pmr": in_first_row("contributions", "relief_cents", lambda cents: cents - Decimal("0.5")),
    "net_positions": in_first_row("instructions", "payee", lambda payee: payee + " Ltd"),
    "bridge": in_first_row("residuals", "carried_cents", lambda cents: cents + 1),
}


def recorded_failures(home):
    return [name for (name,) in home.sql("SELECT check_name FROM check_results WHERE NOT passed ORDER BY 1")]


def failed_checks(home, asset, *keys):
    """Run one step, see it fail, and return what each failed check saw, as lines of `subject | expected | seen`."""
    with pytest.raises(ChecksFailedError, match="stored data stays") as error:
        Runner(home.store, "test").run_step(NODES[asset], list(keys or [""]))
    failed = {
        name: "\n".join(f"{each.subject} | {each.expected} | {each.seen}" for each in result.failures)
        for name, result in error.value.report.results.items()
        if result.failures
    }
    assert sorted(failed) == recorded_failures(home)
    return failed


def failed_asset_checks(home, launch):
    """Call `launch` with a Dagster launcher, see it fail, and return the UI's table of each failed check."""
    launcher = Launcher(Home(home.root), "test")
    with pytest.raises(CcaError, match="stored data stays"):
        launch(launcher)
    [run] = launcher.instance.get_runs(limit=1)
    events = launcher.instance.all_logs(run.run_id, of_type=dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    launcher.close()
    evaluations = [event.dagster_event.event_specific_data for event in events]
    failed = {each.check_name: each.metadata["values seen"].value for each in evaluations if not each.passed}
    assert sorted(failed) == recorded_failures(home)
    return failed


def corrupt_the_log(monkeypatch, corrupt):
    """Patch the clearing engine so that the tables of every log pass through `corrupt`."""
    original = Clearing.tables
    monkeypatch.setattr(Clearing, "tables", lambda clearing: corrupt(original(clearing)))


@pytest.mark.parametrize("identity", CORRUPTIONS)
def test_a_corrupt_log_fails_its_identity(identity, study, finished, monkeypatch):
    corrupt_the_log(monkeypatch, CORRUPTIONS[identity])
    with without_dagster_and_gx():
        failed = failed_checks(study, "path_contributions")
    assert "rows fail, such as" in failed[identity]
    assert identity not in ("relief_split", "instructions") or list(failed) == [identity]
    assert_same_results(study, finished)


def test_dagster_shows_a_corrupt_log_and_which_library_found_each_fault(study, finished, monkeypatch):
    corrupt_the_log(monkeypatch, in_first_row("contributions", "consumed_cents", lambda cents: cents * 0))
    run = Run("clear_ledger", ("path_contributions",), ("",))
    failed = failed_asset_checks(study, lambda launcher: launcher.execute(run))

    def failures(check):
        rows = [line.replace("`", "").split("|") for line in failed[check].splitlines() if "FAILED" in line]
        return [(row[2].strip(), row[3].strip(), row[5].strip()) for row in rows]

    assert sorted(failures("schema_and_ranges")) == [
        ("contributions", "least consumed_cents >= 1", "Great Expectations"),
        ("contributions", "relief_cents <= consumed_cents", "Great Expectations"),
    ]
    assert failures("fragment_sums") == [
        ("for each leg, cents of the fragments = cents of the operation", "left = right", "Polars"),
        ("fragment_sums, over the whole log", "left_total = right_total", "Great Expectations"),
    ]
    assert_same_results(study, finished)


def test_gx_was_given_every_row_of_the_ledger_and_of_the_logs(finished):
    rows_seen = {}
    for (file,) in finished.sql("SELECT result_file FROM check_results WHERE check_name = 'schema_and_ranges'"):
        for suite in json.loads((finished.root / file).read_text())["checks"]["schema_and_ranges"]:
            [count] = {
                each["result"]["element_count"] for each in suite["results"] if "element_count" in each["result"]
            }
            rows_seen[suite["suite_name"]] = rows_seen.get(suite["suite_name"], 0) + count
    sizes = {name: finished.table(name).height for asset in (LEDGER, *LOGS) for name in NODES[asset].tables}
    assert rows_seen == {name: size for name, size in sizes.items() if size}


def test_a_stored_pool_that_does_not_add_up_fails_the_bridge_audit(study, finished):
    study.sql("UPDATE residuals SET carried_cents = carried_cents + 1 WHERE uid = 'u00000'", write=True)
    assert list(failed_checks(study, "bridge_audit")) == ["bridge"]
    assert study.table("boundaries").equals(finished.table("boundaries"))


def test_a_score_that_sees_one_day_too_many_fails(study, finished, monkeypatch):
    monkeypatch.setattr(Activity, "history", lambda self, w: self.during(w.history_start, w.origin, w.start))
    failed = failed_checks(study, "quarter/scores", "2024-03-31")
    assert "for each origin, cents of relief in the scores" in failed["no_look_ahead"]
    assert_same_results(study, finished)


def test_outcomes_that_lose_a_relation_fail(study, monkeypatch):
    original = by_origin.outcome_rows
    monkeypatch.setattr(by_origin, "outcome_rows", lambda *arguments: original(*arguments)[2:])
    assert list(failed_checks(study, "quarter/outcomes", "2024-03-31")) == ["conservation"]


def test_a_model_trained_on_an_extra_window_fails_though_it_lists_the_right_ones(study, monkeypatch):
    original = models.stack
    monkeypatch.setattr(models, "stack", lambda many: original([*many, many[-1]]))
    study.sql("UPDATE partitions SET fingerprint = '' WHERE asset = 'quarter/forecasts'", write=True)
    failed = failed_checks(study, "quarter/forecasts", "2023-09-30", "2024-03-31")
    assert "for each model, relations learnt from" in failed["closed_labels_only"]


def test_a_model_fitted_too_late_fails(study, monkeypatch):
    monkeypatch.setattr(backtest, "fitting_day", lambda window: window.end)
    failed = failed_checks(study, "quarter/forecasts", "2024-06-30")
    assert "for each model, models with the calendar's" in failed["closed_labels_only"]


def test_a_nan_prediction_fails(study, monkeypatch):
    monkeypatch.setattr(backtest, "predict_blind", lambda _, features: features["pace"] * float("nan"))
    assert "NaN or infinity" in failed_checks(study, "quarter/forecasts", "2024-06-30")["schema_and_ranges"]


def test_a_wrong_metric_is_not_clipped_into_its_range(study, monkeypatch):
    original = metrics._dot_products
    monkeypatch.setattr(metrics, "_dot_products", lambda left, right: 9 * original(left, right))
    seen = failed_checks(study, "quarter/evaluations", "2024-03-31")["schema_and_ranges"]
    for name in ("spearman", "top_decile_capture", "best_capture", "exact_best", "positive_selected"):
        assert f"evaluations | greatest {name} <= 1" in seen


def test_each_check_of_each_asset_has_a_test_here():
    shown = {
        *CORRUPTIONS,
        "no_look_ahead",
        "conservation",
        "closed_labels_only",
        "rows_accounted_for",
        "schema_and_ranges",
    }
    elsewhere = {
        "no_alert",
        "feed_is_fresh",
        "up_to_date",
        "nothing_refused",
        *SET_OFF_IDENTITIES,
    }  # in tests/drift, sensors and clearing
    assert {spec.name for asset in ASSETS for spec in asset.check_specs} == shown | elsewhere


@pytest.mark.parametrize("name", sorted({name for node in NODES.values() for name in node.tables} - {"rejected_rows"}))
def test_every_range_and_order_of_a_table_can_fail(decided, name):
    table = TABLES[name]
    good = decided.table(name).select(pl.all().drop_nulls().first())
    good = (
        good.with_columns(pl.col(table.key).fill_null(pl.lit(1).cast(good[table.key[0]].dtype)))
        if "adjustments" in name
        else good
    )

    def with_value(column, value):
        return good.with_columns(pl.lit(value).cast(good[column].dtype).alias(column))

    rows = [good, good]
    for column in table.columns:
        rows += [
            with_value(column.name, limit + step)
            for limit, step in ((column.least, -1), (column.most, 1))
            if limit is not None
        ]
        rows += [with_value(column.name, "unknown")] if column.allowed else []
    for names in RISING.get(table.unprefixed_name or name, []):
        for lower, upper in pairwise(names):
            rows.append(with_value(lower, 2).with_columns(with_value(upper, 1)[upper]))
    required = [column.name for column in table.columns if not column.nullable]
    rows.append(good.with_columns(pl.lit(None, good[column].dtype).alias(column) for column in required))
    is_checked_by_gx = any(name in NODES[asset].tables for asset in (LEDGER, *LOGS))
    for validate in (in_polars.validate, gx.validate) if is_checked_by_gx else (in_polars.validate,):
        observations = check_tables({name: pl.concat(rows)}, validate).observations
        assert {each.expected for each in observations if each.passed} <= set(NOT_ABOUT_RANGES)
        assert len(observations) > len(required)


def test_a_lost_row_fails_the_ledger(study, finished, monkeypatch):
    original = prepare.build_ledger

    def lossy(*arguments):
        ledger = original(*arguments)
        return replace(ledger, invoices=ledger.invoices[1:])

    monkeypatch.setattr(prepare, "build_ledger", lossy)
    change = LedgerChange((study.file("more.csv", CIRCLE),))
    assert list(failed_asset_checks(study, lambda launcher: launcher.change_ledger(change))) == ["rows_accounted_for"]
    assert_same_results(study, finished)


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (lambda rows: rows.drop("cpm"), "the declared columns and types"),
        (lambda rows: rows.cast({"cpm": pl.Float32}), "the declared columns and types"),
        (lambda rows: rows.with_columns(log_cca=pl.when(~FIRST).then("log_cca")), "share of rows with log_cca = 1"),
        (lambda rows: rows.with_columns(log_cca=float("nan")), "finite numbers"),
        (lambda rows: rows.with_columns(cpm=100.5), "greatest cpm <= 100"),
        (lambda rows: rows.with_columns(capacity=-1.0), "least capacity >= 0"),
        (lambda rows: rows.with_columns(horizon=pl.lit("decade")), "horizon is one of"),
        (lambda rows: pl.concat([rows, rows[:1]]), "unique horizon"),
    ],
)
def test_the_table_check_finds_each_kind_of_fault(finished, spoil, expected):
    scores = finished.table("scores").filter(horizon="quarter", origin_date=date(2024, 3, 31))
    for validate in (in_polars.validate, gx.validate):
        assert expected in check_tables({"scores": spoil(scores)}, validate).failures[0].expected
