import re
import shlex
from pathlib import Path

import polars as pl
import pytest
from homes import ROOT, assert_same_results
from ledgers import CIRCLE, FIRMS, trading

from cca_platform.store.tables import TABLES

# For each public table: a column to change, and how to give a copied row a new key.
TAMPERING = {
    "invoices": ("amount_cents = amount_cents + 1", "uid || 'x' AS uid"),
    "rejected_rows": ("raw = raw || ' '", "source_row + 1000 AS source_row"),
    "operations": ("firms = list_reverse(firms)", "operation_id + 1000000 AS operation_id"),
    "contributions": ("relief_cents = relief_cents + 0.5", "'other' AS policy"),
    "origins": ("follow_up_end = follow_up_end + 1", "origin_date + 1 AS origin_date"),
    "scores": ("past_volume = past_volume + 0.01", "'Nobody' AS creditor"),
    "evaluations": ("relations = relations + 1", "'decade' AS horizon"),
}


def keys_of(place, table, rowid):
    key = TABLES[table].key
    [row] = place.sql(f"SELECT {', '.join(f'{name}::VARCHAR' for name in key)} FROM {table} WHERE rowid = {rowid}")
    return dict(zip(key, row, strict=True))


def found(findings, table, key):
    return [
        each["problem"]
        for each in findings
        if each["table"] == table and {k: str(v) for k, v in each["key"].items()} == key
    ]


@pytest.mark.parametrize("table", TAMPERING)
def test_a_changed_a_deleted_and_an_added_row_are_each_found(table, study):
    if table == "rejected_rows":
        study.load(CIRCLE.with_columns(-CIRCLE["amount_cents"]), name="credit notes.csv")
    change, new_key = TAMPERING[table]
    changed, deleted, copied = (rowid for (rowid,) in study.sql(f"SELECT rowid FROM {table} ORDER BY rowid LIMIT 3"))
    keys = [keys_of(study, table, rowid) for rowid in (changed, deleted)]
    study.sql(f"INSERT INTO {table} SELECT * REPLACE ({new_key}) FROM {table} WHERE rowid = {copied}", write=True)
    keys.append(keys_of(study, table, f"(SELECT max(rowid) FROM {table})"))
    study.sql(
        f"UPDATE {table} SET {change} WHERE rowid = {changed}; DELETE FROM {table} WHERE rowid = {deleted}", write=True
    )
    findings = study.cca("audit", "--json", code=3).json["findings"]
    assert any(problem.startswith(f"{change.split()[0]} is ") for problem in found(findings, table, keys[0]))
    assert "the row is missing" in found(findings, table, keys[1])
    assert "the row should not exist" in found(findings, table, keys[2])


def test_a_changed_source_file_and_a_broken_chain_are_found(study):
    [source] = (study.root / "sources").glob("*/*")
    source.write_bytes(source.read_bytes() + b"\n")
    study.sql("DELETE FROM publications WHERE publication = 5; UPDATE batches SET file_name = 'other.csv'", write=True)
    shown = study.cca("audit", code=3).out
    for expected in (
        "no longer has its SHA-256",
        "[publication=6]: the chain",
        "never published",
        "[batch=1]: it is not",
    ):
        assert expected in shown


@pytest.mark.slow
def test_a_log_that_adds_up_but_is_not_the_policys_is_found_and_a_rebuild_mends_it(study, finished):
    for table in ("operations", "contributions"):
        study.sql(
            f"UPDATE {table} SET operation_id = 3 - operation_id WHERE policy = 'cycle' AND operation_id < 3",
            write=True,
        )
    findings = study.cca("audit", "--json", code=3).json["findings"]
    assert {each["table"] for each in findings} == {"operations", "contributions"}
    assert not any("fails" in each["problem"] for each in findings)
    study.cca("run", "--rebuild")
    assert_same_results(study, finished)


def test_a_score_traces_to_its_source_rows(finished):
    debtor, creditor = finished.table("scores").filter(horizon="quarter").sort("past_volume").row(-1)[2:4]
    ask = ("trace", "--buyer", debtor, "--supplier", creditor, "--origin", "2024-03-31")
    trace = finished.cca(*ask, "--json").json
    assert [step["agrees"] for step in trace["arithmetic"]].count(True) == 13
    assert sum(row["issued_cents"] for row in trace["slices"]) == round(100 * trace["scores"]["past_volume"])
    invoice = trace["history"]["invoices"][0]
    assert (finished.root / invoice["archived_as"]).read_text().splitlines()[invoice["source_row"] - 1] == invoice[
        "raw"
    ]
    relief = sum(each["relief_cents"] for each in trace["outcome"]["fragments"])
    assert relief == sum(row["relief_cents"] for row in trace["outcome"]["totals"]) > 0
    shown = finished.cca(*ask).out
    assert invoice["sha256"] in shown
    assert all(row["run_id"] in shown for row in trace["provenance"])


