"""Keeping Dagster's own "Unsynced" label from showing. The check `up_to_date` says what is out of date.

Dagster compares versions of whole assets, one step upstream. It cannot know that a late file leaves earlier origins as
they were, or that it outdates the report four steps down. So every asset has one version for ever, and points at no
event of its inputs, which leaves Dagster nothing to compare.
"""

import dagster as dg

from cca_platform.pipeline.graph import Node

VERSION = "see the check up_to_date"


def asset_key(name: str) -> dg.AssetKey:
    return dg.AssetKey(name.split("/"))


def version_tags(node: Node) -> dict[str, str]:
    """These take the place of the tags that Dagster would give a materialisation."""
    tags = {"dagster/data_version": VERSION, "dagster/code_version": VERSION}
    for parent in (*node.inputs, *node.optional_inputs):
        tags |= {f"dagster/input_data_version/{parent}": VERSION, f"dagster/input_event_pointer/{parent}": "NULL"}
    return tags
