"""Starts `cca ui` as a real process, and drives its pages and its GraphQL API from a browser."""

import json
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

CCA = str(Path(sys.executable).with_name("cca"))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=300):
    """Poll `condition` and return its first true value. After `seconds`, fail with a message that names `what`."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"never saw {what}"
        time.sleep(0.5)
    return found


def processes_of(home):
    """Return the command lines of the processes that `cca ui` started for a home, as far as /proc shows them."""
    found = []
    for environment in Path("/proc").glob("[0-9]*/environ"):
        try:
            if f"CCA_HOME={home.root}\0".encode() in environment.read_bytes():
                found.append(environment.with_name("cmdline").read_bytes())
        except OSError:
            continue
    return found


@contextmanager
def serving(home):
    """Run `cca ui` on a home and yield its address. At the end, check that Ctrl-C stops all its processes."""
    port = free_port()
    with subprocess.Popen(
        [CCA, "ui", "--home", home.root, "--port", str(port)], stdout=subprocess.PIPE, text=True
    ) as ui:
        try:
            assert f"http://127.0.0.1:{port}" in ui.stdout.readline()
            yield f"http://127.0.0.1:{port}"
        finally:
            ui.send_signal(signal.SIGINT)
            code = ui.wait(60)
    assert code == 0
    wait_for(lambda: not processes_of(home), "the last process end", 20)


def launch_quarters(page, address, *origins):
    """Launch the job `backtest_quarter` from the UI for the given origins, or for all if none is given."""
    page.goto(f"{address}/locations/cca_platform/jobs/backtest_quarter")
    page.get_by_role("button", name="Materialize all").click()
    dialog = page.get_by_role("dialog")
    if origins:
        dialog.get_by_text("Select a partition or create one").click()
        for origin in origins:
            page.get_by_text(origin, exact=True).first.click()
        dialog.get_by_text("Launch runs to materialize").click()
    else:
        dialog.get_by_role("button", name="All", exact=True).click()
    dialog.get_by_role("button", name=re.compile("^Launch (backfill|1 run)")).click()


def ask(page, address, query):
    """Send a GraphQL query to the UI's server, as the UI's own pages do, and return the data of the response."""
    answer = page.request.post(f"{address}/graphql", data={"query": query}).json()
    assert "errors" not in answer, answer
    return answer["data"]


def warned_assets(page, address):
    """Return the names of the assets whose check `up_to_date` does not show as passed in the UI.

    Also assert that Dagster itself labels no asset and no partition as stale.
    """
    query = """{ assetNodes { assetKey { path } staleStatus partitionKeys assetChecksOrError { ... on AssetChecks {
        checks { name executionForLatestMaterialization { status } } } } } }"""
    found = []
    for node in ask(page, address, query)["assetNodes"]:
        path, keys = json.dumps(node["assetKey"]["path"]), json.dumps(node["partitionKeys"])
        wanted = f"staleStatusByPartition(partitions: {keys})"
        each = f"{{ assetNodeOrError(assetKey: {{path: {path}}}) {{ ... on AssetNode {{ {wanted} }} }} }}"
        labels = ask(page, address, each)["assetNodeOrError"]["staleStatusByPartition"] if node["partitionKeys"] else []
        assert "STALE" not in [node["staleStatus"], *labels], path
        shown = {
            check["name"]: check["executionForLatestMaterialization"] for check in node["assetChecksOrError"]["checks"]
        }
        if shown["up_to_date"] != {"status": "SUCCEEDED"}:
            found.append("/".join(node["assetKey"]["path"]))
    return sorted(found)
