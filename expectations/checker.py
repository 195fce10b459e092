"""Great Expectations itself: in this process, or in one of its own that does the seconds of importing meanwhile."""

import logging
import multiprocessing
import os
import sys
import threading
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any, NamedTuple

from cca_platform.core.processes import spare_the_collector, start_ignoring_ctrl_c

if TYPE_CHECKING:
    import polars as pl

MOST_ROWS_TO_SEND = 200_000


class Question(NamedTuple):
    name: str
    frame: "pl.DataFrame"
    expectations: list[tuple[str, dict[str, Any]]]
    result_format: str


@cache
def _batch_definition() -> Any:
    import great_expectations as gx
    from great_expectations.data_context.types import base
    from great_expectations.execution_engine import pandas_execution_engine

    logging.getLogger("great_expectations").setLevel(logging.WARNING)
    # GX would hash each frame for a marker that nothing reads, which takes ten times as long as validating it.
    pandas_execution_engine.HASH_THRESHOLD = 0
    config = base.DataContextConfig(
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    return (
        context.data_sources.add_pandas("cca").add_dataframe_asset("frame").add_batch_definition_whole_dataframe("all")
    )


def _answer(question: Question) -> dict[str, Any]:
    definition = _batch_definition()
    import great_expectations as gx

    expectations = [{"type": kind, "kwargs": arguments} for kind, arguments in question.expectations]
    batch = definition.get_batch({"dataframe": question.frame.to_pandas(use_pyarrow_extension_array=True)})
    result = batch.validate(gx.ExpectationSuite(question.name, expectations), result_format=question.result_format)
    found: dict[str, Any] = result.to_json_dict()
    return found


def _serve(pipe: Connection) -> None:
    """Until the pipe is closed. After any error it ends, and the other process meets the error for itself."""
    from tqdm import tqdm

    spare_the_collector()
    # GX's progress bars would make a lock between processes, which is left behind with a warning.
    tqdm.set_lock(threading.RLock())
    with suppress(Exception):
        _batch_definition()
        while True:
            pipe.send(_answer(pipe.recv()))
    os._exit(0)


class Checker:
    def __init__(self) -> None:
        self._pipe: Connection | None = None
        self._lock = threading.Lock()

    def start_process(self) -> None:
        """It lasts until this one ends, or has a frame that is too large to send."""
        if self._pipe is None and "great_expectations" not in sys.modules:
            spawn = multiprocessing.get_context("spawn")
            self._pipe, theirs = spawn.Pipe()
            with theirs:
                start_ignoring_ctrl_c(spawn.Process(target=_serve, args=(theirs,), daemon=True))

    def validate(self, question: Question) -> dict[str, Any]:
        with self._lock:
            # The pipe is put back only once the answer is read, so that none is ever taken for another's.
            pipe, self._pipe = self._pipe, None
            if pipe and question.frame.height <= MOST_ROWS_TO_SEND:
                with suppress(EOFError, OSError):
                    pipe.send(question)
                    answer: dict[str, Any] = pipe.recv()
                    self._pipe = pipe
                    return answer
            if pipe:
                pipe.close()
        return _answer(question)


CHECKER = Checker()
