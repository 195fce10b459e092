"""`cca rank`."""

import csv
import json
from argparse import Namespace
from typing import Any

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.cli import FINE
from cca_platform.core.home import Home
from cca_platform.core.terms import GAINS, SYNTHETIC_LABEL
from cca_platform.core.text import (
    counted,
    firm_label,
    format_estimate,
    format_number,
    percent,
    printable,
    terminal_table,
)

TOP = 10


def _say(lines: list[str]) -> None:
    print("\n".join(map(printable, lines)) + "\n")


def _heading(answer: dict[str, Any]) -> list[str]:
    how = "one invoice" if answer["invoices"] == 1 else f"{answer['invoices']} monthly invoices"
    buyer = firm_label(answer["buyer"], answer["buyer_name"])
    return [
        *([SYNTHETIC_LABEL] if answer["synthetic"] else []),
        f"{buyer} orders {answer['amount']:,.2f} {answer['currency']} in the {answer['horizon']}"
        f" {answer['window_start']} to {answer['window_end']}, as {how} at {counted(answer['terms'], 'day')}"
        f" (origin {answer['origin']}: nothing later is used).",
    ]


def _place(answer: dict[str, Any], row: dict[str, Any]) -> str:
    is_tie = row["ties_with_first"] and sum(each["ties_with_first"] for each in answer["suppliers"]) > 1
    return "=1" if is_tie else str(row["rank"])


def _columns(answer: dict[str, Any], row: dict[str, Any]) -> dict[str, object]:
    low, high = row["added_relief_low"], row["added_relief_high"]
    cells = {
        "#": _place(answer, row),
        "Supplier": firm_label(row["supplier"], row["supplier_name"]) + (" (new)" if row["is_new"] else ""),
        "Added\nrelief": format_estimate(row["added_relief"]),
        "80%\ninterval": f"{format_estimate(low)} to {format_estimate(high)}"
        if format_estimate(low) != format_estimate(high)
        else None,
    }
    cells |= {
        header: format_estimate(row[name])
        for header, name in zip(("Buyer\npays less", "Supplier\npays less", "Others\npay less"), GAINS, strict=True)
    }
    if answer["ranked_by"] == "forecast":
        cells |= {
            f"Forecast,\n{policy}": format_estimate(row[f"expected_relief_{policy}"]) for policy in PAPER_POLICIES
        }
    if answer["ranked_by"] == "log_cca":
        cells |= {"CPM": format_number(row["cpm"], 1), "log-CCA": format_number(row["log_cca"], 1)}
    if answer["funding_scenario"]:
        cells["Funding\nsaved"] = format_number(row["scenario_saving"], 2)
    return cells | {"Share of\npurchases": percent(row["spend_share"], 0)}


def _why(answer: dict[str, Any], row: dict[str, Any]) -> str:
    line = f"{_place(answer, row):>3}  {row['supplier_name'] or row['supplier']}: {row['why']}."
    if row["over_exposure_limit"]:
        line += f" OVER the {percent(answer['max_supplier_share'], 0)} limit on one supplier's share of spend."
    return line


def _context(answer: dict[str, Any]) -> list[str]:
    horizon, coverage, drift, scenario = (answer[name] for name in ("horizon", "coverage", "drift", "funding_scenario"))
    lines = [f"{'' if place else 'Accuracy:':<11}{sentence}" for place, sentence in enumerate(answer["how_sure"])]
    if coverage:
        share = coverage["relief_share"]
        earned = (
            "; no relation earned any relief" if share is None else f" and earned {percent(share, 0)} of the relief"
        )
        known = percent(coverage["relation_share"], 0)
        lines.append(f"Coverage:  in the last closed {horizon}, known relations were {known} of all{earned}.")
    status = f"{drift['status']} in {drift['month']}" if drift else "no judged month yet"
    lines.append(f"Drift:     {status}.")
    if scenario:
        lines.append(
            f"Funding:   a scenario, not an observed saving: {percent(scenario['funded_share'], 0)} of what the buyer"
            f" pays less would have been funded at {percent(scenario['funding_rate'], 2)} a year for"
            f" {scenario['funding_days']:g} days."
        )
    return lines


def _print_answer(answer: dict[str, Any], most: int | None) -> None:
    shown = answer["suppliers"][:most]
    cells = [_columns(answer, row) for row in shown]
    _say(_heading(answer))
    _say(answer["conclusions"])
    print(terminal_table(list(cells[0]), [list(row.values()) for row in cells]))
    if more := len(answer["suppliers"]) - len(shown):
        print(f"... and {counted(more, 'more supplier')}; --all shows them.")
    print(f"\nWhy, from trade since {answer['history_start']}:")
    _say([_why(answer, row) for row in shown])
    _say(_context(answer))
    print("\n".join(map(printable, answer["notes"])))


def rank(arguments: Namespace, home: Home) -> int:
    from cca_platform.answers.ranking import rank as ranking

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
        by=arguments.by, terms=arguments.terms,
        funding_rate=arguments.funding_rate, funded_share=arguments.funded_share, funding_days=arguments.funding_days,
    )  # fmt: skip
    if arguments.json:
        print(json.dumps(answer, indent=2))
    else:
        _print_answer(answer, None if arguments.all else TOP)
    return FINE
