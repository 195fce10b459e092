"""Finds the refused files that have since been mended and loaded, so that they are no longer reported as refused."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from cca_platform.core.files import sha256_of
from cca_platform.pipeline.load.inbox import REASON_SUFFIX, move_with_reason, refusals
from cca_platform.pipeline.load.input_files import loaded_einvoice_digests
from cca_platform.store.database import Store

# A file gets this ending to its stem if `refused/` already holds one of its name.
TIME_IN_NAME = re.compile(r" \d{8}T\d{12}$")


def _was_loaded_under_its_name(path: Path, first_loads: dict[str, datetime]) -> bool:
    """Return whether the first file that was ever loaded under the refused file's name came after the refusal.

    A name that was in use before, such as that of a daily export, proves nothing: the next may hold other invoices.
    """
    name = TIME_IN_NAME.sub("", path.stem) + path.suffix
    refused_at = path.with_name(path.name + REASON_SUFFIX).stat().st_mtime
    return name in first_loads and first_loads[name].replace(tzinfo=UTC).timestamp() > refused_at


def move_mended_files(store: Store) -> list[str]:
    """Move to `refused/mended/` each refused file whose content or name has been loaded since, and return the names."""
    home = store.home
    found = refusals(home)
    if not found:
        return []
    with store.read() as session:
        digests = {sha256 for (sha256,) in session.rows("SELECT sha256 FROM batches WHERE retracted_at IS NULL")}
        first_loads = dict(session.rows("SELECT file_name, min(loaded_at) FROM batches GROUP BY file_name"))
    digests |= loaded_einvoice_digests(store)
    moved = []
    for name, reason in found:
        path = home.refused / name
        with suppress(OSError):  # The load has been committed. A file that cannot be moved only keeps its warning.
            if _was_loaded_under_its_name(path, first_loads) or sha256_of(path) in digests:
                move_with_reason(path, home.refused / "mended", reason)
                path.with_name(name + REASON_SUFFIX).unlink()
                moved.append(name)
    return moved
