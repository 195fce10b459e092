"""File locks with a bounded wait. The system frees them when their process dies, so none is ever left behind."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from cca_platform.core.errors import StoreError
from cca_platform.core.home import Home

log = logging.getLogger(__name__)
QUIET_SECONDS = 2.0
RUN_WAIT_SECONDS = 6 * 3600.0


def holder(path: Path) -> str:
    with suppress(OSError):
        return path.with_suffix(".holder").read_text() or "another cca process"
    return "another cca process"


def _acquire(lock: FileLock, seconds: float) -> bool:
    try:
        lock.acquire(timeout=seconds, poll_interval=0.005)
    except Timeout:
        return False
    return True


@contextmanager
def holding(path: Path, guarded: str, seconds: float) -> Iterator[None]:
    path.parent.mkdir(exist_ok=True)
    lock = FileLock(path)
    if not _acquire(lock, min(seconds, QUIET_SECONDS)):
        log.warning("Waiting up to %g s for %s, held by %s", seconds, guarded, holder(path))
        if not _acquire(lock, max(0.0, seconds - QUIET_SECONDS)):
            raise StoreError(
                f"Gave up after {seconds:g} s: {guarded} is held by {holder(path)}. That may be a `cca` command or a"
                " run from the Dagster UI. Commands wait for lock_wait_seconds, a setting in cca.toml."
            )
    try:
        with suppress(OSError):
            command = " ".join([Path(sys.argv[0]).name, *sys.argv[1:2]])
            path.with_suffix(".holder").write_text(f"process {os.getpid()} ({command})", errors="replace")
        yield
    finally:
        lock.release()


def is_held(path: Path) -> bool:
    lock = FileLock(path)
    if not path.exists():
        return False
    if not _acquire(lock, 0):
        return True
    lock.release()
    return False


def run_lock(home: Home) -> AbstractContextManager[None]:
    """Held for a whole `cca run`, and for any change to the ledger. Runs queue here, so the wait is long."""
    return holding(home.run_lock, "the turn to run", RUN_WAIT_SECONDS)


def remove_liveness_lock(sign: Path) -> None:
    for path in (sign.with_suffix(".holder"), sign):
        path.unlink(missing_ok=True)


@contextmanager
def liveness_lock(home: Home, name: str) -> Iterator[None]:
    """A lock that a run or a task holds while it lives. One that has started and does not hold it was killed."""
    home.create()
    sign = home.locks / f"{name}.lock"
    try:
        with holding(sign, name, 10):
            yield
    finally:
        remove_liveness_lock(sign)
