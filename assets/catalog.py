"""Lists the declaration and the Dagster definition of every asset."""

from cca_platform.assets import clearing, decisions, monitoring, study, summaries
from cca_platform.assets.building import build_asset
from cca_platform.assets.ledger import atomic_ledger

# The ledger has none, because it takes a run configuration and can refuse its input.
DECLARATIONS = {
    declaration.key: declaration
    for module in (clearing, study, decisions, monitoring, summaries)
    for declaration in module.DECLARATIONS
}
ASSETS = [atomic_ledger, *map(build_asset, DECLARATIONS.values())]
