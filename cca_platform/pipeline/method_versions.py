"""Stores which version of each method computed a partition, so that an upgrade can be told from missing work."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace

from cca_platform.core.version import __version__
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


def _was_added_by_upgrade(session: Session, plan: Plan, node: Node) -> bool:
    """Return whether the home has no record of the asset, and no rows that only this asset could have written."""
    known = _known_assets(session)
    if not known or node.key in known or any(asset == node.key for asset, _ in plan.stored):
        return False
    others = [other for other in NODES.values() if other.key in known and other.scope == node.scope]
    own_tables = set(node.tables).difference(*(other.tables for other in others))
    return all(session.table(name, None, **node.scope).is_empty() for name in own_tables)


def _has_only_lower_versions(stored: Sequence[MethodVersion], today: Sequence[MethodVersion]) -> bool:
    return len(stored) == len(today) and all(
        1 <= old.version <= new.version and replace(old, version=new.version) == new
        for old, new in zip(stored, today, strict=True)
    )


def is_of_an_earlier_method(session: Session, plan: Plan, node: Node) -> bool:
    """Return whether an asset is out of date only because cca-platform was upgraded.

    That is so if the upgrade added the asset. It is also so if the upgrade changed how the asset or one of its inputs
    is computed, and every stored partition is up to date under the methods that computed it.

    Anyone could edit the stored methods to escape an audit. So any difference but a lower version is believed only if
    the latest ledger revision, which the chain of digests covers, was made by another release.
    """
    if _was_added_by_upgrade(session, plan, node):
        return True
    rows = session.rows("SELECT partition_key, method_versions FROM partitions WHERE asset = ?", node.key)
    wanted = set(plan.keys(node))
    stored = {key: parse_method_versions(text) for key, text in rows if key in wanted}
    today = method_versions(node.key)
    [(release,)] = session.rows("SELECT arg_max(platform_version, revision) FROM ledger_revisions")
    is_believable = release != __version__ or all(_has_only_lower_versions(each, today) for each in stored.values())
    return (
        is_believable
        and any(methods != today for methods in stored.values())
        and all(plan.stored[node.key, key] == plan.fingerprint(node, key, methods) for key, methods in stored.items())
    )
