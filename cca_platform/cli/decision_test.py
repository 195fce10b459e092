"""Prints the result of `cca run --decisions`: how well each way of choosing a supplier did in past quarters."""

from cca_platform.core.terms import WAYS_OF_CHOOSING
from cca_platform.core.text import (
    counted,
    percent,
    terminal_table,
    with_interval,
)
from cca_platform.pipeline.plan import read_plan
from cca_platform.store.session import Session

LEGEND = (
    "Added is the extra debt offset with the chosen supplier, and Buyer's part is what the buyer pays less, both as\n"
    "shares of the order. Gain captured is 0 for a random pick and 1 for the best. Estimate / actual is 1 for an\n"
    "estimate that is right on average. In brackets are 95% intervals."
)


def print_decision_test(session: Session) -> None:
    """Print a table that compares the ways of choosing a supplier, over all the past quarters that were tested."""
    from cca_platform.answers.ranking.accuracy import decision_test

    plan = read_plan(session)
    test = None if plan.is_empty else decision_test(session, plan, plan.as_of)
    if not test:
        print(
            "\nThe decision back-test has nothing to test: it needs a complete quarter, and a buyer with two suppliers."
        )
        return
    any_way = test["ways"]["added_relief"]  # the random and the best pick are the same for every way
    print(
        f"\nDecision back-test over {counted(test['quarters'], 'quarter')}. An order of {test['amount']:,.0f} added"
        f" offsets worth {percent(any_way['random_share'], 0)} of its amount with a random supplier, and"
        f" {percent(any_way['best_share'], 0)} with the best in hindsight."
    )
    header = ["Chosen by", "Choices", "Added", "Buyer's part", "Gain captured", "Estimate / actual"]
    rows = [
        (
            WAYS_OF_CHOOSING[way],
            row["choices"],
            percent(row["picked_share"], 0),
            percent(row["picked_own_share"], 0),
            with_interval(row, "gain_captured"),
            with_interval(row, "promise_over_truth"),
        )
        for way, row in test["ways"].items()
    ]
    print(terminal_table(header, rows))
    print(LEGEND)
