"""Starts Dagster's web server and daemon for `cca ui`, on loopback only, and stops them together."""

import logging
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from cca_platform.assets.resources import sync_partitions
from cca_platform.core.errors import CcaError
from cca_platform.core.files import replacing
from cca_platform.core.home import Home
from cca_platform.dagster_internals import DAEMON_MODULE
from cca_platform.pipeline.plan import read_plan
from cca_platform.runtime.backfill_events import backfill_events
from cca_platform.runtime.dead_runs import fail_dead_runs
from cca_platform.runtime.instance import instance_folder, open_instance, path_for_dagster
from cca_platform.store.database import Store
from cca_platform.store.locks import holding, is_held, run_lock

log = logging.getLogger(__name__)
HOST = "127.0.0.1"
STOP_SECONDS = 15
LOG_BYTES = 5_000_000
WORKSPACE = """\
load_from:
  - python_module:
      module_name: cca_platform.definitions
      location_name: cca_platform
"""


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise CcaError(
            f"Port {port} cannot be used ({os.strerror(error.errno or 0)}). Choose another with --port."
        ) from None


def _prepare(home: Home) -> None:
    store = Store(home)
    with open_instance(home) as instance:
        if not is_held(home.run_lock):
            with run_lock(home):
                backfill_events(instance, store)
                fail_dead_runs(instance, store)
                with suppress(CcaError), store.read() as session:
                    sync_partitions(instance, read_plan(session))
    with replacing(instance_folder(home) / "workspace.yaml") as scratch:
        scratch.write_text(WORKSPACE)


def _start(home: Home, name: str, *arguments: str) -> subprocess.Popen[bytes]:
    """Start a server in a process group of its own, so that it can be stopped with all the processes that it starts."""
    folder = instance_folder(home)
    with (folder / f"{name}.log").open("ab") as output:
        return subprocess.Popen(
            [sys.executable, "-m", *arguments, "--workspace", "workspace.yaml"],
            cwd=folder,
            env=os.environ | {"DAGSTER_HOME": str(path_for_dagster(folder)), "CCA_HOME": str(home.root)},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )


def rotate(file: Path) -> None:
    """Copy a large log file to `.log.1` and empty it. Its writers append, so they carry on at its start."""
    with suppress(OSError):
        if file.stat().st_size > LOG_BYTES:
            shutil.copyfile(file, file.with_suffix(".log.1"))
            os.truncate(file, 0)


def _signal_group(process: subprocess.Popen[bytes], number: int) -> bool:
    """Send a signal to the process and all that it has started, and return whether any of them still exists."""
    process.poll()
    try:
        os.killpg(process.pid, number)
    except (ProcessLookupError, PermissionError):
        return False
    return True


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        _signal_group(process, signal.SIGTERM)
    deadline = time.monotonic() + STOP_SECONDS
    while any(_signal_group(process, 0) for process in processes) and time.monotonic() < deadline:
        time.sleep(0.1)
    for process in processes:
        _signal_group(process, signal.SIGKILL)
        process.wait()


def serve_ui(home: Home, port: int) -> None:
    stopping = threading.Event()
    # Set explicitly, because a shell starts background commands with SIGINT ignored.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # It is ignored under nohup, and should stay so.
        signal.signal(signal.SIGHUP, lambda *_: stopping.set())
    _require_free(port)
    home.require_plain_path()
    home.create()
    if is_held(home.locks / "ui.lock"):
        raise CcaError(f"`cca ui` is already running on {home.root}.")
    with holding(home.locks / "ui.lock", "the UI", 1):
        _prepare(home)
        log.info("Starting Dagster on %s; its logs are in %s", home.root, instance_folder(home))
        processes = {
            "webserver": _start(home, "webserver", "dagster_webserver", "--host", HOST, "--port", str(port)),
            "daemon": _start(home, "daemon", DAEMON_MODULE, "run"),
        }
        try:
            announced = False
            folder = instance_folder(home)
            while not stopping.wait(0.2):
                for name, process in processes.items():
                    rotate(folder / f"{name}.log")
                    if process.poll() is not None:
                        raise CcaError(f"Dagster's {name} ended ({process.returncode}); see {folder / name}.log")
                if not announced and _is_listening(port):
                    announced = True
                    print(f"Dagster is at http://{HOST}:{port}/asset-groups (Ctrl-C stops it)", flush=True)
        finally:
            _stop(list(processes.values()))
    log.info("Stopped.")
