"""Make one of the homes that test_migrations.py opens, with the code of the release that it stands for.

    PYTHONPATH=RELEASED_CHECKOUT:tests python tests/store/make_released_home.py 0.2.0

The archive is written beside this file. All its invoices are made up.
"""

import subprocess
import sys
import tarfile
import tempfile
from datetime import date
from pathlib import Path

import polars as pl
from einvoices import Bill, Party, ubl
from ledgers import FIRMS, frame, trading

EXPORT = """Supplier,Customer,Invoice no,Invoice date,Due date,Total,Status,Type
Firm A,Firm B,R-1,2024-03-15,2024-04-14,1000.50,open,Invoice
Firm A,Firm B,R-2,2024-03-16,2024-04-15,700.00,cancelled,Invoice
Firm A,Firm B,P-1,2024-03-20,2024-03-20,300.00,open,Payment
Firm A,Firm B,G-1,2024-03-20,2024-03-20,-80.00,open,Credit note
"""
EXPORT_WITH_LINES = """Supplier,Customer,Type,Number,Date,Due date,Item,Amount,Currency,Applies to
Firm A,FIRM B Ltd,Invoice,F1,2024-03-15,2024-05-14,wood,600.00,EUR,
Firm A,FIRM B Ltd,Invoice,F1,2024-03-15,2024-05-14,nails,400.00,EUR,
Firm B,Firm A,Invoice,A1,2024-04-12,2024-05-15,glue,1100.00,USD,
Firm C,Firm A,Invoice,B1,2024-04-12,2024-05-15,tape,7.00,CHF,
Firm A,FIRM B Ltd,Credit note,C1,2024-03-20,,,250.00,EUR,F1
Firm A,FIRM B Ltd,Payment,P1,2024-04-20,,,100.00,EUR,F1
"""
INVOICES = trading(last=date(2024, 7, 15), per_day=1, firms=FIRMS[:10])
CORRECTION = INVOICES[-20].with_columns(pl.col("amount_cents") + 1)


def cca(home, *arguments):
    """Run the installed `cca` command on a home, and return what it prints."""
    command = [Path(sys.executable).with_name("cca"), *arguments, "--home", home]
    return subprocess.check_output(command, cwd=home.parent, text=True)


def fill_first_release(home):
    """Load a ledger with one mistyped year, an export that the first reader misread, and a correction."""
    mistyped = date(2003, 5, 6)
    outlier = frame([("stray", "Firm A", "Firm B", 500, mistyped, mistyped)])
    (home / "cca.toml").write_text("first_origin = 2023-08-31\nbootstrap = 10\n")
    pl.concat([INVOICES, outlier]).write_csv(home.parent / "a.csv")
    (home.parent / "export.csv").write_text(EXPORT)
    CORRECTION.write_csv(home.parent / "fix.csv")
    cca(home, "run", "a.csv", "export.csv")
    cca(home, "run", "--amend", "fix.csv")


def fill_second_release(home):
    """Use what the second release added: lines, adjustments, rates, an e-invoice and the decision back-test."""
    (home / "cca.toml").write_text("first_origin = 2023-12-31\nbootstrap = 10\ndecision_buyers = 2\n")
    (home / "aliases.csv").write_text("alias,firm\nFIRM B Ltd,Firm B\n")
    (home / "rates.csv").write_text("Date,USD\n2024-04-12,1.1\n")
    INVOICES.write_csv(home.parent / "a.csv")
    (home.parent / "export.csv").write_text(EXPORT_WITH_LINES)
    bill = Bill("E-1", Party("Firm C", None), Party("Firm D", None), "125.00", "2024-05-02", "2024-06-01")
    (home.parent / "bill.xml").write_bytes(ubl(bill))
    day = date(2024, 6, 3)
    frame([("mistake", "Firm A", "Firm B", 500, day, day)]).write_csv(home.parent / "mistake.csv")
    CORRECTION.write_csv(home.parent / "fix.csv")
    cca(home, "run", "a.csv", "export.csv", "bill.xml", "mistake.csv")
    cca(home, "run", "--amend", "fix.csv")
    cca(home, "retract", "4")
    cca(home, "run", "--decisions")


def main():
    release = sys.argv[1]
    fill = {"0.1.0": fill_first_release, "0.2.0": fill_second_release}[release]
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder, "home")
        home.mkdir()
        fill(home)
        (home / "digest.txt").write_text(cca(home, "audit").split()[-1])
        with tarfile.open(Path(__file__).with_name(f"home-{release}.tar.xz"), "w:xz") as archive:
            for name in ("cca.duckdb", "cca.toml", "aliases.csv", "rates.csv", "digest.txt", "sources"):
                if (home / name).exists():
                    archive.add(home / name, f"home/{name}")


if __name__ == "__main__":
    main()
