"""Recognises a full disk or a damaged file of Dagster's behind an error, and tells the user what to do."""

import errno
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from cca_platform.core.errors import InputError
from cca_platform.core.home import Home
from cca_platform.core.text import first_line

# Below this much free space, a failed write is blamed on the disk. SQLite then often reports just an "I/O error".
LEAST_FREE_BYTES = 2**20
SQLITE_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
CONTINUE = "Finished steps are saved. Free some space, and use the same command again."


def _with_causes(error: BaseException) -> Iterator[BaseException]:
    """Yield `error` and each error that led to it."""
    seen: set[int] = set()
    current: BaseException | None = error
    while current is not None and id(current) not in seen:
        seen.add(id(current))
        yield current
        current = current.__cause__ or current.__context__


def _sqlite_code(error: BaseException) -> int:
    """Return the primary result code of an SQLite error, which is the low byte of its code, or 0 for other errors."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def _says_no_space(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT)
    return _sqlite_code(error) == sqlite3.SQLITE_FULL or "No space left on device" in str(error)


def _is_full(home: Home) -> bool:
    folder = next(path for path in (home.root, *home.root.parents) if path.exists())
    return shutil.disk_usage(folder).free < LEAST_FREE_BYTES


def _is_damaged(file: Path) -> bool:
    try:
        with closing(sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True)) as connection:
            return connection.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]
    except sqlite3.Error as error:
        return _sqlite_code(error) in SQLITE_DAMAGE


def _damaged_history(home: Home) -> list[str]:
    damaged = next(filter(_is_damaged, sorted(home.dagster.rglob("*.db"))), f"a file in {home.dagster}")
    return [
        f"Dagster's record of runs is damaged: {damaged}. Your invoices and results are not kept there.",
        f"Stop `cca ui`, move the folder {home.dagster} out of the home, and use the same command again.",
        "The UI then loses its list of earlier runs, and sensors and schedules return to their defaults.",
    ]


def explain_storage_error(error: Exception, home: Home) -> list[str] | None:
    """Return the lines to print if a full disk or one of Dagster's SQLite files caused `error`, and else None."""
    causes = list(_with_causes(error))
    from_sqlite = next((each for each in causes if isinstance(each, sqlite3.Error)), None)
    if isinstance(error, InputError):
        return None
    if any(_sqlite_code(each) in SQLITE_DAMAGE for each in causes):
        return _damaged_history(home)
    no_space = next(filter(_says_no_space, causes), None)
    if (no_space or from_sqlite) and _is_full(home):
        return [f"The disk that holds {home.root} is full. {CONTINUE}"]
    if no_space:
        return [f"A disk or a quota is full ({first_line(no_space)}). {CONTINUE}"]
    if isinstance(from_sqlite, sqlite3.OperationalError):
        return [
            f"Dagster could not use its files in {home.dagster} ({from_sqlite}). Check that the disk has space, and"
            " that you may write there."
        ]
    return None
