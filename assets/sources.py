"""Defines an asset, upstream of the ledger, for each database that cca.toml lists under [sources]."""

from typing import Any

import dagster as dg

from cca_platform.assets.resources import HomeResource
from cca_platform.core.settings import DatabaseSource
from cca_platform.core.text import markdown_text
from cca_platform.dagster_internals import INITIAL_VERSION_TAGS
from cca_platform.pipeline.load.pulls import pull
from cca_platform.store.database import Store

# With a data version that never changes, the ledger never looks out of step with its source.
SOURCE_TAGS = INITIAL_VERSION_TAGS
JOB_PREFIX = "pull_"


def source_key(name: str) -> dg.AssetKey:
    return dg.AssetKey(["sources", name])


def source_asset(name: str, source: DatabaseSource) -> dg.AssetsDefinition:
    """Return the asset that pulls a database's new and changed rows into the home's inbox.

    It does not load them itself, so a database that is down fails only this asset, and not the ledger.
    """

    def materialise(home: HomeResource) -> dg.MaterializeResult[None]:
        file, rows = pull(Store(home.home), name, home.home.inbox)
        return dg.MaterializeResult(metadata={"rows pulled": rows, "has changes": file is not None}, tags=SOURCE_TAGS)

    shown: dict[str, Any] = {
        "url": source.url,
        "query": dg.MetadataValue.md(markdown_text(" ".join(source.query.split()))),
    }
    return dg.asset(
        key=source_key(name),
        group_name="sources",
        description="The new and changed rows of a read-only query. They go to the inbox as an amendment.",
        metadata=shown | {"cursor": source.cursor or "none: every pull reads all rows"},
        kinds={"sql"},
    )(materialise)
