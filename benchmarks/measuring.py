"""Provides what the benchmark scripts share: their common options, their input, and ways to time `cca`.

A home is the folder in which `cca` keeps its settings and results. The benchmarks work in temporary ones.
"""

import argparse
import csv
import re
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl
from synthetic import DEFAULT_INVOICES, make_ledger, positive_integer

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.home import Home
from cca_platform.store.database import Store
from cca_platform.store.tables import TABLES

CCA = Path(sys.executable).with_name("cca")
# The text of cca.toml. `first_origin` is the earliest date as of which suppliers are scored and forecasts are made.
SETTINGS = "first_origin = 2021-12-31"
LEDGER_HELP = "a CSV file with the columns that synthetic.py writes (default: the built-in ledger)"
BASELINE_HELP = "also time a Python script that defines clear(rows, policy), where rows come from csv.DictReader"
PAGE_BYTES = 4096


@dataclass(frozen=True)
class Measurement:
    """Holds the elapsed time and the peak memory of one finished command, and the text that it printed."""

    seconds: float
    gigabytes: float
    output: str


def new_parser(description: str | None, invoices: int = DEFAULT_INVOICES) -> argparse.ArgumentParser:
    """Return a benchmark's argument parser, with the option `--invoices`, whose default is `invoices`."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "--invoices",
        type=positive_integer,
        default=invoices,
        help="the size of the built-in ledger, which is used if no ledger is given (default: %(default)s)",
    )
    return parser


def add_settings_option(parser: argparse.ArgumentParser, built_in_settings: str | None = None) -> None:
    """Add the option `--settings`, which gives the text of `cca.toml` for the benchmark's runs.

    A script that has other default settings for the built-in ledger passes them, so that `--help` can show them.
    """
    default = repr(SETTINGS)
    if built_in_settings:
        default += f", or {built_in_settings!r} with the built-in ledger"
    parser.add_argument(
        "--settings",
        default=SETTINGS,
        help=f"the text of cca.toml; a later first_origin leaves less to compute (default: {default})",
    )


@contextmanager
def ledger_file(given: Path | None, invoices: int) -> Iterator[Path]:
    """Yield the `given` path, or if that is None, a temporary CSV file with a generated ledger of `invoices` rows."""
    if given is not None:
        yield given
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "synthetic.csv")
        make_ledger(invoices).write_csv(path)
        yield path


def ledger_files(given: list[Path], invoices: int) -> Iterator[Path]:
    """Yield each of the `given` paths, or if there are none, a CSV file with a generated ledger of `invoices` rows.

    The generated file is deleted when the loop over this function ends.
    """
    if given:
        yield from given
        return
    with ledger_file(None, invoices) as path:
        yield path


def read_ledger(path: Path) -> pl.DataFrame:
    """Read a CSV file of invoices that has the columns which `synthetic.py` writes."""
    text_columns = dict.fromkeys(("uid", "debtor", "creditor"), pl.String)
    date_columns = dict.fromkeys(("issue_date", "due_date"), pl.Date)
    return pl.read_csv(path, schema_overrides={**text_columns, **date_columns})


def given_or_generated(given: Path | None, invoices: int) -> pl.DataFrame:
    """Return the invoices in the `given` CSV file, or if that is None, a generated ledger of `invoices` rows."""
    return make_ledger(invoices) if given is None else read_ledger(given)


def split_off_last_month(invoices: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return two parts of a ledger: the earlier invoices, and those issued within a month of the latest invoice."""
    is_new = pl.col("issue_date") > pl.col("issue_date").max().dt.offset_by("-1mo")
    return invoices.filter(~is_new), invoices.filter(is_new)


@contextmanager
def new_home(settings: str = SETTINGS) -> Iterator[Path]:
    """Yield a temporary folder for `cca` to work in, which holds only a `cca.toml` with the text `settings`."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cca.toml").write_text(settings)
        yield Path(folder)


def read_table(home: Path, name: str) -> pl.DataFrame:
    """Return the table `name` from the database in the folder `home`, sorted by the table's key."""
    with Store(Home(home)).read() as session:
        return session.table(name).sort(TABLES[name].key)


def _resident_bytes(pid: int) -> int:
    """Return the memory that a process and its direct children use, counting shared library code once.

    The numbers come from Linux's /proc, so the result is 0 on other systems.
    """
    total = 0
    with suppress(OSError):
        _, resident, *_ = map(int, Path(f"/proc/{pid}/statm").read_text().split())
        total = resident * PAGE_BYTES
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            if Path(f"/proc/{child}/cmdline").read_bytes() == Path(f"/proc/{pid}/cmdline").read_bytes():
                continue  # A child that has been forked but has not started its program shows its parent's memory.
            _, resident, shared, *_ = map(int, Path(f"/proc/{child}/statm").read_text().split())
            total += (resident - shared) * PAGE_BYTES
    return total


def measure(command: list[str], environment: dict[str, str] | None = None) -> Measurement:
    """Run a command, and return its time, peak memory and output. If the command fails, exit with its output."""
    started = time.perf_counter()
    peak_bytes = 0
    with tempfile.TemporaryFile() as file:
        process = subprocess.Popen(command, stdout=file, stderr=file, env=environment)
        while process.poll() is None:
            peak_bytes = max(peak_bytes, _resident_bytes(process.pid))
            time.sleep(0.02)
        seconds = time.perf_counter() - started
        file.seek(0)
        output = file.read().decode()
    if process.returncode:
        sys.exit(output)
    return Measurement(seconds, peak_bytes / 1e9, output)


def cca(*arguments: object, environment: dict[str, str] | None = None) -> Measurement:
    """Run the `cca` command with `arguments` in a new process, and return its time, peak memory and output."""
    return measure([str(CCA), *map(str, arguments)], environment)


def load(home: Path, invoices: pl.DataFrame) -> Measurement:
    """Write `invoices` to a temporary CSV file, and measure `cca run` as it loads that file into the folder `home`."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "invoices.csv")
        invoices.write_csv(file)
        return cca("run", file, "--home", home)


def invoices_read(dry_run: Measurement) -> int:
    """Return how many invoices `cca run --dry-run` reported in its output, or 0 if it found none."""
    counts = re.findall(r"([\d,]+) invoices? worth .*, issued from", dry_run.output)
    return int(counts[-1].replace(",", "")) if counts else 0


def print_median(label: str, measurements: list[Measurement]) -> float:
    """Print the median time, the range of times and the peak memory of a command's runs. Return the median seconds."""
    times = [each.seconds for each in measurements]
    median = statistics.median(times)
    spread = f"{min(times):.2f} to {max(times):.2f}, {len(times)} runs"
    gigabytes = max(each.gigabytes for each in measurements)
    print(f"{label:<28} {median:7.2f} s ({spread})  {gigabytes:.2f} GB", flush=True)
    return median


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    """Call `work` `repeats` times in this process, and return the median seconds that a call took."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def baseline_seconds(script: str, ledger: Path) -> float:
    """Return the seconds that an outside script's `clear(rows, policy)` takes for the path and cycle policies together.

    The time to read the CSV file `ledger` is left out.
    """
    baseline_clear = runpy.run_path(script)["clear"]
    with ledger.open() as file:
        rows = list(csv.DictReader(file))
    return sum(median_seconds(partial(baseline_clear, rows, policy), 1) for policy in PAPER_POLICIES)
