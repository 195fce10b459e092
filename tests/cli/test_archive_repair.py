"""Tests that loading an intact original restores its archived copy."""

import shutil

import pytest
from einvoices import Bill, ubl
from ledgers import CIRCLE

from cca_platform.pipeline.graph import LEDGER
from cca_platform.pipeline.load.input_files import files_to_load


@pytest.fixture
def without_computing(monkeypatch):
    """Make `cca run` stop before it changes the ledger or computes anything."""
    monkeypatch.setattr("cca_platform.cli.run.update_and_summarise", lambda *_: None)


def test_loading_the_original_restores_a_damaged_or_missing_archived_file(home, without_computing):
    home.run_until(LEDGER, CIRCLE)
    [copy] = home.root.glob("sources/*/*")
    intact = copy.read_bytes()
    assert "restored" not in home.load(CIRCLE).err
    copy.write_bytes(intact[:-3])
    assert "ledger.csv was damaged. It has been restored from renamed.csv." in home.load(CIRCLE, name="renamed.csv").err
    assert copy.read_bytes() == intact
    shutil.rmtree(home.root / "sources")
    assert "ledger.csv was missing" in home.load(CIRCLE).err
    assert copy.read_bytes() == intact


@pytest.mark.integration
def test_loading_a_folder_again_restores_the_zip_of_its_einvoices(home, without_computing):
    folder = home.file("bills/one.xml", ubl(Bill())).parent
    with files_to_load([folder], home.store) as [packed]:
        intact = packed.read_bytes()
    home.run_until(LEDGER, intact, "bills.zip")
    [copy] = home.root.glob("sources/*/*")
    copy.write_bytes(b"")
    assert "bills.zip was damaged" in home.cca("run", folder).err
    assert copy.read_bytes() == intact
