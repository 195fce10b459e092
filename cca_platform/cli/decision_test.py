"""Prints the decision back-test."""

from cca_platform.core.text import (
    counted,
    percent,
    terminal_table,
    with_interval,
)
from cca_platform.pipeline.plan import read_plan
from cca_platform.store.session import Session


def print_decision_test(session: Session) -> None:
    from cca_platform.answers.ranking.accuracy import decision_test

    plan = read_plan(session)
    if plan.is_empty or not (test := decision_test(session, plan, plan.as_of)):
        print(
            "\nThe decision back-test has nothing to test: it needs a closed quarter, and a buyer with two suppliers."
        )
        return
    rows = [
        (way, row["choices"], percent(row["picked_share"], 0), percent(row["picked_own_share"], 0),
         with_interval(row, "gain_captured"), with_interval(row, "promise_over_truth"))
        for way, row in test["ways"].items()
    ]  # fmt: skip
    any_way = test["ways"]["added_relief"]
    print(
        f"\nDecision back-test over {counted(test['quarters'], 'quarter')}. An order of {test['amount']:,.0f} added"
        f" {percent(any_way['random_share'], 0)} of its amount with a random supplier, and"
        f" {percent(any_way['best_share'], 0)} with the best in hindsight."
    )
    header = ["Chosen by", "Choices", "Added", "Buyer's part", "Gain captured (95%)", "Promise over truth (95%)"]
    print(terminal_table(header, rows))
