"""Dagster's SQLite event log, with its connections kept open.

Dagster makes a new SQLAlchemy engine for each statement, so each is compiled again and each close checkpoints the
file. That is most of the cost of a partition. The files and their format stay Dagster's own,
and this class is named in none of them, so any other program opens the same folder without it.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SqliteEventLogStorage

BUSY_SECONDS = 60


class PooledEventLog(SqliteEventLogStorage):
    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(inst_data=inst_data, **config_value)

    @cached_property
    def _engines(self) -> dict[str, sqlalchemy.Engine]:
        return {}

    def _new_engine(self, shard: str) -> sqlalchemy.Engine:
        with super()._connect(shard):
            pass  # creates the shard
        engine = sqlalchemy.create_engine(self.conn_string_for_shard(shard), connect_args={"timeout": BUSY_SECONDS})
        # In WAL mode this survives any crash of the process. A power cut can lose the last events, but not the file.
        sqlalchemy.event.listen(engine, "connect", lambda raw, _: raw.execute("PRAGMA synchronous = NORMAL"))
        return engine

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in self._engines:
            self._engines[shard] = self._new_engine(shard)
        with self._db_lock, self._engines[shard].begin() as connection:
            yield connection

    def dispose(self) -> None:
        while self._engines:
            self._engines.popitem()[1].dispose()
        super().dispose()


def open_pooled(folder: Path) -> dg.DagsterInstance:
    """A storage that dagster.yaml names, as a cluster's does, is left as it is."""
    if re.search(r"^(event_log_)?storage\s*:", (folder / "dagster.yaml").read_text(), re.MULTILINE):
        return dg.DagsterInstance.from_config(str(folder))
    pooled = {"module": __name__, "class": "PooledEventLog", "config": {"base_dir": str(folder / "history" / "runs")}}
    return dg.DagsterInstance.local_temp(str(folder), overrides={"event_log_storage": pooled})
