"""The origin or firm that a user names, or a message with the nearest ones."""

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
    earlier, later = sorted(key for key in keys if key < str(origin)), sorted(key for key in keys if key > str(origin))
    return f"The nearest are {', '.join(earlier[-2:] + later[:2])}." if keys else "The ledger has none yet."


def find_window(plan: Plan, asset: str, origin: date | str | None) -> Window:
    """The window at that origin, by default the latest that the asset has in the store."""
    horizon = NODES[asset].scope["horizon"]
    keys = [key for key in plan.windows[horizon] if (asset, key) in plan.stored]
    if not keys:
        why = (
            "run `cca run`"
            if plan.windows[horizon]
            else f"one needs {plan.revision.method.history_months} months of history"
        )
        raise CcaError(f"No {horizon} origin has been scored yet: {why}.")
    if origin is not None and str(origin) not in keys:
        raise InputError(f"{origin} is not a scored {horizon} origin. {nearest_origins(keys, origin)}")
    return plan.windows[horizon][keys[-1] if origin is None else str(origin)]


def find_firm(session: Session, plan: Plan, name: str, known: Collection[str] = ()) -> str:
    """By its identifier, or else by a name that only it has."""

    def is_in_the_ledger(firm: str) -> bool:
        query = "SELECT 1 FROM invoices WHERE debtor = $1 OR creditor = $1 LIMIT 1"
        return firm in known or bool(session.rows(query, firm))

    if is_in_the_ledger(firm := plan.revision.firm(name)):
        return firm
    called = sorted(filter(is_in_the_ledger, set(map(plan.revision.firm, results.identifiers_for_name(session, firm)))))
    if len(called) == 1:
        return called[0]
    if called:
        raise InputError(f"{name!r} is the name of {abridged(called)}. Give one of those, or join them in aliases.csv.")
    close = results.similar_firms(session, firm)
    raise InputError(
        f"No firm {name!r} in the ledger." + (f" Close matches: {abridged(list(map(repr, close)))}." if close else "")
    )