def test_an_invoice_traces_to_what_consumed_it(finished):
    [(uid,)] = finished.sql("SELECT max(uid) FROM contributions WHERE uid < 'u02500' AND policy = 'cycle'")
    trace = finished.cca("trace", "--uid", uid, "--json").json
    for policy, left in trace["residual_cents"].items():
        consumed = sum(each["consumed_cents"] for each in trace["fragments"] if each["policy"] == policy)
        assert consumed + left == trace["invoice"]["amount_cents"]
    assert all(each["with"] for each in trace["fragments"])
    assert {"horizon": "quarter", "origin": "2023-12-31", "as": "outcome"} in trace["windows"]
    assert "Who owes whom" in finished.cca("trace", "--uid", uid).out
    assert "No invoice has the uid" in finished.cca("trace", "--uid", "nothing", code=1).err
    assert "either --uid" in finished.cca("trace", "--buyer", "Firm A", code=2).err


def test_the_auditors_walk_through_runs(study, monkeypatch):
    """On the tests' ledger, with its names in place of the demo's."""
    monkeypatch.chdir(study.root.parent)
    page = (ROOT / "docs/audit.md").read_text()
    commands = re.findall(r"^cca (.*)$", "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)), re.MULTILINE)
    supplier = study.table("scores").filter(horizon="quarter", debtor=FIRMS[0]).sort("past_volume")["creditor"][-1]
    names = {"Birch Energy": FIRMS[0], "Kestrel Packaging": supplier, "SYNTHETIC-20000": "u02000"}
    assert len(commands) >= 6
    for command in commands:
        shown = study.cca(*(names.get(word, word) for word in shlex.split(command, comments=True))).out
        if command == "audit":
            names["DIGEST"] = shown.split()[-1]
    assert Path("scores.xlsx").exists()


def test_models_are_held_against_the_calendar_and_the_chain(study):
    last = "horizon = 'quarter' AND origin_date = '2024-12-31' AND model = 'forecast'"
    study.sql(f"UPDATE models SET training_origins = training_origins[2:] WHERE {last}", write=True)
    study.sql("UPDATE models SET seed = 7 WHERE horizon = 'month'", write=True)
    shown = study.cca("audit", code=3).out
    assert "[horizon=quarter, origin_date=2024-12-31, model=forecast]: closed_labels_only fails" in shown
    assert "[models=models/month/2024-12-31]: it is not what was published" in shown


def test_only_a_refit_vouches_for_parameters_and_the_audit_says_so(study):
    plain = study.cca("audit", "--json").json
    assert "models" not in plain["tables_checked"]
    assert any("--refit" in what for what in plain["not_checked"])
    changed = "replace(parameters, '\"ceiling\":1.0', '\"ceiling\":0.9')"
    study.sql(
        f"UPDATE models SET parameters = {changed} WHERE horizon = 'quarter' AND origin_date = '2024-12-31'", write=True
    )
    refitted = study.cca("audit", "--refit", "--json", code=3).json
    assert "models" in refitted["tables_checked"]
    key = {"horizon": "quarter", "origin_date": "2024-12-31", "model": "forecast"}
    assert [each["key"] for each in refitted["findings"] if each["problem"].startswith("parameters is")] == [key]


def test_superseded_rows_cannot_be_changed_removed_or_added(study):
    study.load(trading()[-1].with_columns(pl.col("amount_cents") + 1), "--amend", name="fix.csv")
    study.cca("audit")
    study.sql(
        """UPDATE superseded_invoices SET amount_cents = 1;
           DELETE FROM superseded_evaluations WHERE rowid = (SELECT min(rowid) FROM superseded_evaluations);
           UPDATE superseded_scores SET superseded_because = 'no reason';
           INSERT INTO superseded_invoices SELECT * REPLACE ('2020-01-01' AS superseded_at) FROM superseded_invoices""",
        write=True,
    )
    findings = study.cca("audit", "--json", code=3).json["findings"]
    assert {each["table"] for each in findings} == {
        f"superseded_{name}" for name in ("invoices", "evaluations", "scores")
    }
    assert "it was never published" in [each["problem"] for each in findings]


def test_a_run_does_not_use_a_changed_model_again(study):
    latest = "horizon = 'quarter' AND model = 'forecast' AND origin_date = '2024-09-30'"
    honest = study.sql(stored := f"SELECT parameters FROM models WHERE {latest}")
    other = "SELECT min(parameters) FROM models WHERE horizon = 'month' AND model = 'forecast'"
    study.sql(f"UPDATE models SET parameters = ({other}) WHERE {latest}", write=True)
    assert study.sql(stored) != honest
    study.load("uid,debtor,creditor,amount,issue_date,due_date\nlate,Firm A,Firm B,5,2024-12-31,2025-01-30\n")
    assert study.sql(stored) == honest
