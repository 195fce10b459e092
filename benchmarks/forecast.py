"""Measures how well the scores and models predict each buyer-supplier pair's relief (debt offset) in the next quarter.

Every number is a median over the past quarters whose outcomes are final. There is first a line for each score:
- Spearman is the rank correlation between the score and the real relief: 1 is the right order, and 0 is chance.
- The signed number is how far that is above a naive baseline's, which is named next. Above 0 beats the baseline.
- log-R2 is the share of the variance of ln(1 + relief) that a model explains. Higher is better.

The other lines are about the model `forecast`:
- calibration_error_30d is the gap between the predicted and the real share of pairs with relief within 30 days of an
  invoice. Lower is better.
- interval_coverage is how often the 80% interval held the real relief, so it should be near 0.8.
- interval_width is that interval's width as a share of the amount. It should be below naive_interval_width, which is
  that of a forecast that treats all pairs alike.
- brier_gain is the share by which the 30-day chance has less squared error than a constant one. Higher is better.
- new_relations_rate_spearman is Spearman for relief per unit invoiced, on pairs with no recent trade.
"""

from pathlib import Path

import polars as pl
from measuring import add_settings_option, cca, ledger_files, new_home, new_parser, read_table

from cca_platform.core.text import format_number


def print_rank_correlations(home: Path) -> None:
    """Print how well log-CCA and each model put buyer-supplier pairs in order of their next quarter's relief."""
    summary = read_table(home, "horizon_summary").filter(horizon="quarter", environment="integrated", outcome="relief")
    for row in summary.filter(pl.col("score").str.contains("forecast|hurdle|log_cca")).iter_rows(named=True):
        print(
            f"  {row['score']:<15} Spearman {row['median_spearman']:.3f}, {row['median_spearman_gain']:+.4f} on"
            f" {row['baseline']} over {row['measured_windows']} quarters;"
            f" log-R2 {format_number(row['median_log_r2'], 3)}"
        )


def print_forecast_quality(home: Path) -> None:
    """Print how accurate the model `forecast` was in its probabilities, in its intervals, and on new pairs of firms."""
    quality = read_table(home, "forecast_quality").filter("complete", horizon="quarter")
    known_relations = quality.filter("persistent").select(
        pl.col("calibration_error_30d", "^.*interval_.*$"),
        brier_gain=1 - pl.col("brier_30d") / pl.col("naive_brier_30d"),
    )
    new_relations = quality.filter(~pl.col("persistent")).select(new_relations_rate_spearman="rate_spearman")
    for measures in (known_relations, new_relations):
        for name, median in measures.median().row(0, named=True).items():
            print(f"  {name:<30} {format_number(median, 3)}")


def print_results(home: Path) -> None:
    """Print all the measures of forecast quality that are stored in the folder `home`."""
    print_rank_correlations(home)
    print_forecast_quality(home)


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument(
        "ledgers",
        nargs="*",
        type=Path,
        help="files that cca can read, or home folders in which it has already run (default: the built-in ledger)",
    )
    add_settings_option(parser)
    arguments = parser.parse_args()
    for ledger in ledger_files(arguments.ledgers, arguments.invoices):
        print(ledger.name, flush=True)
        if ledger.is_dir():
            print_results(ledger)
            continue
        with new_home(arguments.settings) as home:
            cca("run", ledger, "--home", home)
            print_results(home)


if __name__ == "__main__":
    main()
