"""Stores which version of each method computed a partition, so that an upgrade can be told from missing work."""

import json
from dataclasses import asdict

from cca_platform.pipeline.graph import NODES, MethodVersion, Node, method_versions
from cca_platform.pipeline.plan import Plan
from cca_platform.store.session import Session


def method_versions_json(node: Node) -> str:
    """Return the text that the column `partitions.method_versions` holds for a partition that is computed today."""
    return json.dumps([asdict(method) for method in method_versions(node.key)])


def parse_method_versions(text: str) -> tuple[MethodVersion, ...]:
    return tuple(
        MethodVersion(each["asset"], each["version"], tuple(each["settings"]), tuple(each["additions"]))
        for each in json.loads(text)
    )


def _known_assets(session: Session) -> set[str]:
    return {asset for (asset,) in session.rows("SELECT asset FROM known_assets")}


def record_known_assets(session: Session) -> None:
    """Note in the store which assets this release has."""
    if _known_assets(session) != NODES.keys():
        session.delete("known_assets")
        session.append("known_assets", [{"asset": key} for key in NODES])


def is_of_an_earlier_method(session: Session, plan: Plan, node: Node) -> bool:
    """Return whether an asset is out of date only because cca-platform was upgraded.

    That is so if the upgrade added the asset. It is also so if the upgrade changed how the asset or one of its inputs
    is computed, and every stored partition is up to date under the methods that computed it.
    """
    known = _known_assets(session)
    if known and node.key not in known:
        return True
    rows = session.rows("SELECT partition_key, method_versions FROM partitions WHERE asset = ?", node.key)
    wanted = set(plan.keys(node))
    stored = {key: parse_method_versions(text) for key, text in rows if key in wanted}
    has_changed = any(methods != method_versions(node.key) for methods in stored.values())
    return has_changed and all(
        plan.stored[node.key, key] == plan.fingerprint(node, key, methods) for key, methods in stored.items()
    )
