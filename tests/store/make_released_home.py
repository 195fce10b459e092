"""Make the home that test_migrations.py opens: `PYTHONPATH=RELEASED_CHECKOUT:tests python THIS_FILE TARGET.tar.xz`."""

import subprocess
import sys
import tarfile
import tempfile
from datetime import date
from pathlib import Path

import polars as pl
from ledgers import FIRMS, frame, trading

EXPORT = """Supplier,Customer,Invoice no,Invoice date,Due date,Total,Status,Type
Firm A,Firm B,R-1,2024-03-15,2024-04-14,1000.50,open,Invoice
Firm A,Firm B,R-2,2024-03-16,2024-04-15,700.00,cancelled,Invoice
Firm A,Firm B,P-1,2024-03-20,2024-03-20,300.00,open,Payment
Firm A,Firm B,G-1,2024-03-20,2024-03-20,-80.00,open,Credit note
"""


def main():
    invoices, stray = trading(last=date(2024, 7, 15), per_day=1, firms=FIRMS[:10]), date(2003, 5, 6)
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder, "home")

        def cca(*arguments):
            command = [Path(sys.executable).with_name("cca"), *arguments, "--home", home]
            return subprocess.check_output(command, cwd=folder, text=True)

        home.mkdir()
        (home / "cca.toml").write_text("first_origin = 2023-08-31\nbootstrap = 10\n")
        pl.concat([invoices, frame([("stray", "Firm A", "Firm B", 500, stray, stray)])]).write_csv(
            Path(folder, "a.csv")
        )
        Path(folder, "export.csv").write_text(EXPORT)
        invoices[-20].with_columns(pl.col("amount_cents") + 1).write_csv(Path(folder, "fix.csv"))
        cca("run", "a.csv", "export.csv")
        cca("run", "--amend", "fix.csv")
        (home / "digest.txt").write_text(cca("audit").split()[-1])
        with tarfile.open(sys.argv[1], "w:xz") as archive:
            for name in ("cca.duckdb", "cca.toml", "digest.txt", "sources"):
                archive.add(home / name, f"home/{name}")


if __name__ == "__main__":
    main()
