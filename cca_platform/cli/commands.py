"""Maps each `cca` command to the function that runs it.

Every command imports all these modules. So a function that needs Polars or Dagster, which are slow to import, imports
them only when it runs.
"""

from argparse import Namespace
from collections.abc import Callable

from cca_platform.cli import aliases, audit, demo, drift, export, rank, report, run, services, statement, status, trace
from cca_platform.core.home import Home

HANDLERS: dict[str, Callable[[Namespace, Home], int]] = {
    "demo": demo.demo,
    "run": run.run,
    "retract": run.retract,
    "reread": run.reread,
    "status": status.status,
    "drift": drift.drift,
    "rank": rank.rank,
    "statement": statement.statement,
    "audit": audit.audit,
    "trace": trace.trace,
    "report": report.report,
    "export": export.export,
    "aliases": aliases.aliases,
    "ui": services.ui,
    "worker": services.worker,
    "move-to-cluster": services.move_to_cluster,
}
