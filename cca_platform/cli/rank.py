"""Implements `cca rank`, which ranks a buyer's suppliers by how much more debt an order would offset."""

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

SHOWN_SUPPLIERS = 10


def _print_paragraph(lines: list[str]) -> None:
    print("\n".join(map(printable, lines)) + "\n")


def _heading(answer: dict[str, Any]) -> list[str]:
    invoices = "one invoice" if answer["invoices"] == 1 else f"{answer['invoices']} monthly invoices"
    buyer = firm_label(answer["buyer"], answer["buyer_name"])
    return [
        *([SYNTHETIC_LABEL] if answer["synthetic"] else []),
        f"{buyer} orders {answer['amount']:,.2f} {answer['currency']} in the {answer['horizon']}"
        f" {answer['window_start']} to {answer['window_end']}, as {invoices} due in {counted(answer['terms'], 'day')}.",
        f"Only trade up to the origin {answer['origin']}, the day before that period, is used.",
    ]


def _place(answer: dict[str, Any], row: dict[str, Any]) -> str:
    """Return a supplier's place in the ranking as text, which is "=1" if it ties for first."""
    is_tie = row["ties_with_first"] and sum(each["ties_with_first"] for each in answer["suppliers"]) > 1
    return "=1" if is_tie else str(row["rank"])


def _columns(answer: dict[str, Any], row: dict[str, Any]) -> dict[str, object]:
    """Return one supplier's cells in the ranking's table, by column heading."""
    low = format_estimate(row["added_relief_low"])
    high = format_estimate(row["added_relief_high"])
    cells = {
        "#": _place(answer, row),
        "Supplier": firm_label(row["supplier"], row["supplier_name"]) + (" (new)" if row["is_new"] else ""),
        "Added\nrelief": format_estimate(row["added_relief"]),
        "80%\ninterval": None if low == high else f"{low} to {high}",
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


def _legend(answer: dict[str, Any]) -> list[str]:
    """Return the lines that explain the columns of the ranking's table."""
    lines = [
        "Added relief is how much less all firms together would pay if debts were offset, so higher is better.",
        "It is simulated on the recent past. It can exceed the order, because one order can cancel several debts.",
    ]
    if answer["ranked_by"] == "forecast":
        lines.append(
            "Forecast is the relief on the order itself, if debts are offset in chains (path) or loops (cycle)."
        )
    if answer["ranked_by"] == "log_cca":
        lines.append("CPM, 0 to 100, scores how much of the pair's past trade was offset; log-CCA adds supplier size.")
    return lines


def _why(answer: dict[str, Any], row: dict[str, Any]) -> str:
    line = f"{_place(answer, row):>3}  {row['supplier_name'] or row['supplier']}: {row['why']}."
    if row["over_exposure_limit"]:
        line += f" OVER the {percent(answer['max_supplier_share'], 0)} limit on one supplier's share of spend."
    return line


def _context(answer: dict[str, Any]) -> list[str]:
    """Return the lines on how far to trust a ranking: its accuracy, coverage, drift and funding assumptions."""
    coverage = answer["coverage"]
    drift = answer["drift"]
    scenario = answer["funding_scenario"]
    lines = [f"{'' if place else 'Accuracy:':<11}{sentence}" for place, sentence in enumerate(answer["how_sure"])]
    if coverage:
        share = coverage["relief_share"]
        earned = "; nothing was offset" if share is None else f", and earned {percent(share, 0)} of the relief"
        lines.append(
            f"Coverage:  in the last complete {answer['horizon']}, {percent(coverage['relation_share'], 0)} of"
            f" buyer-supplier pairs had traded before{earned}."
        )
    status = f"{drift['status']} in {drift['month']}, compared with earlier months" if drift else "no judged month yet"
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
    _print_paragraph(_heading(answer))
    _print_paragraph(answer["conclusions"])
    print(terminal_table(list(cells[0]), [list(row.values()) for row in cells]))
    more = len(answer["suppliers"]) - len(shown)
    if more:
        print(f"... and {counted(more, 'more supplier')}; --all shows them.")
    _print_paragraph(_legend(answer))
    print(f"Why, from trade since {answer['history_start']}:")
    _print_paragraph([_why(answer, row) for row in shown])
    _print_paragraph(_context(answer))
    print("\n".join(map(printable, answer["notes"])))


def _supplier_names(values: list[str]) -> list[str]:
    """Split the values of `--suppliers` into names. Each is read as CSV, so a name with a comma can be quoted."""
    rows = (row for value in values for row in csv.reader(value.splitlines(), skipinitialspace=True))
    return [name for row in rows for name in row if name]


def rank(arguments: Namespace, home: Home) -> int:
    from cca_platform.answers.ranking import rank as ranking

    if arguments.funding_rate is None and (arguments.funded_share, arguments.funding_days) != (1, 30):
        arguments.usage_error("--funded-share and --funding-days need --funding-rate")
    answer = ranking.rank(
        arguments.buyer,
        arguments.amount,
        _supplier_names(arguments.suppliers) if arguments.suppliers else None,
        by=arguments.by,
        terms=arguments.terms,
        horizon=arguments.horizon,
        origin=arguments.origin,
        funding_rate=arguments.funding_rate,
        funded_share=arguments.funded_share,
        funding_days=arguments.funding_days,
        home=home.root,
    )
    if arguments.json:
        print(json.dumps(answer, indent=2))
    else:
        _print_answer(answer, None if arguments.all else SHOWN_SUPPLIERS)
    return FINE
