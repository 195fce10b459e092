"""Prepares the report's supplier ranking for each buyer, and a table of whether it favours large suppliers."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from cca_platform.answers.ranking.advice import ESTIMATE_FIELDS, advise, is_over_exposure_limit
from cca_platform.answers.ranking.conclusions import conclusions
from cca_platform.answers.ranking.origin_snapshot import OriginSnapshot
from cca_platform.answers.ranking.rank import short_ledger_warning
from cca_platform.core.firms import number_relations
from cca_platform.core.text import firm_label, format_estimate, percent
from cca_platform.decisions.estimates import OrderSimulator
from cca_platform.decisions.orders import Pair
from cca_platform.decisions.routes import Route, RouteFinder

MAX_BUYERS = 4000
# However much work it is, the report simulates this many of one buyer's suppliers, and more if that buyer was named.
MIN_SHORTLIST = 20
MIN_SHORTLIST_IF_ASKED = 500


def _shortlists(
    snapshot: OriginSnapshot,
    simulator: OrderSimulator,
    pairs: Mapping[str, list[Pair]],
    asked: Sequence[str],
    work_budget: int,
) -> dict[str, list[Pair]]:
    """Return the buyer-supplier pairs that the report would simulate for each buyer.

    Those are all of its `pairs`, unless they alone exceed `work_budget`. Then they are those with the most trade.
    """
    affordable = work_budget // max(1, simulator.work_of_a_pair) - 1
    shortlists = dict(pairs)
    most = {buyer: max(affordable, MIN_SHORTLIST_IF_ASKED if buyer in asked else MIN_SHORTLIST) for buyer in pairs}
    too_long = [buyer for buyer, own in pairs.items() if len(simulator.to_try(own)) > most[buyer]]
    history = snapshot.history.filter(pl.col("debtor").is_in(too_long))
    cents = {
        (buyer, supplier): total for buyer, supplier, total in history["debtor", "creditor", "issued_cents"].rows()
    }
    for buyer in too_long:
        largest = set(sorted(pairs[buyer], key=lambda pair: -cents[pair])[: most[buyer]])
        shortlists[buyer] = [pair for pair in pairs[buyer] if pair in largest]
    return shortlists


def _buyers_to_simulate(
    snapshot: OriginSnapshot,
    simulator: OrderSimulator,
    pairs: Mapping[str, list[Pair]],
    asked: Sequence[str],
    work_budget: int,
) -> list[str]:
    """Choose the buyers whose orders the report simulates, since simulating all of them can take too long.

    The buyers in `asked` are always chosen; if there are none, the first by priority is. More are then added in order
    of priority while they fit in `work_budget`. Priority goes to buyers with at least two suppliers, and among them to
    those with the most purchases for each simulation that they need.
    """
    purchases = dict(snapshot.history.group_by("debtor").agg(pl.col("issued_cents").sum()).rows())
    # The extra simulation finds the loops and chains that the report draws for the first supplier.
    simulations = {buyer: 1 + len(simulator.to_try(own)) for buyer, own in pairs.items()}
    by_priority = sorted(pairs, key=lambda buyer: (len(pairs[buyer]) < 2, -purchases[buyer] / simulations[buyer]))
    chosen = dict.fromkeys(asked or by_priority[:1])
    work = 0
    for buyer in by_priority[:MAX_BUYERS]:
        work += simulations[buyer] * simulator.work_of_a_pair
        if work > work_budget:
            break
        chosen[buyer] = None
    return list(chosen)


def _supplier_cells(row: dict[str, Any], max_share: float | None) -> list[Any]:
    """Return a ranked supplier as a list, which keeps the page small. `readSupplier` in report.js names the items."""
    cells: list[Any] = [firm_label(row["supplier"], row["supplier_name"]), row["why"]]
    cells += [percent(row["spend_share"], 0), is_over_exposure_limit(row, max_share)]
    cells += [None if row[name] is None else round(row[name], 1) for name in ("cpm", "log_cca")]
    if row["added_relief"] is not None:
        cells.append(row["ties_with_first"])
        cells += [format_estimate(row[name]) for name in ESTIMATE_FIELDS]
    return cells


def _route_cells(snapshot: OriginSnapshot, route: Route) -> list[Any]:
    """Return a loop or chain of firms that offset an order, as the list that `routeFigure` in report.js draws."""
    labels = [firm and snapshot.label(firm) for firm in route.firms]
    return [route.is_loop, labels, format_estimate(route.cents / 100)]


def _entry(
    buyer: str, rows: list[dict[str, Any]], paid: tuple[int, int], currency: str, max_share: float | None
) -> dict[str, Any]:
    """Return the data that the report shows when a buyer is selected: its ranked suppliers and its past offsets."""
    less_cents, owed_cents = paid
    past = "in full"
    if less_cents:
        share = percent(less_cents / owed_cents, 0)
        past = f"{format_estimate(less_cents / 100)} {currency} less, {share} of what it owed"
    return {
        "name": buyer,
        "past": f"Over the whole ledger, {buyer} would have paid {past}.",
        "rows": [_supplier_cells(row, max_share) for row in rows],
    }


def _shortlist_note(simulated: int, suppliers: int) -> str:
    """Say that only some of a buyer's suppliers were simulated, or return "" if all were."""
    if simulated == suppliers:
        return ""
    return (
        f"Only the {simulated:,} largest of this buyer's {suppliers:,} suppliers were compared. Another may be better."
    )


