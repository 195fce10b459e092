"""Great Expectations itself: in this process, or in one of its own that does the seconds of importing meanwhile."""

import atexit
import logging
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection, Pipe, wait
from typing import TYPE_CHECKING, Any, NamedTuple

from cca_platform.core.processes import relax_gc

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


def serve(*descriptors: int) -> None:
    """Until all pipes are closed. An error closes its pipe, and the process that asked then meets it for itself."""
    relax_gc()
    pipes = [Connection(each) for each in descriptors]
    _batch_definition()
    while pipes := [pipe for pipe in pipes if not pipe.closed]:
        ready = wait(pipes)
        for pipe in (each for each in pipes if each in ready):
            try:
                pipe.send(_answer(pipe.recv()))
            except Exception:
                pipe.close()


class Checker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._pipe: Connection | None = None
        self._spare_pipe: Connection | None = None
        self._lock = threading.Lock()
        atexit.register(self._end_process)

    def start_process(self) -> None:
        """It lasts until this one ends, or has a frame that is too large to send. Ctrl-C does not reach it."""
        if self._process or "great_expectations" in sys.modules:
            return
        (self._pipe, theirs), (self._spare_pipe, their_spare) = Pipe(), Pipe()
        with theirs, their_spare:
            descriptors = theirs.fileno(), their_spare.fileno()
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve{descriptors}"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=descriptors,
                start_new_session=True,
            )

    def give_spare_pipe(self) -> Connection | None:
        """For one other process to `use`, which then need not import GX. The caller closes it."""
        pipe, self._spare_pipe = self._spare_pipe, None
        return pipe if self._process and self._process.poll() is None else None

    def use(self, pipe: Connection | None) -> None:
        """Without a pipe, GX is loaded here and now."""
        self._pipe = pipe
        if pipe is None:
            _batch_definition()

    def _end_process(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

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
            self._end_process()
        return _answer(question)


CHECKER = Checker()
