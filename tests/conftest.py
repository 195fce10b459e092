import os
import shutil

import pytest
from filelock import FileLock
from homes import SMALL_SETTINGS, STUDY_SETTINGS, ScratchHome
from hypothesis import HealthCheck, settings
from ledgers import trading

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
os.environ.pop("CCA_HOME", None)


def pytest_addoption(parser):
    parser.addoption("--record-versions", action="store_true", help="rewrite the records in tests/versions")


@pytest.fixture
def home(tmp_path):
    return ScratchHome(tmp_path / "home")


def made_once(tmp_path_factory, name, make):
    """Return a home that `make` fills once, and that all of pytest's workers share. Tests may only read it."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    home = ScratchHome(shared / name / "home")
    with FileLock(shared / f"{name}.lock"):
        if not (shared / f"{name}.done").exists():
            make(home)
            (shared / f"{name}.done").touch()
    return home


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """Return a home to read, after a whole run through Dagster on the two years of `trading()`."""
    return made_once(
        tmp_path_factory, "finished", lambda home: home.with_dagster.settings(STUDY_SETTINGS).load(trading())
    )


@pytest.fixture
def study(finished, tmp_path):
    """Return a copy of `finished` that the test may change."""
    return finished.copy_to(tmp_path / "copy" / "home")


@pytest.fixture(scope="session")
def decided(finished, tmp_path_factory):
    """Return a home to read that is like `finished`, but also has the decision back-test."""
    return made_once(
        tmp_path_factory, "decided", lambda home: finished.copy_to(home.root).with_dagster.cca("run", "--decisions")
    )


@pytest.fixture(scope="session")
def small_finished(tmp_path_factory):
    """Return a home to read, with the same ledger as `finished` but origins only from 30 June 2024 on."""
    return made_once(tmp_path_factory, "small", lambda home: home.settings(SMALL_SETTINGS).load(trading()))


@pytest.fixture
def small(small_finished, tmp_path):
    """Return a copy of `small_finished` that the test may change. A run or an audit is quicker here than on `study`."""
    return small_finished.copy_to(tmp_path / "small" / "home")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Put every test that drives a browser in the integration tier."""
    for item in items:
        if "page" in item.fixturenames:
            item.add_marker("integration")


@pytest.fixture
def page():
    """Return a page in chromium that records every request and every console error."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if not executable:
        pytest.skip("browser tests need chromium on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    no_lookups = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=[*quiet, no_lookups])
        tab = browser.new_page(viewport={"width": 1600, "height": 1000})
        tab.set_default_timeout(60_000)
        tab.requests_seen, tab.errors_seen = [], []
        tab.on("request", lambda request: tab.requests_seen.append(request.url))
        tab.on("console", lambda message: message.type == "error" and tab.errors_seen.append(message.text))
        tab.on("pageerror", lambda error: tab.errors_seen.append(str(error)))
        tab.on("dialog", lambda dialog: (tab.errors_seen.append("a script opened a dialog"), dialog.dismiss()))
        yield tab
        browser.close()