def _by_buyer(advice: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    found: dict[str, list[dict[str, Any]]] = {}
    for row in advice:
        found.setdefault(row["buyer"], []).append(row)
    return found


def buyer_facts(
    snapshot: OriginSnapshot,
    asked: Sequence[str],
    work_budget: int,
    paid: Mapping[str, tuple[int, int]],
    currency: str,
    max_share: float | None,
) -> dict[str, Any]:
    """Return the report's template variables for ranking each buyer's suppliers.

    The buyers in `asked`, and as many others as `work_budget` allows, are simulated and ranked as by `cca rank`. The
    rest are ranked by the score log-CCA, if they are among the MAX_BUYERS with the most suppliers. `paid` gives, for
    each buyer, the cents that it would have paid less over the whole ledger, and the cents that it owed. `max_share` is
    the most of a buyer's purchases that one supplier should have.
    """
    scores = snapshot.scores.sort(number_relations(snapshot.scores).relation_of_row)
    pairs: dict[str, list[Pair]] = {}
    for pair in scores.select("debtor", "creditor").rows():
        pairs.setdefault(pair[0], []).append(pair)
    simulator = snapshot.simulator([pair for own in pairs.values() for pair in own])
    shortlists = _shortlists(snapshot, simulator, pairs, asked, work_budget)
    simulated = _buyers_to_simulate(snapshot, simulator, shortlists, asked, work_budget)
    simulated_pairs = [pair for buyer in simulated for pair in shortlists[buyer]]
    candidates = pl.DataFrame(simulated_pairs, ["debtor", "creditor"], orient="row")
    candidates = scores.join(candidates, on=candidates.columns, how="semi", maintain_order="left")
    advice = advise(snapshot, candidates, simulator.estimates(simulated_pairs), "added_relief")
    with_most_suppliers = sorted(pairs, key=lambda buyer: -len(pairs[buyer]))[:MAX_BUYERS]
    others = scores.filter(pl.col("debtor").is_in(with_most_suppliers), ~pl.col("debtor").is_in(simulated))
    ranked = _by_buyer(advice + advise(snapshot, others, {}, "log_cca"))
    entries = {
        buyer: _entry(snapshot.label(buyer), ranked[buyer], paid.get(buyer, (0, 0)), currency, max_share)
        for buyer in pairs
        if buyer in ranked
    }
    finder = RouteFinder(simulator)
    for buyer in simulated:
        rows = ranked[buyer]
        found = finder.routes((buyer, rows[0]["supplier"])) if rows[0]["added_relief"] > 0 else []
        entries[buyer] |= {
            "conclusions": conclusions(snapshot, buyer, rows, simulator, currency, "added_relief")._asdict(),
            "routes": [_route_cells(snapshot, route) for route in found],
            "shortlist": _shortlist_note(len(rows), len(pairs[buyer])),
        }
    return {
        "picker": {"buyers": list(entries.values()), "first": list(entries).index(simulated[0])},
        "simulated": len(simulated),
        "left_out": len(pairs) - len(entries),
        "short_ledger_warning": short_ledger_warning(snapshot, simulator),
        "sizes": _size_rows(advice, snapshot.history) if snapshot.is_scored else [],
    }


def _size_rows(advice: list[dict[str, Any]], history: pl.DataFrame) -> list[dict[str, Any]]:
    """Split suppliers into four equal groups by sales, and return the share of first places that each group gets.

    The shares are given for a random pick, for the score log-CCA and for the ranking in `advice`. Only buyers with at
    least two suppliers count.
    """
    sales = history.group_by(supplier="creditor").agg(sales_cents=pl.col("issued_cents").sum())
    choices = (
        pl.DataFrame(advice, schema={"buyer": pl.String, "supplier": pl.String, "log_cca": pl.Float64})
        .filter(pl.len().over("buyer") >= 2)
        .with_columns(
            by_chance=1 / pl.len().over("buyer"),
            by_ranking=pl.col("buyer").is_first_distinct().cast(pl.Float64),
            by_log_cca=(pl.col("log_cca") == pl.col("log_cca").max().over("buyer")).cast(pl.Float64),
        )
        .with_columns(pl.col("by_log_cca") / pl.col("by_log_cca").sum().over("buyer"))
    )
    shares = ("by_chance", "by_log_cca", "by_ranking")
    suppliers = (
        choices.group_by("supplier")
        .agg(pl.col(shares).sum())
        .join(sales, on="supplier")
        .sort("sales_cents", "supplier")
    )
    return (
        suppliers.group_by(quartile=4 * pl.int_range(pl.len()) // pl.len(), maintain_order=True)
        .agg(
            pl.col(shares).sum(),
            suppliers=pl.len(),
            least=pl.col("sales_cents").min(),
            most=pl.col("sales_cents").max(),
        )
        .with_columns(pl.col(shares) / pl.col(shares).sum())
        .to_dicts()
    )
