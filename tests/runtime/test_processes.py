"""Tests a real `cca run` with a worker process: no process opens a connection, and none is left behind."""

import os
import signal
import socket
import subprocess
import sys

import pytest
from homes import SMALL_SETTINGS, assert_same_results
from ledgers import trading
from servers import processes_of, wait_for

pytestmark = pytest.mark.integration

# Python imports this as `sitecustomize` in every process, so it also sees those that the command starts.
WATCHER = """
import os, sys

NETWORK = ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto", "socket.sendmsg")

def watch(event, arguments):
    if event in NETWORK or (event == "import" and arguments[0] in ("dagster", "great_expectations")):
        with open(os.environ["WATCH_LOG"], "a") as log:
            print(os.getpid(), arguments[0] if event == "import" else event, file=log)

sys.addaudithook(watch)
"""
CCA_WITH_A_WORKER = """
import os, sys
from cca_platform.cli import main
from cca_platform.runtime import refresh

refresh.LEAST_INVOICES_FOR_A_WORKER = 0
os.cpu_count = lambda: 2
sys.exit(main())
"""


def run_watched(folder, code, *arguments, environment=(), **options):
    """Run Python code, and return the finished process and the set of (process id, event) that WATCHER saw."""
    (folder / "sitecustomize.py").write_text(WATCHER)
    log = folder / "watch.log"
    log.touch()
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    finished = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": path, "WATCH_LOG": str(log)} | dict(environment),
        capture_output=True,
        text=True,
        timeout=600,
        **options,
    )
    return finished, {tuple(line.split()) for line in log.read_text().splitlines()}


def test_the_watcher_sees_a_connection_that_a_child_process_makes(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        child = f"import socket; socket.socket().connect({server.getsockname()!r})"
        _, events = run_watched(tmp_path, f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}])")
    assert [event for _, event in events] == ["socket.connect"]


def test_a_run_with_a_worker_opens_no_connection_and_leaves_nothing_behind(home, small_finished, tmp_path):
    file = home.settings(SMALL_SETTINGS).file("ledger.csv", trading())
    run, events = run_watched(
        tmp_path,
        CCA_WITH_A_WORKER,
        "run",
        file,
        environment={"CCA_HOME": str(home.root)},
        # A scheduler may start the command like this, and the worker must end all the same.
        preexec_fn=lambda: signal.signal(signal.SIGTERM, signal.SIG_IGN),
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert {event for _, event in events} == {"dagster", "great_expectations"}
    assert len({process for process, event in events if event == "great_expectations"}) == 2
    wait_for(lambda: not processes_of(home), "the last process end", 20)
    assert_same_results(home, small_finished)
