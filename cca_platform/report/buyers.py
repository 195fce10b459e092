"""Each buyer's ranked suppliers, and how the first places fall across supplier sizes."""

from typing import Any

import polars as pl

MAX_BUYERS = 4000
PICKER_COLUMNS = (
    "supplier", "expected_relief_path", "low_relief_path", "high_relief_path", "expected_relief_cycle",
    "low_relief_cycle", "high_relief_cycle", "p_within_30d", "cpm", "log_cca", "why",
)  # fmt: skip


def picker_data(advice: list[dict[str, Any]], buyers: list[str]) -> dict[str, Any]:
    """`advice` is best first, `buyers` in firm order. Past the limit, those with fewest suppliers are left out."""
    rows: dict[str, list[list[Any]]] = {buyer: [] for buyer in buyers}
    for row in advice:
        values = (row[name] for name in PICKER_COLUMNS)
        rows[row["buyer"]].append([round(value, 3) if isinstance(value, float) else value for value in values])
    widest = sorted(rows, key=lambda buyer: -len(rows[buyer]))[:MAX_BUYERS]
    kept = set(widest)
    listed = [buyer for buyer in buyers if buyer in kept]
    # The page opens on a buyer with a choice that is still short enough to read.
    first = next((buyer for buyer in widest if len(rows[buyer]) <= 10), widest[0] if widest else None)
    return {
        "buyers": [[buyer, rows[buyer]] for buyer in listed],
        "first": listed.index(first) if first else 0,
        "left_out": len(rows) - len(listed),
    }


def size_rows(advice: list[dict[str, Any]], history: pl.DataFrame) -> list[dict[str, Any]]:
    """Among buyers with a choice, the share of first places that each quarter of suppliers by sales gets."""
    if not advice:
        return []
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
