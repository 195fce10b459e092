"""Sets up and opens a home's Dagster instance: the folder or database in which Dagster records its runs."""

import atexit
import re
import shutil
import tempfile
from functools import cache
from pathlib import Path

import dagster as dg

from cca_platform.core.errors import InputError
from cca_platform.core.files import replacing
from cca_platform.core.home import Home
from cca_platform.core.settings import load_settings
from cca_platform.dagster_internals import NO_OP_COMPUTE_LOGS_MODULE, RANGE_TAGS, pooled_event_log_settings
from cca_platform.store.locks import holding

GLOB_CHARACTERS = re.compile(r"[*?[]")
GENERAL_SETTINGS = f"""\
telemetry:
  enabled: false
nux:
  enabled: false
# Step output would only repeat the event log, at the price of two more processes for each run.
compute_logs:
  module: {NO_OP_COMPUTE_LOGS_MODULE}
  class: NoOpComputeLogManager
"""
TICK_RETENTION = """\
# The sensors skip every few seconds, so their skipped ticks are kept for the shortest time that Dagster allows.
retention:
  sensor:
    purge_after_days: {skipped: 1, success: 90, failure: 90}
  schedule:
    purge_after_days: 400
"""


def _settings_text(concurrent_runs: int) -> str:
    return f"{GENERAL_SETTINGS}{TICK_RETENTION}concurrency:\n  runs:\n    max_concurrent_runs: {concurrent_runs}\n"


def _has_section(settings: str, name: str) -> bool:
    return re.search(rf"^{name}\s*:", settings, re.MULTILINE) is not None


def instance_folder(home: Home) -> Path:
    """Return the folder of the home's Dagster instance, and write its dagster.yaml if that is missing or outdated.

    A cluster has a folder of its own. The runs from before the move to the cluster stay readable in the other one.
    """
    home.require_plain_path()
    home.create()
    cluster = load_settings(home).cluster
    file = (home.root / "dagster-cluster" if cluster else home.dagster) / "dagster.yaml"
    current = file.read_text() if file.exists() else None
    if cluster:
        from cca_platform.cluster.postgres import storage_settings

        wanted = f"# This file follows cca.toml.\n{_settings_text(concurrent_runs=8)}{storage_settings(cluster)}"
    elif current is None:
        wanted = f"# You may add to this file.\n{_settings_text(concurrent_runs=2)}"
    else:
        wanted = current if _has_section(current, "retention") else f"{current.rstrip()}\n{TICK_RETENTION}"
    if wanted != current:
        with replacing(file) as scratch:
            scratch.write_text(wanted)
    return file.parent


@cache
def path_for_dagster(folder: Path) -> Path:
    """Return a path to an instance's folder under which Dagster will find its dagster.yaml.

    Dagster reads that file's path as a glob pattern. Under a folder such as `books [2025]` it would miss the file, and
    so turn its telemetry on, or it would read another home's file. Such a folder is therefore reached through a
    symbolic link with a plain name, which lasts as long as this process.
    """
    if not GLOB_CHARACTERS.search(str(folder)):
        return folder
    if GLOB_CHARACTERS.search(tempfile.gettempdir()):
        raise InputError(
            f"{folder}: Dagster cannot use a path with [ or *. Rename that folder, or set TMPDIR to another"
        )
    link = Path(tempfile.mkdtemp(prefix="cca-"), "dagster")
    atexit.register(shutil.rmtree, link.parent, ignore_errors=True)
    link.symlink_to(folder, target_is_directory=True)
    return link


def open_instance(home: Home) -> dg.DagsterInstance:
    """Open the home's Dagster instance, and create it if this is its first use."""
    folder = path_for_dagster(instance_folder(home))
    has_own_storage = _has_section((folder / "dagster.yaml").read_text(), "(event_log_)?storage")
    overrides = {} if has_own_storage else pooled_event_log_settings(folder)
    # Two processes that create Dagster's tables at once can leave them half made.
    with holding(home.locks / "instance.lock", "Dagster's set-up", 120):
        if cluster := load_settings(home).cluster:
            from cca_platform.cluster.postgres import require_postgres

            require_postgres(cluster)
        instance = dg.DagsterInstance.local_temp(str(folder), overrides=overrides)
        instance.get_run_records(limit=1)  # This creates the tables.
    return instance


def range_tags(keys: tuple[str, ...]) -> dict[str, str]:
    """Return the tags that make a run cover the partitions from the first of these keys to the last."""
    return dict(zip(RANGE_TAGS, (keys[0], keys[-1]), strict=True)) if keys[0] else {}
