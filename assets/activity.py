"""The invoices and fragments that the windows need, read once for all the steps of a process."""

from datetime import date

from cca_platform.assets.step import Step
from cca_platform.graph import LOGS
from cca_platform.store import reads
from cca_platform.study.activity import Activity

_last: dict[object, tuple[date, Activity]] = {}


def read_activity(step: Step, first: date) -> Activity:
    """At least what was issued from `first` through `as_of`."""
    with step.store.read() as session:
        written = session.table("partitions", ["run_id", "written_at"], asset=list(LOGS)).sort("written_at").rows()
        state = (step.store.name, step.plan.revision.number, *written)
        if state not in _last or _last[state][0] > first:
            _last.clear()
            activity = Activity.of(reads.invoices(session, first, step.plan.as_of), reads.contributions(session, first))
            _last[state] = first, activity
        return _last[state][1]
