"""The forecast's quality: medians over the complete quarters that have one, against baselines quarter by quarter."""

import argparse
from pathlib import Path

import polars as pl
from measuring import cca, new_home, table


def report(home: Path) -> None:
    summary = table(home, "horizon_summary").filter(horizon="quarter", environment="integrated", outcome="relief")
    for row in summary.filter(pl.col("score").str.contains("forecast|hurdle|log_cca")).iter_rows(named=True):
        print(
            f"  {row['score']:<15} Spearman {row['median_spearman']:.3f}, {row['median_spearman_gain']:+.4f} on"
            f" {row['baseline']} over {row['measured_windows']} quarters; log-R2 {row['median_log_r2']}"
        )
    quality = table(home, "forecast_quality").filter("complete", horizon="quarter")
    known = quality.filter("persistent").select(
        pl.col("calibration_error_30d", "^.*interval_.*$"),
        brier_gain=1 - pl.col("brier_30d") / pl.col("naive_brier_30d"),
    )
    new = quality.filter(~pl.col("persistent")).select(new_relations_rate_spearman="rate_spearman")
    for name, value in (known.median().row(0, named=True) | new.median().row(0, named=True)).items():
        print(f"  {name:<30} {value if value is None else round(value, 3)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledgers", nargs="+", type=Path, help="ledger files, or homes that have run")
    for ledger in parser.parse_args().ledgers:
        print(ledger.name, flush=True)
        if ledger.is_dir():
            report(ledger)
            continue
        with new_home() as home:
            cca("run", ledger, "--home", home)
            report(home)


if __name__ == "__main__":
    main()
