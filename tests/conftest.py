import os
import shutil

import pytest
from filelock import FileLock
from homes import STUDY_SETTINGS, Place
from hypothesis import HealthCheck, settings
from ledgers import trading

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
os.environ.pop("CCA_HOME", None)


@pytest.fixture
def home(tmp_path):
    return Place(tmp_path / "home")


def made_once(tmp_path_factory, name, make):
    """A home that all workers share, so tests only read it."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    place = Place(shared / name / "home")
    with FileLock(shared / f"{name}.lock"):
        if not (shared / f"{name}.done").exists():
            make(place)
            (shared / f"{name}.done").touch()
    return place


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """After a whole run on `trading()`."""
    return made_once(tmp_path_factory, "finished", lambda place: place.settings(STUDY_SETTINGS).load(trading()))


@pytest.fixture(scope="session")
def decided(finished, tmp_path_factory):
    """The same, with the decision back-test."""

    def make(place):
        shutil.copytree(finished.root, place.root)
        place.cca("run", "--decisions")

    return made_once(tmp_path_factory, "decided", make)


@pytest.fixture
def study(finished, tmp_path):
    """A copy of that home, to change at will."""
    shutil.copytree(finished.root, tmp_path / "copy" / "home")
    return Place(tmp_path / "copy" / "home")


@pytest.fixture
def page():
    """A page in Debian's chromium, with every request and console error recorded."""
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
