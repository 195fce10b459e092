"""Implements `cca drift`, which shows whether a month's statistics are within the range of earlier months."""

import json
import logging
from argparse import Namespace
from typing import Any

from cca_platform.answers import cautions
from cca_platform.answers.monitoring import SIGNAL_HEADER, describe_month, month_report, signal_cells
from cca_platform.cli import FINDING, FINE
from cca_platform.core.errors import CcaError
from cca_platform.core.home import Home
from cca_platform.core.terms import ALERT
from cca_platform.core.text import terminal_table
from cca_platform.pipeline.load.changes import pending_changes
from cca_platform.pipeline.plan import read_plan
from cca_platform.store.database import Store

log = logging.getLogger(__name__)
LEGEND = (
    "Drift is a change from earlier months. Expected is their median, and a value beyond the limit raises an alert.\n"
    "A signal about relief (debt offset) is measured in an earlier month, since offsets take time to happen."
)


def _print_drift(report: dict[str, Any]) -> None:
    print(f"Drift in {report['month']}: {report['status']}")
    if report["unjudged_months"]:
        print(f"Not judged yet: {', '.join(report['unjudged_months'])}")
    rows = [[*signal_cells(signal), signal["meaning"]] for signal in report["signals"]]
    if rows:
        print("\n" + terminal_table([*SIGNAL_HEADER, "Meaning"], rows))
        print(LEGEND)
    if report["recommendation"]:
        print("\n" + report["recommendation"])


def drift(arguments: Namespace, home: Home) -> int:
    store = Store(home)
    with store.read() as session:
        plan = read_plan(session)
        month = arguments.month or (plan.months[-1] if plan.months else f"{plan.as_of:%Y-%m}")
        report = month_report(session, month)
    stale_feed = cautions.stale_feed(home, plan)
    warnings = [
        stale_feed,
        cautions.unjudged_month(plan),
        cautions.invoices_after_as_of(plan),
        cautions.future_as_of(plan),
    ]
    if month not in plan.months:
        if month != f"{plan.as_of:%Y-%m}":
            judged = f"{plan.months[0]} to {plan.months[-1]}" if plan.months else "none yet"
            raise CcaError(f"{month} is not a monitored month. The monitored months are: {judged}.")
        report = describe_month(month, [])
    elif month in plan.stale["drift"] or pending_changes(home, plan):
        raise CcaError(f"The drift of {month} is missing or out of date. `cca run` brings it up to date.")
    else:
        warnings.append(cautions.partly_judged_month(plan, month))
    report |= {"unjudged_months": plan.unjudged_months, "feed_is_stale": stale_feed is not None}
    report["warnings"] = list(filter(None, warnings))
    for warning in report["warnings"]:
        log.warning("%s", warning)
    if arguments.json:
        print(json.dumps(report, indent=2))
    else:
        _print_drift(report)
    return FINDING if report["status"] == ALERT or (arguments.fail_if_stale and stale_feed) else FINE
