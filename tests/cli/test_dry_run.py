"""Tests `cca run --dry-run` and `cca aliases`, which inspect files without loading them."""

from dialects import table

FIRST = table("""
    Supplier,Customer,Type,Number,Date,Due date,Amount,Currency,Status
    =Elm,Oak,Bill,1,2025-01-15,2025-03-14,600.00,EUR,open
    =ELM,Oak,Bill,2,2025-01-20,2025-03-14,50.00,€,paid
    =ELM,Oak,Bill,3,2025-01-21,2025-03-14,70.00,USD,open
    =ELM,Oak,Bill,4,2025-01-22,2025-03-14,80.00,EUR,void
    =ELM,Oak,Quote,5,2025-01-23,2025-03-14,90.00,EUR,open
""")
SECOND = "debtor,creditor,amount,issue_date,due_date\n=ELM,Ash,0.05,2025-02-01,2025-02-02\n"


def test_a_dry_run_shows_totals_by_type_status_and_currency_and_writes_nothing(home):
    files = home.file("a.csv", FIRST), home.file("b.csv", SECOND)
    found = home.cca("run", *files, "--dry-run", "--json").json
    names = ("invoices", "amount_cents", "first_issue_date", "last_issue_date", "firms")
    assert [found[name] for name in names] == [3, 65005, "2025-01-15", "2025-02-01", 4]
    counts = {
        name: [tuple(row.values()) for row in found["batches"][0][f"by_{name}"]]
        for name in ("type", "status", "currency")
    }
    assert counts == {
        "type": [("Bill", "invoice", 4), ("Quote", "other", 1)],
        "status": [("open", 3, 1, 60000), ("paid", 1, 1, 5000), ("void", 1, 0, 0)],
        "currency": [("EUR", 4, 2, 65000), ("USD", 1, 0, 0)],
    }
    assert "In all: 3 invoices worth 650.05 EUR, issued from 2025-01-15" in home.cca("run", *files, "--dry-run").out
    assert not home.root.exists()


def test_similar_firm_names_give_a_draft_aliases_file_that_merges_them(home):
    files = home.file("a.csv", FIRST), home.file("b.csv", SECOND)
    draft = home.settings("").root / "aliases.csv"
    assert home.cca("aliases", *files, "--json").json == [
        {"alias": "=Elm", "alias_invoices": 1, "firm": "=ELM", "firm_invoices": 2}
    ]
    home.cca("aliases", *files, "--to", draft)
    assert draft.read_text() == "alias,firm\n'=Elm,'=ELM\n"
    assert home.cca("run", *files, "--dry-run", "--json").json["firms"] == 3
    assert "never replaces" in home.cca("aliases", *files, "--to", draft, code=1).err
