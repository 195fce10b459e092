"""Translates the pipeline's assets into Dagster's keys and tags."""

import dagster as dg

from cca_platform.dagster_internals import CONSTANT_VERSION, constant_version_tags
from cca_platform.pipeline.graph import Node

# Dagster logs a mismatch at each check unless a step's result names the same version as its tags.
DATA_VERSION = dg.DataVersion(CONSTANT_VERSION)


def asset_key(name: str) -> dg.AssetKey:
    return dg.AssetKey(name.split("/"))


def version_tags(node: Node) -> dict[str, str]:
    """Return the tags for a materialisation. They leave it to the check `up_to_date` to say what is out of date."""
    return constant_version_tags([*node.inputs, *node.optional_inputs])
