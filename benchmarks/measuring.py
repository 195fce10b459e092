"""What the benchmarks share: homes, running `cca`, and measuring a process with its children."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from cca_platform.core.home import Home
from cca_platform.store.database import Store
from cca_platform.store.tables import TABLES

CCA = Path(sys.executable).with_name("cca")
SETTINGS = "first_origin = 2021-12-31\n"


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


def read_ledger(path: Path) -> pl.DataFrame:
    types = dict.fromkeys(("uid", "debtor", "creditor"), pl.String) | dict.fromkeys(("issue_date", "due_date"), pl.Date)
    return pl.read_csv(path, schema_overrides=types)


def without_last_month(invoices: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The earlier invoices, and those of the last month."""
    is_new = pl.col("issue_date") > pl.col("issue_date").max().dt.offset_by("-1mo")
    return invoices.filter(~is_new), invoices.filter(is_new)


@contextmanager
def new_home(settings: str = SETTINGS) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cca.toml").write_text(settings)
        yield Path(folder)


def table(home: Path, name: str) -> pl.DataFrame:
    with Store(Home(home)).read() as session:
        return session.table(name).sort(TABLES[name].key)


def _resident_bytes(pid: int) -> int:
    """Of a process and its children, on Linux. Library code that they share counts once."""
    own = children = 0
    with suppress(OSError):
        _, resident, shared, *_ = map(int, Path(f"/proc/{pid}/statm").read_text().split())
        own = resident * 4096
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            if Path(f"/proc/{child}/cmdline").read_bytes() == Path(f"/proc/{pid}/cmdline").read_bytes():
                continue  # forked and not yet started, so it shows its parent's memory
            _, resident, shared, *_ = map(int, Path(f"/proc/{child}/statm").read_text().split())
            children += (resident - shared) * 4096
    return own + children


def measure(command: list[str], environment: dict[str, str] | None = None) -> Cost:
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)
        while process.poll() is None:
            peak = max(peak, _resident_bytes(process.pid))
            time.sleep(0.02)
        if process.returncode:
            output.seek(0)
            sys.exit(output.read().decode())
    return Cost(time.perf_counter() - started, peak / 1e9)


def cca(*arguments: object, environment: dict[str, str] | None = None) -> Cost:
    return measure([str(CCA), *map(str, arguments)], environment)


def load(home: Path, invoices: pl.DataFrame) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        invoices.write_csv(file := Path(folder, "invoices.csv"))
        return cca("run", file, "--home", home)


def show(work: str, costs: list[Cost]) -> float:
    times = [cost.seconds for cost in costs]
    spread = f"{min(times):.2f} to {max(times):.2f}, {len(times)} runs"
    print(
        f"{work:<28} {statistics.median(times):7.2f} s ({spread})  {max(c.gigabytes for c in costs):.2f} GB", flush=True
    )
    return statistics.median(times)
