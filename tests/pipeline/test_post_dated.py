"""A post-dated invoice enters the ledger at the first run on or after its day, and every revision passes the audit."""

from datetime import date, timedelta
from functools import partial

import pytest

from cca_platform.pipeline.load import changes, prepare
from cca_platform.pipeline.load.batch_editor import BatchEditor


@pytest.mark.integration
def test_a_run_without_a_file_lets_in_an_invoice_whose_day_has_come(home, monkeypatch):
    today = date.today()
    yesterday = today - timedelta(days=1)
    rows = [f"{uid},A,B,5,{day},{day}" for uid, day in enumerate([yesterday, today, today + timedelta(days=9)])]

    class Yesterday(date):
        @classmethod
        def today(cls):
            return yesterday

    with monkeypatch.context() as patch:
        patch.setattr(changes, "date", Yesterday)
        patch.setattr(prepare, "BatchEditor", partial(BatchEditor, today=yesterday))
        home.load("\n".join(["uid,debtor,creditor,amount,issue_date,due_date", *rows, ""]))
    assert home.cca("status", "--json").json["pending_changes"] == [
        f"the day has come for post-dated rows, from {today} on"
    ]
    assert "invoices" in home.cca("audit", "--json").json["tables_checked"]
    home.cca("run")
    assert home.table("invoices")["uid"].sort().to_list() == ["0", "1"]
    assert home.cca("status", "--json").json["pending_changes"] == []
    assert "invoices" in home.cca("audit", "--json").json["tables_checked"]
