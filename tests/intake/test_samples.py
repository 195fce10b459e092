"""Compares the reading of each file in `samples/` with the golden result beside it.

A sample NAME.csv is read with the settings in NAME.toml, if there are any. After a deliberate change, or for a new
sample, run `make record-versions` and check the change in NAME.golden by eye.
"""

import tomllib
from pathlib import Path

import polars as pl
import pytest
from dialects import TODAY

from cca_platform import CcaError
from cca_platform.core.settings import Settings
from cca_platform.intake.reader import read_file

SAMPLES = sorted(Path(__file__).with_name("samples").glob("*.csv"))


def read_sample(sample):
    settings_file = sample.with_suffix(".toml")
    settings = tomllib.loads(settings_file.read_text()) if settings_file.exists() else {}
    [table] = read_file("export.csv", sample.read_bytes(), Settings.model_validate(settings).input, TODAY).tables
    return table


def result_of(sample):
    """Return how the sample is read and its source rows, as text."""
    try:
        table = read_sample(sample)
    except CcaError as refusal:
        return f"Refused: {refusal}\n"
    how = table.explanation.as_record()
    lines = [
        f"profile: {how.get('profile')}",
        *(f"{field} <- {label}" for field, label in sorted(how["columns"].items())),
    ]
    lines += [*(f"note: {note}" for note in how["notes"]), *(f"warning: {each}" for each in how.get("warnings", []))]
    for row in table.rows.select(pl.exclude("raw")).to_dicts():
        values = [
            f"{name}={value}" for name, value in sorted(row.items()) if value is not None and name != "source_row"
        ]
        lines.append(f"row {row['source_row']}: {'; '.join(values)}")
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.stem)
def test_a_sample_is_read_as_recorded(sample, request):
    golden = sample.with_suffix(".golden")
    if request.config.getoption("--record-versions"):
        golden.write_text(result_of(sample))
    assert result_of(sample) == golden.read_text()
