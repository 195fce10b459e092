"""The Dagster definitions. The home is `CCA_HOME`, else `./cca_home`."""

from cca_platform.assets.assembly import build_definitions
from cca_platform.home import Home

__all__ = ["defs"]

defs = build_definitions(Home.find())
