"""Each buyer's ranked suppliers, and how the first places fall across supplier sizes."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from cca_platform.answers.ranking.advice import ESTIMATE_FIELDS, advise
from cca_platform.answers.ranking.conclusions import conclusions
from cca_platform.answers.ranking.origin_snapshot import OriginSnapshot
from cca_platform.answers.ranking.rank import short_ledger_warning
from cca_platform.core.firms import number_relations
from cca_platform.core.text import firm_label, format_estimate, percent
from cca_platform.decisions.estimates import OrderSimulator
from cca_platform.decisions.orders import Pair
from cca_platform.decisions.routes import routes

MAX_BUYERS = 4000


def _buyers_to_simulate(
    snapshot: OriginSnapshot,
    simulator: OrderSimulator,
    pairs: Mapping[str, list[Pair]],
    asked: Sequence[str],
    most_work: int,
) -> list[str]:
    """Those asked for, or else the best buyer, whatever it costs; then as many as fit.

    The best have a choice, and the most purchases for each replay that they need.
    """
    purchases = dict(snapshot.history.group_by("debtor").agg(pl.col("issued_cents").sum()).rows())
    replays = {buyer: 1 + len(simulator.to_try(own)) for buyer, own in pairs.items()}  # one more finds the routes
    in_turn = sorted(pairs, key=lambda buyer: (len(pairs[buyer]) < 2, -purchases[buyer] / replays[buyer]))
    chosen, work = dict.fromkeys(asked or in_turn[:1]), 0
    for buyer in in_turn[:MAX_BUYERS]:
        work += replays[buyer] * simulator.work_of_a_pair
        if work > most_work:
            break
        chosen[buyer] = None
    return list(chosen)


def _entry(buyer: str, rows: list[dict[str, Any]], paid: tuple[int, int], currency: str) -> dict[str, Any]:
    less, owed = paid
    past = (
        f"{format_estimate(less / 100)} {currency} less, {percent(less / owed, 0)} of what it owed"
        if less
        else "in full"
    )
    return {
        "name": buyer,
        "past": f"Over the whole ledger, {buyer} would have paid {past}.",
        "rows": [
            [
                firm_label(row["supplier"], row["supplier_name"]),
                row["why"],
                *(None if row[name] is None else round(row[name], 1) for name in ("cpm", "log_cca")),
                *(
                    [row["ties_with_first"], *(format_estimate(row[name]) for name in ESTIMATE_FIELDS)]
                    if row["added_relief"] is not None
                    else []
                ),
            ]
            for row in rows
        ],
    }


def _by_buyer(advice: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    found: dict[str, list[dict[str, Any]]] = {}
    for row in advice:
        found.setdefault(row["buyer"], []).append(row)
    return found


def buyer_facts(
    snapshot: OriginSnapshot, asked: Sequence[str], most_work: int, paid: Mapping[str, tuple[int, int]], currency: str
) -> dict[str, Any]:
    """Replayed buyers get what `cca rank` gives. The rest keep the paper's order, up to a limit."""
    scores = snapshot.scores.sort(number_relations(snapshot.scores).relation_of_row)
    pairs: dict[str, list[Pair]] = {}
    for pair in scores.select("debtor", "creditor").rows():
        pairs.setdefault(pair[0], []).append(pair)
    simulator = snapshot.simulator([pair for own in pairs.values() for pair in own])
    simulated = _buyers_to_simulate(snapshot, simulator, pairs, asked, most_work)
    estimates = simulator.estimates([pair for buyer in simulated for pair in pairs[buyer]])
    advice = advise(snapshot, scores.filter(pl.col("debtor").is_in(simulated)), estimates, "added_relief")
    widest = sorted(pairs, key=lambda buyer: -len(pairs[buyer]))[:MAX_BUYERS]
    others = scores.filter(pl.col("debtor").is_in(widest), ~pl.col("debtor").is_in(simulated))
    ranked, entries = _by_buyer(advice + advise(snapshot, others, {}, "log_cca")), {}
    for buyer in filter(ranked.__contains__, pairs):
        entries[buyer] = _entry(snapshot.label(buyer), ranked[buyer], paid.get(buyer, (0, 0)), currency)
    for buyer in simulated:
        rows = ranked[buyer]
        found = routes(simulator, (buyer, rows[0]["supplier"])) if rows[0]["added_relief"] > 0 else []
        entries[buyer] |= {
            "conclusions": conclusions(snapshot, buyer, rows, simulator, currency, "added_relief")._asdict(),
            "routes": [
                [
                    route.is_loop,
                    [firm and snapshot.label(firm) for firm in route.firms],
                    format_estimate(route.cents / 100),
                ]
                for route in found
            ],
        }
    return {
        "picker": {"buyers": list(entries.values()), "first": list(entries).index(simulated[0])},
        "simulated": len(simulated),
        "left_out": len(pairs) - len(entries),
        "short_ledger_warning": short_ledger_warning(snapshot, simulator),
        "sizes": _size_rows(advice, snapshot.history) if snapshot.is_scored else [],
    }


def _size_rows(advice: list[dict[str, Any]], history: pl.DataFrame) -> list[dict[str, Any]]:
    """Among buyers with a choice, the share of first places that each quarter of suppliers by sales gets."""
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
