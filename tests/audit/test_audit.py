"""Tests that `cca audit` finds each kind of tampering and accepts an upgrade, and that `cca trace` adds up."""

import json
import re
import shlex
from dataclasses import asdict, replace
from pathlib import Path

import polars as pl
import pytest
from homes import ROOT, assert_same_results
from ledgers import CIRCLE, FIRMS, ledger

from cca_platform.pipeline import method_versions
from cca_platform.pipeline.graph import NODES, MethodVersion
from cca_platform.pipeline.plan import plan_of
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
# A table is recomputed from the stored tables before it. So tables share an audit only if neither feeds the other.
AUDITED_TOGETHER = [("invoices", "rejected_rows", "origins", "evaluations"), ("operations", "contributions", "scores")]


def key_of_row(home, table, rowid):
    key = TABLES[table].key
    [row] = home.sql(f"SELECT {', '.join(f'{name}::VARCHAR' for name in key)} FROM {table} WHERE rowid = {rowid}")
    return dict(zip(key, row, strict=True))


def problems_of(findings, table, key):
    """Return the problems that an audit's findings report for one row of a table."""
    return [
        each["problem"]
        for each in findings
        if each["table"] == table and {name: str(value) for name, value in each["key"].items()} == key
    ]


def tamper_with(home, table):
    """Change one row of the table, delete a second and add a copy of a third. Return those three rows' keys."""
    change, new_key = TAMPERING[table]
    changed, deleted, copied = (rowid for (rowid,) in home.sql(f"SELECT rowid FROM {table} ORDER BY rowid LIMIT 3"))
    keys = [key_of_row(home, table, rowid) for rowid in (changed, deleted)]
    home.sql(f"INSERT INTO {table} SELECT * REPLACE ({new_key}) FROM {table} WHERE rowid = {copied}", write=True)
    keys.append(key_of_row(home, table, f"(SELECT max(rowid) FROM {table})"))
    home.sql(
        f"UPDATE {table} SET {change} WHERE rowid = {changed}; DELETE FROM {table} WHERE rowid = {deleted}", write=True
    )
    return keys


@pytest.mark.parametrize("tables", AUDITED_TOGETHER, ids=" ".join)
def test_a_changed_a_deleted_and_an_added_row_are_each_found(tables, small):
    if "rejected_rows" in tables:
        small.add_settings('input.documents = "credit_notes"')
        small.run_until("atomic_ledger", CIRCLE.with_columns(-CIRCLE["amount_cents"]), "credit notes.csv")
    keys = {table: tamper_with(small, table) for table in tables}
    audit = small.cca("audit", "--json", code=3).json
    assert "models" not in audit["tables_checked"]
    assert any("--refit" in what for what in audit["not_checked"])
    findings = audit["findings"]
    for table, (changed, deleted, added) in keys.items():
        column = TAMPERING[table][0].split()[0]
        assert any(problem.startswith(f"{column} is ") for problem in problems_of(findings, table, changed)), table
        assert "the row is missing" in problems_of(findings, table, deleted), table
        assert "the row should not exist" in problems_of(findings, table, added), table


def test_a_changed_source_file_a_broken_chain_and_changed_models_are_found(small):
    [source] = (small.root / "sources").glob("*/*")
    source.write_bytes(source.read_bytes() + b"\n")
    last_model = "horizon = 'quarter' AND origin_date = '2024-12-31' AND model = 'forecast'"
    small.sql(
        f"""DELETE FROM publications WHERE publication = 5;
           UPDATE batches SET file_name = 'other.csv';
           UPDATE models SET training_origins = training_origins[2:] WHERE {last_model};
           UPDATE models SET seed = 7 WHERE horizon = 'month'""",
        write=True,
    )
    shown = small.cca("audit", code=3).out
    for expected in (
        "its SHA-256 is not the recorded one",
        "[publication=6]: the chain",
        "never published",
        "[batch=1]: it is not",
        "[horizon=quarter, origin_date=2024-12-31, model=forecast]: closed_labels_only fails",
        "[models=models/month/2024-12-31]: it is not what was published",
    ):
        assert expected in shown


@pytest.mark.slow
def test_reordered_operations_fail_the_audit_though_they_add_up_and_a_rebuild_repairs_them(study, finished):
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


