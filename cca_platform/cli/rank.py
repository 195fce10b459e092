"""`cca rank`."""

import csv
import json
from argparse import Namespace
from typing import Any

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.cli import FINE
from cca_platform.core.home import Home
from cca_platform.core.terms import SYNTHETIC_LABEL
from cca_platform.core.text import counted, figure, percent, printable, terminal_table


def _heading(answer: dict[str, Any]) -> list[str]:
    horizon, coverage, backtest, drift = (answer[name] for name in ("horizon", "coverage", "backtest", "drift"))
    lines = [SYNTHETIC_LABEL] if answer["synthetic"] else []
    lines += [
        f"{answer['buyer']} places {answer['amount']:,.2f} {answer['currency']} in the {horizon}"
        f" {answer['window_start']} to {answer['window_end']} (origin {answer['origin']})."
    ]
    if coverage:
        share = coverage["relief_share"]
        earned = (
            "; no relation earned any relief" if share is None else f" and earned {percent(share, 0)} of the relief"
        )
        known = percent(coverage["relation_share"], 0)
        lines.append(f"Coverage:  in the last closed {horizon}, known relations were {known} of all{earned}.")
    quality = f"no {horizon} has closed with enough relations that earned relief."
    if backtest:
        quality = (
            f"median Spearman {figure(backtest['spearman'])} for {backtest['score']},"
            f" {figure(backtest['baseline_spearman'])} for the naive {backtest['baseline']}"
            f" ({counted(backtest['windows'], f'closed {horizon}')})."
        )
    status = f"{drift['status']} in {drift['month']}" if drift else "no judged month yet"
    return [*lines, f"Back-test: {quality}", f"Drift:     {status}."]


def _table(answer: dict[str, Any]) -> str:
    header, has_model = ["#", "Supplier"], answer["ranked_by"] == "forecast"
    if has_model:
        header += ["Path relief (80%)", "Cycle relief (80%)", "In 30 days"]
    rows = []
    for row in answer["suppliers"]:
        cells = [row["rank"], row["supplier"] + (" (new)" if row["is_new"] else "")]
        if has_model:
            for policy in PAPER_POLICIES:
                expected, low, high = (row[f"{name}_relief_{policy}"] for name in ("expected", "low", "high"))
                cells.append(f"{expected:,.0f} ({low:,.0f}-{high:,.0f})")
            cells.append(percent(min(row["p_within_30d"], 0.99), 0))
        rows.append([*cells, figure(row["cpm"], 1), figure(row["log_cca"], 1), percent(row["spend_share"], 0)])
    return terminal_table([*header, "CPM", "log-CCA", "Of spend"], rows)


def _print_scenario(answer: dict[str, Any]) -> None:
    scenario = answer["funding_scenario"]
    print(
        f"\nFunding scenario, not an observed saving: {percent(scenario['funded_share'], 0)} of the relief would have"
        f" been funded at {percent(scenario['funding_rate'], 2)} a year for {scenario['funding_days']:g} days."
    )
    rows = [
        (row["rank"], row["supplier"], *(figure(row[f"scenario_saving_{policy}"], 2) for policy in PAPER_POLICIES))
        for row in answer["suppliers"]
    ]
    print(
        terminal_table(
            ["#", "Supplier", *(f"Under {policy} ({answer['currency']})" for policy in PAPER_POLICIES)], rows
        )
    )


def rank(arguments: Namespace, home: Home) -> int:
    from cca_platform.answers import ranking

    if arguments.funding_rate is None and (arguments.funded_share, arguments.funding_days) != (1, 30):
        arguments.usage_error("--funded-share and --funding-days need --funding-rate")
    listed = arguments.suppliers and [
        name
        for text in arguments.suppliers
        for row in csv.reader(text.splitlines(), skipinitialspace=True)
        for name in row
        if name
    ]
    answer = ranking.rank(
        arguments.buyer, arguments.amount, listed, horizon=arguments.horizon, origin=arguments.origin, home=home.root,
        funding_rate=arguments.funding_rate, funded_share=arguments.funded_share, funding_days=arguments.funding_days,
    )  # fmt: skip
    if arguments.json:
        print(json.dumps(answer, indent=2))
        return FINE
    print("\n".join(map(printable, _heading(answer))) + f"\n\n{_table(answer)}\n")
    for row in answer["suppliers"]:
        over = f" OVER the {percent(answer['max_supplier_share'], 0)} limit on one supplier's share of spend."
        print(
            printable(
                f"{row['rank']:>3}  {row['supplier']}: {row['why']}." + (over if row["over_exposure_limit"] else "")
            )
        )
    if answer["funding_scenario"] and answer["ranked_by"] == "forecast":
        _print_scenario(answer)
    print("\n" + "\n".join(map(printable, answer["notes"])))
    return FINE
