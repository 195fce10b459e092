"""The files in a home's inbox. A loaded file stays there, so one that grows after all is loaded again."""

import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from cca_platform.core.files import sha256_of
from cca_platform.core.home import Home
from cca_platform.intake.sources import is_hidden
from cca_platform.store.database import now

SETTLE_SECONDS = 10
REASON_SUFFIX = ".reason.txt"
UNFINISHED_SUFFIXES = (".part", ".partial", ".tmp", ".crdownload", ".filepart")


@dataclass(frozen=True)
class Arrival:
    """`sha256` is None while the file may still be growing, and empty if it cannot be read."""

    path: Path
    sha256: str | None


@lru_cache(maxsize=250_000)
def _content(path: Path, size: int, changed: float) -> str:
    try:
        return sha256_of(path)
    except PermissionError:
        return ""


def arrivals(home: Home) -> list[Arrival]:
    """Oldest first. The status-change time counts, because copying tools set the modification time back."""
    found = []
    for path in home.inbox.rglob("*"):
        if path.is_file() and not is_hidden(path.relative_to(home.inbox)) and path.suffix not in UNFINISHED_SUFFIXES:
            with suppress(FileNotFoundError):
                status = path.stat()
                settled = time.time() - status.st_ctime >= SETTLE_SECONDS
                found.append(
                    (status.st_ctime, path, _content(path, status.st_size, status.st_ctime) if settled else None)
                )
    return [Arrival(path, sha256) for _, path, sha256 in sorted(found)]


def move_aside(home: Home, path: Path, reason: str) -> None:
    home.refused.mkdir(exist_ok=True)
    target = home.refused / path.name
    if target.exists():
        target = target.with_stem(f"{target.stem} {now():%Y%m%dT%H%M%S%f}")
    target.with_name(target.name + REASON_SUFFIX).write_text(f"{reason}\n", encoding="utf-8", errors="replace")
    shutil.move(path, target)


def refusals(home: Home) -> list[tuple[str, str]]:
    """The name and reason of each file that is still in `refused/`, oldest first."""
    found = []
    for path in home.refused.glob(f"*{REASON_SUFFIX}"):
        name = path.name.removesuffix(REASON_SUFFIX)
        with suppress(FileNotFoundError):
            if path.with_name(name).exists():
                found.append((path.stat().st_mtime, name, path.read_text(encoding="utf-8", errors="replace").strip()))
    return [(name, reason) for _, name, reason in sorted(found)]