@pytest.mark.integration
def test_the_commands_in_the_audit_manual_succeed(small, monkeypatch):
    """Run the commands of docs/audit.md on the test ledger, with its firms and uids in place of the demo's."""
    monkeypatch.chdir(small.root.parent)
    page = (ROOT / "docs/audit.md").read_text()
    commands = re.findall(r"^cca (.*)$", "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)), re.MULTILINE)
    supplier = small.table("scores").filter(horizon="quarter", debtor=FIRMS[0]).sort("past_volume")["creditor"][-1]
    names = {"Birch Energy": FIRMS[0], "Kestrel Packaging": supplier, "SYNTHETIC-20000": "u02000"}
    assert len(commands) >= 6
    for command in commands:
        shown = small.cca(*(names.get(word, word) for word in shlex.split(command, comments=True))).out
        if command == "audit":
            names["DIGEST"] = shown.split()[-1]
    assert Path("scores.xlsx").exists()


def test_a_refit_finds_changed_parameters(small):
    changed = "replace(parameters, '\"ceiling\":1.0', '\"ceiling\":0.9')"
    small.sql(
        f"UPDATE models SET parameters = {changed} WHERE horizon = 'quarter' AND origin_date = '2024-12-31'", write=True
    )
    refitted = small.cca("audit", "--refit", "--json", code=3).json
    assert "models" in refitted["tables_checked"]
    key = {"horizon": "quarter", "origin_date": "2024-12-31", "model": "forecast"}
    assert [each["key"] for each in refitted["findings"] if each["problem"].startswith("parameters is")] == [key]


def test_a_run_does_not_use_a_changed_model_again(study):
    latest = "horizon = 'quarter' AND model = 'forecast' AND origin_date = '2024-09-30'"
    original = study.sql(stored := f"SELECT parameters FROM models WHERE {latest}")
    other = "SELECT min(parameters) FROM models WHERE horizon = 'month' AND model = 'forecast'"
    study.sql(f"UPDATE models SET parameters = ({other}) WHERE {latest}", write=True)
    assert study.sql(stored) != original
    study.run_until("quarter/forecasts", ledger("A B 5 2024-12-31 2025-01-30"), name="late.csv")
    assert study.sql(
        "SELECT revision FROM partitions WHERE asset = 'quarter/forecasts' AND partition_key = '2024-09-30'"
    ) == [(2,)]
    assert study.sql(stored) == original


@pytest.fixture
def upgraded(home, monkeypatch):
    """Return a home that is up to date, and a function that changes or adds an asset as a new release would."""
    home.load(CIRCLE)

    def change_asset(node):
        monkeypatch.setitem(NODES, node.key, node)

    return home, change_asset


def test_an_asset_that_an_upgrade_adds_is_not_a_finding_until_a_run_has_skipped_it(upgraded):
    home, change_asset = upgraded
    change_asset(replace(NODES["network_context"], key="new/network_context"))
    audit = home.cca("audit", "--json").json
    assert any("new/network_context: an earlier release" in what for what in audit["not_checked"])
    home.run_until("new/network_context").cca("audit")
    home.sql("DELETE FROM partitions WHERE asset = 'new/network_context'", write=True)
    [finding] = home.cca("audit", "--json", code=3).json["findings"]
    assert finding["key"] == {"asset": "new/network_context"}


@pytest.mark.parametrize(
    ("asset", "change"),
    [
        ("path_contributions", {"version": 2}),
        ("path_contributions", {"additions": ("new_column",)}),
        ("path_contributions", {"settings": ("non_participants", "grace_days", "cycle_cap")}),
        ("bridge_audit", {"inputs": ("path_contributions", "cycle_contributions", "joint_contributions")}),
        ("atomic_ledger", {"version": NODES["atomic_ledger"].version + 1}),
    ],
)
def test_a_changed_method_leaves_an_asset_unchecked_but_is_not_a_finding(upgraded, asset, change, monkeypatch):
    home, change_asset = upgraded
    if "version" not in change:
        monkeypatch.setattr(method_versions, "__version__", "the next release")
    change_asset(replace(NODES[asset], **change))
    audit = home.cca("audit", "--json").json
    assert not {NODES[asset].tables[0], "cohorts"} & set(audit["tables_checked"])
    assert ("network_context" in audit["tables_checked"]) == (asset != "atomic_ledger")


def test_an_asset_that_was_out_of_date_before_an_upgrade_is_still_a_finding(upgraded):
    home, change_asset = upgraded
    home.run_until("atomic_ledger", ledger("X Y 1.00 2025-01-02 2025-01-31").with_columns(uid=pl.lit("x")), "x.csv")
    change_asset(replace(NODES["path_contributions"], version=2))
    findings = home.cca("audit", "--json", code=3).json["findings"]
    assert {"asset": "path_contributions"} in [each["key"] for each in findings]


def test_edited_records_do_not_make_an_asset_look_like_the_work_of_an_earlier_release(upgraded):
    home, _ = upgraded
    forged = (MethodVersion("network_context", 1, (), ()),)
    fingerprint = plan_of(home.store).fingerprint(NODES["network_context"], "", forged)
    query = "UPDATE partitions SET method_versions = ?, fingerprint = ? WHERE asset = 'network_context'"
    home.sql(query, json.dumps([asdict(forged[0])]), fingerprint, write=True)
    for table in ("known_assets", "partitions"):
        home.sql(f"DELETE FROM {table} WHERE asset = 'policy_summary'", write=True)
    findings = home.cca("audit", "--json", code=3).json["findings"]
    assert {each["key"]["asset"] for each in findings} == {"network_context", "policy_summary"}
