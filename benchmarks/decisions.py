"""Measures whether `cca rank` picks the supplier whose order lets most debt be offset, and how long ranking takes.

For sampled buyers in each past quarter, several ways of choosing each pick one of the buyer's five largest suppliers.
The quarter is then cleared with an order from each supplier in turn, to find how much debt that order really offsets.

The script prints a line for each way of choosing. `added_relief` is the way that `cca rank` uses, which simulates the
order three times in the recent past. The way called `replay` uses only the latest of those simulations.
- "adds" is the extra debt that its picks offset, as a share of the order. The buyer's own part is in brackets.
- "gain captured" is 0 for picks no better than random, and 1 for the best picks in hindsight.
- "promise over truth" is the estimated extra offset over the real one. 1 is right, and more is too optimistic.
The last two have their 95% intervals in brackets.
"""

from pathlib import Path

import polars as pl
from measuring import (
    add_settings_option,
    cca,
    ledger_files,
    new_home,
    new_parser,
    print_median,
    read_table,
)

from cca_platform.core.text import with_interval
from cca_platform.decisions.quality import quality_rows

RANKED_SUPPLIERS = 10
RANKING_REPEATS = 5


def print_quality(name: str, choices: pl.DataFrame) -> None:
    """Print how well each way of choosing a supplier did, given rows of the table `decision_choices`."""
    rows = quality_rows(choices)
    if not rows:
        raise SystemExit(f"{name} has no complete quarter after first_origin in which a buyer had two suppliers.")
    estimate = next(row for row in rows if row["way"] == "added_relief")
    is_in_interval = pl.col("true_added_relief_cents").is_between("low_cents", "high_cents")
    share_in_interval = choices.select(is_in_interval.mean()).item()
    print(
        f"{name}: {estimate['choices']} choices. A random pick adds {estimate['random_share']:.2f} of the amount"
        f" ({estimate['random_own_share']:.2f} for the buyer) and the best {estimate['best_share']:.2f}. The 80%"
        f" interval held for {estimate['interval_coverage']:.0%} of picks and {share_in_interval:.0%} of candidates."
    )
    for row in rows:
        print(
            f"  {row['way']:<16} adds {row['picked_share']:.2f} ({row['picked_own_share']:.2f}), gain captured"
            f" {with_interval(row, 'gain_captured')}, promise over truth {with_interval(row, 'promise_over_truth')}",
            flush=True,
        )


def time_ranking(home: Path, amount: float) -> None:
    """Print how long `cca rank` takes for the ten largest suppliers of the buyer that has most suppliers.

    Only suppliers that have recently bought something themselves count. Those that buy nothing share one simulation, so
    they would make the command look faster.
    """
    history = read_table(home, "relation_history").filter(horizon="quarter")
    history = history.filter(pl.col("origin_date") == pl.col("origin_date").max())
    recent_buyers = history.filter(pl.col("recent_cents") > 0)["debtor"].to_list()
    history = history.filter(pl.col("creditor").is_in(recent_buyers))
    buyer = history["debtor"].mode().min()
    largest_first = history.filter(debtor=buyer).sort("issued_cents", descending=True)
    suppliers = largest_first["creditor"].head(RANKED_SUPPLIERS)
    command = ("rank", "--buyer", buyer, "--amount", amount, "--suppliers", ",".join(suppliers), "--home", home)
    print_median(f"  cca rank, {len(suppliers)} suppliers", [cca(*command) for _ in range(RANKING_REPEATS)])


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument(
        "ledgers",
        nargs="*",
        type=Path,
        help="files that cca can read; the results of several are also pooled (default: the built-in ledger)",
    )
    parser.add_argument("--amount", type=float, default=50_000, help="of each order (default: %(default)s)")
    parser.add_argument(
        "--buyers", type=int, default=40, help="sampled in each quarter (default: 40, or 15 with the built-in ledger)"
    )
    add_settings_option(parser)
    if not parser.parse_args().ledgers:
        parser.set_defaults(buyers=15)
    arguments = parser.parse_args()
    settings = f"reference_amount = {arguments.amount}\ndecision_buyers = {arguments.buyers}\n{arguments.settings}"
    all_choices = []
    for ledger in ledger_files(arguments.ledgers, arguments.invoices):
        with new_home(settings) as home:
            cca("run", ledger, "--decisions", "--home", home)
            choices = read_table(home, "decision_choices")
            print_quality(ledger.name, choices)
            time_ranking(home, arguments.amount)
        # Buyers of different ledgers must stay apart, even if they have the same name.
        all_choices.append(choices.with_columns(debtor=f"{ledger.name} " + pl.col("debtor")))
    if len(all_choices) > 1:
        print_quality("pooled", pl.concat(all_choices))


if __name__ == "__main__":
    main()
