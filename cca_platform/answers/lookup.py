"""Looks up the firm or the scoring date (origin) that a user names, and suggests close matches if there is none."""

from collections.abc import Collection
from datetime import date

from cca_platform.core.errors import CcaError, InputError
from cca_platform.core.text import abridged
from cca_platform.core.windows import Window
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.plan import Plan
from cca_platform.store import results
from cca_platform.store.session import Session


def nearest_origins(keys: Collection[str], origin: date | str) -> str:
    """Return a sentence that names the two dates in `keys` just before `origin`, and the two just after it."""
    if not keys:
        return "The ledger has none yet."
    earlier = sorted(key for key in keys if key < str(origin))
    later = sorted(key for key in keys if key > str(origin))
    return f"The nearest are {', '.join(earlier[-2:] + later[:2])}."


def find_window(plan: Plan, asset: str, origin: date | str | None) -> Window:
    """Return the window (a period such as a quarter) that starts the day after `origin`, or else the latest one.

    Only windows for which `asset` is stored count. Raises a CcaError if there is no such window.
    """
    horizon = NODES[asset].scope["horizon"]
    windows = plan.windows[horizon]
    keys = [key for key in windows if (asset, key) in plan.stored]
    if not keys:
        why = "run `cca run`" if windows else f"one needs {plan.revision.method.history_months} months of history"
        raise CcaError(f"No {horizon} origin has been scored yet: {why}.")
    if origin is None:
        return windows[keys[-1]]
    if str(origin) not in keys:
        raise InputError(f"{origin} is not a scored {horizon} origin. {nearest_origins(keys, origin)}")
    return windows[str(origin)]


def find_firm(session: Session, plan: Plan, name: str, known: Collection[str] = ()) -> str:
    """Return the ledger's identifier for the firm that a user calls `name`, or raise InputError.

    `name` may be an identifier, an alias, or a name that only one firm has. Identifiers in `known` are accepted without
    a query.
    """

    def is_in_the_ledger(firm: str) -> bool:
        query = "SELECT 1 FROM invoices WHERE debtor = $1 OR creditor = $1 LIMIT 1"
        return firm in known or bool(session.rows(query, firm))

    firm = plan.revision.firm(name)
    if is_in_the_ledger(firm):
        return firm
    with_that_name = {plan.revision.firm(each) for each in results.identifiers_for_name(session, firm)}
    matches = sorted(filter(is_in_the_ledger, with_that_name))
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"{name!r} is the name of {abridged(matches)}. Give one of those, or join them in aliases.csv."
        )
    similar = [repr(each) for each in results.similar_firms(session, firm)]
    suggestion = f" Close matches: {abridged(similar)}." if similar else ""
    raise InputError(f"No firm {name!r} in the ledger.{suggestion}")
