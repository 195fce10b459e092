"""Going on from a sensor's load to the report, in the process that has just imported the libraries.

Left to the sensor, each of a dozen runs would wait for a tick, for the queue, and for those imports.
"""

import dagster as dg

from cca_platform.core.errors import CcaError, NoLedgerError
from cca_platform.pipeline.load.changes import LedgerChange
from cca_platform.runtime.refresh import Refresh

GO_ON_TAG = "cca/then_update"


@dg.success_hook(required_resource_keys={"home"})
def then_update(context: dg.HookContext) -> None:
    """Its runs are listed as those of `cca run` are. What fails here is left to keep_up_to_date, which tries again."""
    run = context.instance.get_run_by_id(context.run_id)
    if run and GO_ON_TAG in run.tags:
        try:
            Refresh(context.resources.home.home, "ui").run(LedgerChange())
        except NoLedgerError:
            pass  # its first file was refused
        except CcaError as error:
            context.log.warning("The ledger is loaded, but what follows it is not up to date yet: %s", error)
