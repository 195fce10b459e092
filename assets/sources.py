"""An asset for each database in cca.toml, upstream of the ledger."""

from typing import Any

import dagster as dg

from cca_platform.assets.resources import HomeResource
from cca_platform.core.settings import DatabaseSource
from cca_platform.core.text import markdown_text
from cca_platform.pipeline.load.pulls import pull
from cca_platform.store.database import Store

# What Dagster assumes of an input that has no version yet. So the ledger never looks out of step with its source.
TAGS = {"dagster/data_version": "INITIAL"}
JOB_PREFIX = "pull_"


def source_key(name: str) -> dg.AssetKey:
    return dg.AssetKey(["sources", name])


def source_asset(name: str, source: DatabaseSource) -> dg.AssetsDefinition:
    """It hands its rows to the inbox, so that a database which is down turns only this asset red."""

    def materialise(home: HomeResource) -> dg.MaterializeResult[None]:
        file, rows = pull(Store(home.home), name, home.home.inbox)
        return dg.MaterializeResult(metadata={"rows pulled": rows, "has changes": file is not None}, tags=TAGS)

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
