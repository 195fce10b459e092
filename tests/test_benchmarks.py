"""Runs each script in `benchmarks/` on a small input, and checks the results that it prints, but never its times."""

import re
import subprocess
import sys
from datetime import date
from pathlib import Path

import polars as pl
import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
SMALL_LEDGER = ("--invoices", 3000)
# The built-in ledger ends with 2023, so these settings leave few origins to compute.
LAST_ORIGIN_ONLY = ("--settings", "first_origin = 2023-12-31")
LAST_QUARTER_ONLY = ("--settings", "first_origin = 2023-09-30")


def run_script(name, *arguments):
    """Run a benchmark script in a new process, require that it succeeds, and return what it printed."""
    command = [sys.executable, ROOT / "benchmarks" / f"{name}.py", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    print(result.stdout)
    return result.stdout


def numbers(pattern, output):
    """Return the number that the one group of `pattern` captures at each match. There must be at least one match."""
    found = re.findall(pattern, output, re.MULTILINE)
    assert found, f"{pattern} is not in the output"
    return [float(text.replace(",", "")) for text in found]


@pytest.fixture
def three_invoices(tmp_path):
    """Return a ledger file in which A and B can cancel 30.00 each way, out of 100.00 in all."""
    path = tmp_path / "three.csv"
    path.write_text(
        "uid,issue_date,due_date,debtor,creditor,amount_cents\n"
        "1,2023-01-02,2023-02-01,A,B,3000\n"
        "2,2023-01-03,2023-02-02,B,A,3000\n"
        "3,2023-01-04,2023-02-03,C,D,4000\n"
    )
    return path


def test_the_generated_ledger_depends_only_on_its_size_and_seed(tmp_path):
    for name, seed in (("first", 1), ("again", 1), ("other", 2)):
        run_script("synthetic", tmp_path / name, "--invoices", 500, "--seed", seed)
    assert (tmp_path / "first").read_bytes() == (tmp_path / "again").read_bytes()
    assert (tmp_path / "first").read_bytes() != (tmp_path / "other").read_bytes()


def test_the_generated_ledger_has_three_years_of_lasting_relations_and_hubs(tmp_path):
    run_script("synthetic", tmp_path / "ledger.csv", "--invoices", 12_000)
    invoices = pl.read_csv(tmp_path / "ledger.csv", try_parse_dates=True)
    assert invoices["uid"].n_unique() == invoices.height == 12_000
    assert invoices["issue_date"].min() == date(2021, 1, 1)
    assert invoices["issue_date"].max() == date(2023, 12, 31)
    assert invoices.filter(pl.col("debtor") == pl.col("creditor")).is_empty()
    relations = invoices.group_by("debtor", "creditor").agg(years=pl.col("issue_date").dt.year().n_unique())
    assert 0.5 < (relations["years"] == 3).mean() < 1
    customers = relations.group_by("creditor").len()["len"]
    assert customers.max() > 3 * customers.median()


def test_clearing_finds_the_same_relief_in_copies_of_a_ledger():
    output = run_script("clearing", "--invoices", 1000, "--repeats", 1, "--copies", 2)
    path, cycle, path_in_copies, cycle_in_copies = numbers(r"relief ([\d.]+)", output)
    assert "2 copies, 2,000 invoices" in output
    assert 0 < path == path_in_copies < 1
    assert 0 < cycle == cycle_in_copies < 1


def test_clearing_takes_a_ledger_file_and_a_baseline(three_invoices, tmp_path):
    baseline = tmp_path / "baseline.py"
    baseline.write_text("def clear(rows, policy):\n    print('baseline got', len(rows), policy)\n")
    output = run_script("clearing", three_invoices, "--baseline", baseline)
    assert numbers(r"relief ([\d.]+)", output) == [0.6, 0.6]
    assert "baseline got 3 path\nbaseline got 3 cycle" in output


def test_joint_redirects_only_a_part_of_its_relief():
    output = run_script("joint", "--invoices", 1000)
    [relief] = numbers(r"relief ([\d.]+)", output)
    [redirected] = numbers(r"([\d.]+) redirected", output)
    assert 0 < redirected < relief < 1


def test_joint_takes_a_ledger_file_and_a_baseline(three_invoices, tmp_path):
    baseline = tmp_path / "baseline.py"
    baseline.write_text("Book = str\ndef run(book):\n    return 4000, 1000\n")
    output = run_script("joint", three_invoices, "--baseline", baseline)
    assert "three.csv: relief 0.6000 (0.0000 redirected)" in output
    assert "baseline 0.5000 (0.1000)" in output


def test_reading_reads_every_invoice_and_compares_two_checkouts():
    output = run_script("reading", "--invoices", 1000, "--runs", 1, "--against", ROOT)
    assert "1,000 invoices read" in output
    assert "the other checkout" in output


def test_shared_invoice_numbers_need_little_more_memory_than_distinct_ones():
    output = run_script("shared_numbers", "--invoices", 4000)
    assert numbers(r"([\d,]+) payments matched", output) == [4000, 4000, 0, 4000, 4000, 4000]
    assert max(numbers(r"ratio ([\d.]+)", output)) <= 1.5


def test_every_copy_of_the_built_in_einvoice_is_read_as_an_invoice():
    output = run_script("documents", "--invoices", 20)
    assert "zip: 20 invoices read" in output
    assert "folder: 20 invoices read" in output


def test_commands_adds_one_month_and_runs_every_command():
    output = run_script("commands", *SMALL_LEDGER, *LAST_ORIGIN_ONLY)
    [last_month] = numbers(r"^([\d,]+) invoices more", output)
    assert last_month == pytest.approx(3000 / 36, rel=0.4)
    assert numbers(r"report: ([\d.]+) MB", output)[0] > 0
    for label in ("first run, one invoice", "nothing to do", "rank", "help", "audit", "reading it"):
        assert f"\n{label}" in f"\n{output}"


def test_decisions_judges_every_way_of_choosing():
    output = run_script("decisions", *SMALL_LEDGER, "--buyers", 4, "--settings", "first_origin = 2023-06-30")
    assert "synthetic.csv: 4 choices" in output
    [best] = numbers(r"and the best (\d+\.\d+)", output)
    picked = numbers(r"^  \w+ +adds (-?[\d.]+)", output)
    assert len(picked) == 6
    assert 0 < max(picked) <= best
    assert "cca rank, " in output


def test_forecast_finds_that_relief_can_be_predicted():
    output = run_script("forecast", *SMALL_LEDGER, "--settings", "first_origin = 2022-12-31\nbootstrap = 0")
    for score in ("log_cca", "forecast", "forecast_blind", "hurdle_paper", "hurdle_strict"):
        [spearman] = numbers(rf"^  {score} +Spearman (-?[\d.]+),", output)
        assert 0 < spearman <= 1
    assert 0.5 < numbers(r"interval_coverage_path +([\d.]+)", output)[0] <= 1


def test_drift_alerts_on_a_change_and_not_on_the_steady_ledger():
    output = run_script("drift", *SMALL_LEDGER, *LAST_QUARTER_ONLY, "--month", "2023-11-01", "--changes", "terms")
    assert numbers(r"steady: 0 of (\d+) judged months alert", output)[0] > 0
    assert re.search(r"terms cut to zero: 1 of \d+ months alert, first 2023-11: .*payment_terms", output)


def test_many_small_files_give_the_invoices_of_one_file():
    output = run_script("small_files", "--invoices", 200, "--files", 20)
    assert numbers(r"^200 invoices in (\d+) batches", output) == [1, 20]


def test_the_inbox_delivers_the_last_month():
    output = run_script("inbox", *SMALL_LEDGER, *LAST_ORIGIN_ONLY, "--warm-up-seconds", 0)
    assert "3,000 of 3,000 invoices are stored" in output


def test_months_loaded_out_of_order_give_the_tables_of_one_load():
    output = run_script("incremental", *SMALL_LEDGER, *LAST_ORIGIN_ONLY, "--months", 2, "--orders", "shuffled")
    assert numbers(r"shuffled: (\d+) of \1 tables are identical", output)[0] > 20


def test_the_daily_feed_reports_the_size_of_each_part_of_the_home():
    output = run_script("years", *SMALL_LEDGER, *LAST_ORIGIN_ONLY, "--loads", 1, "--compared-days", 1)
    loads, _seconds, dagster, checks, database, _sources = map(float, output.splitlines()[1].split())
    assert loads == 1
    assert min(dagster, checks, database) > 0
    assert numbers(r"the new home's database has ([\d.]+) MB", output)[0] > 0


def test_a_hub_is_compared_with_a_ledger_among_a_few_firms():
    output = run_script("hub", "--invoices", 400, "--partners", 200, "--firms", 20, "--days", 60)
    assert "a hub with 200 partners" in output
    assert numbers(r"By processor time, ([\d.]+) times", output)[0] > 0
