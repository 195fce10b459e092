"""A new month from the inbox to the report, under `cca ui`, beside `cca run` on the same file and the same home."""

import argparse
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import polars as pl
from measuring import CCA, SETTINGS, load, new_home, read_ledger, show, without_last_month

from cca_platform.pipeline.load.inbox import SETTLE_SECONDS

WARM_UP_SECONDS, MOST_SECONDS = 20, 900


def through_the_inbox(home: Path, month: pl.DataFrame) -> float:
    """The seconds from when the file has settled."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    report = home / "reports/report.html"
    before = report.stat().st_mtime
    with subprocess.Popen([CCA, "ui", "--home", home, "--port", str(port)], stdout=subprocess.PIPE) as ui:
        try:
            ui.stdout.readline()
            time.sleep(WARM_UP_SECONDS)
            month.write_csv(home / "inbox/month.csv")
            settled = time.time() + SETTLE_SECONDS
            while report.stat().st_mtime == before:
                if time.time() > settled + MOST_SECONDS:
                    raise SystemExit(f"no new report after {MOST_SECONDS} s")
                time.sleep(0.2)
            return report.stat().st_mtime - settled
        finally:
            ui.send_signal(signal.SIGINT)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledger", type=Path)
    parser.add_argument("--settings", default=SETTINGS)
    arguments = parser.parse_args()
    earlier, month = without_last_month(read_ledger(arguments.ledger))
    with new_home(arguments.settings) as home, new_home() as copy:
        load(home, earlier)
        shutil.copytree(home, copy, dirs_exist_ok=True)
        by_command, by_inbox = show("cca run", [load(copy, month)]), through_the_inbox(home, month)
    print(f"the inbox takes {by_inbox:.1f} s, {by_inbox / by_command:.2f} times as long")


if __name__ == "__main__":
    main()
