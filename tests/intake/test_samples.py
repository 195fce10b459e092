"""Compares the reading of each file in `samples/` with the golden result beside it.

A sample NAME.csv is read with the settings in NAME.toml, if there are any. After a deliberate change, or for a new
sample, run `make record-versions` and check the change in NAME.golden by eye.
"""

import tomllib
from pathlib import Path

import polars as pl
import pytest
from dialects import TODAY, explained, refused

from cca_platform.core.settings import Settings
from cca_platform.intake.profiles.registry import PROFILES
from cca_platform.intake.reader import read_file

SAMPLES = sorted(Path(__file__).with_name("samples").glob("*.csv"))


def read_sample(sample):
    settings_file = sample.with_suffix(".toml")
    settings = tomllib.loads(settings_file.read_text()) if settings_file.exists() else {}
    [table] = read_file("export.csv", sample.read_bytes(), Settings.model_validate(settings).input, TODAY).tables
    return table


def result_of(sample):
    """Return how the sample is read and its source rows, as text."""
    table = read_sample(sample)
    how = table.explanation
    lines = [f"profile: {how.profile}", *(f"{field} <- {label}" for field, label in sorted(how.columns.items()))]
    lines += [*(f"note: {note}" for note in how.notes), *(f"warning: {warning}" for warning in how.warnings)]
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


def test_each_profile_has_a_sample_that_it_is_chosen_for():
    chosen = {sample.with_suffix(".golden").read_text().partition("\n")[0] for sample in SAMPLES}
    assert [profile.name for profile in PROFILES if f"profile: {profile.name}" not in chosen] == []


def test_the_setting_chooses_a_profile_or_none():
    content = SAMPLES[0].with_name("sage_50.csv").read_text()
    settings = '[input]\nown_firm = "Us"\npayment_terms_days = 30\n'
    renamed = content.replace("Details", "Text")
    assert explained(renamed, settings + 'profile = "sage 50"').profile == "Sage 50"
    assert "'PI'" in refused(content, settings + 'profile = "none"')
    assert "must be 'Zoho customer payments'" in refused(content, settings + 'profile = "Sage 51"')


def test_a_column_that_the_settings_name_comes_before_the_profiles():
    content = SAMPLES[0].with_name("zoho_invoices.csv").read_text()
    how = explained(content, '[input]\nown_firm = "Us"\ncolumns.debtor = "Customer ID"')
    assert (how.profile, how.columns["debtor"]) == ("Zoho invoices", "Customer ID")
