"""Measures how long a new month of invoices takes to reach the report when it is dropped into the inbox folder.

The script loads all but the ledger's last month, and copies the result. One copy gets the last month from `cca run`.
The other gets it as a file in `inbox/`, which `cca ui` watches; the script starts that server on 127.0.0.1 and stops
it afterwards.

It prints both times and their ratio; lower is better. The inbox's time leaves out the ten seconds for which a file must
stay unchanged before it is loaded. The last line counts the invoices that were stored, to show that the month arrived.
"""

import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import polars as pl
from measuring import (
    CCA,
    LEDGER_HELP,
    add_settings_option,
    given_or_generated,
    load,
    new_home,
    new_parser,
    print_median,
    read_table,
    split_off_last_month,
)

from cca_platform.pipeline.load.inbox import SETTLE_SECONDS

TIMEOUT_SECONDS = 900
BUILT_IN_SETTINGS = "first_origin = 2023-06-30"


def free_port() -> int:
    """Return a TCP port on 127.0.0.1 that no program is using."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def seconds_through_inbox(home: Path, invoices: pl.DataFrame, warm_up_seconds: float) -> float:
    """Start `cca ui`, drop `invoices` into its inbox as a file, and return the seconds until the report is rewritten.

    The time starts once the file has been unchanged for long enough to be loaded.
    """
    report = home / "reports/report.html"
    old_report_time = report.stat().st_mtime
    with subprocess.Popen([CCA, "ui", "--home", home, "--port", str(free_port())], stdout=subprocess.PIPE) as ui:
        try:
            # The server prints its address when it is ready.
            if ui.stdout is None or not ui.stdout.readline():
                raise SystemExit("`cca ui` did not start.")
            time.sleep(warm_up_seconds)
            invoices.write_csv(home / "inbox/month.csv")
            settled_time = time.time() + SETTLE_SECONDS
            while report.stat().st_mtime == old_report_time:
                if time.time() > settled_time + TIMEOUT_SECONDS:
                    raise SystemExit(f"There is no new report after {TIMEOUT_SECONDS} s.")
                time.sleep(0.2)
            return report.stat().st_mtime - settled_time
        finally:
            ui.send_signal(signal.SIGINT)


def main() -> None:
    parser = new_parser(__doc__, invoices=5_000)
    parser.add_argument("ledger", type=Path, nargs="?", help=LEDGER_HELP)
    parser.add_argument(
        "--warm-up-seconds",
        type=float,
        default=20,
        help="how long the server runs before the file arrives (default: %(default)s)",
    )
    add_settings_option(parser, BUILT_IN_SETTINGS)
    if parser.parse_args().ledger is None:
        parser.set_defaults(settings=BUILT_IN_SETTINGS)
    arguments = parser.parse_args()
    invoices = given_or_generated(arguments.ledger, arguments.invoices)
    earlier, last_month = split_off_last_month(invoices)
    with new_home(arguments.settings) as inbox_home, new_home() as command_home:
        load(inbox_home, earlier)
        shutil.copytree(inbox_home, command_home, dirs_exist_ok=True)
        command_seconds = print_median("cca run", [load(command_home, last_month)])
        inbox_seconds = seconds_through_inbox(inbox_home, last_month, arguments.warm_up_seconds)
        stored = read_table(inbox_home, "invoices").height
    print(f"the inbox takes {inbox_seconds:.1f} s, {inbox_seconds / command_seconds:.2f} times as long")
    print(f"{stored:,} of {invoices.height:,} invoices are stored, {last_month.height:,} of them sent to the inbox")


if __name__ == "__main__":
    main()
