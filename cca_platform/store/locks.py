"""Provides file locks with a time limit on waiting. The operating system releases a lock when its process dies."""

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
QUIET_SECONDS = 2.0  # a longer wait is logged as a warning
RUN_WAIT_SECONDS = 6 * 3600.0


def holder(path: Path) -> str:
    """Return a description, for messages, of the process that last took the lock at `path`."""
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
    """Hold the lock file at `path` during the block. Raises StoreError if it is not free within `seconds`.

    `guarded` says what the lock protects, for the messages about waiting.
    """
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
    """Return whether any process holds the lock at `path` at this moment."""
    lock = FileLock(path)
    if not path.exists():
        return False
    if not _acquire(lock, 0):
        return True
    lock.release()
    return False


def run_lock(home: Home) -> AbstractContextManager[None]:
    """Return the lock that is held during a whole `cca run`, and during any change to the ledger.

    Runs queue for this lock, so it is waited for up to six hours.
    """
    return holding(home.run_lock, "the run lock", RUN_WAIT_SECONDS)


def remove_liveness_lock(path: Path) -> None:
    """Delete the lock file of a run or task that has ended, and the file that names its holder."""
    path.with_suffix(".holder").unlink(missing_ok=True)
    path.unlink(missing_ok=True)


@contextmanager
def liveness_lock(home: Home, name: str) -> Iterator[None]:
    """Hold a lock during the block, to show other processes that the run or task `name` is still alive.

    A run or task that has started, has not finished and does not hold its lock was killed.
    """
    home.create()
    path = home.locks / f"{name}.lock"
    try:
        with holding(path, name, 10):
            yield
    finally:
        remove_liveness_lock(path)
