"""Reading many e-invoices from a folder and from a zip, beside bare lxml on the same files."""

import argparse
import re
import shutil
import tempfile
import time
from itertools import cycle
from pathlib import Path

from lxml import etree
from measuring import cca, new_home


def write_copies(samples: list[Path], folder: Path, count: int) -> None:
    """Each gets a number of its own. In both syntaxes that is the last ID before the issue date."""
    halves = []
    for data in (path.read_bytes() for path in samples):
        *_, number = re.finditer(rb"<(\w+:)?ID>", data[: data.index(b"IssueDate")])
        halves.append((data[: number.end()], data[number.end() :]))
    for copy, (before, after) in zip(range(count), cycle(halves)):
        (folder / f"{copy:06}.xml").write_bytes(before + b"%d-" % copy + after)


def parse_all(folder: Path) -> float:
    started = time.perf_counter()
    for path in sorted(folder.iterdir()):
        etree.parse(path)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", nargs="+", type=Path, help="UBL or CII files to make copies of")
    parser.add_argument("--count", type=int, default=100_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, new_home("[input]\npayment_terms_days = 30\n") as home:
        (folder := Path(scratch, "documents")).mkdir()
        write_copies(arguments.samples, folder, arguments.count)
        packed = shutil.make_archive(str(folder), "zip", folder)
        for what, source in (("zip", packed), ("folder", folder)):
            bare, cost = parse_all(folder), cca("run", "--dry-run", source, "--home", home)
            print(
                f"{what}: {cost.seconds:.1f} s and {cost.gigabytes:.2f} GB; {cost.seconds / bare:.2f} times bare lxml"
                f" ({bare:.1f} s)",
                flush=True,
            )


if __name__ == "__main__":
    main()
