"""The accuracy that applies to a ranking: of its order, for its horizon, and for its kinds of supplier."""

from datetime import date
from typing import Any

from cca_platform.core.terms import USUAL_TERMS, WAYS_OF_CHOOSING
from cca_platform.core.text import counted, format_number, percent, with_interval
from cca_platform.decisions.quality import quality_rows
from cca_platform.pipeline.graph import DECISIONS, NODES
from cca_platform.pipeline.plan import Plan
from cca_platform.store.session import Session


def decision_test(session: Session, plan: Plan, closed_by: date) -> dict[str, Any] | None:
    """The decision back-test, over its up-to-date quarters whose follow-up had ended."""
    keys = [key for key in plan.current(NODES[DECISIONS]) if plan.windows["quarter"][key].follow_up_end <= closed_by]
    choices = session.table("decision_choices", origin_date=keys)
    if choices.is_empty():
        return None
    ways = {row.pop("way"): row for row in quality_rows(choices)}
    return {"quarters": choices["origin_date"].n_unique(), "amount": choices["amount_cents"][0] / 100, "ways": ways}


def _captured(ways: dict[str, Any], way: str) -> list[str]:
    own = ways[way]
    if own["gain_captured"] is None:
        return ["No supplier added more than another."]
    found = [
        f"Choosing by {WAYS_OF_CHOOSING[way]} won {with_interval(own, 'gain_captured')} of what the network could"
        " gain, where 0 is a random pick and 1 the best in hindsight."
    ]
    if own["gain_captured_low"] is None or own["gain_captured_low"] <= 0:
        found.append("That is not shown to be better than a random pick.")
    if (rival := max(ways, key=lambda name: (ways[name]["gain_captured"], name == way))) != way:
        found.append(
            f"Choosing by {WAYS_OF_CHOOSING[rival]} did better: {with_interval(ways[rival], 'gain_captured')}."
        )
    return found


def decision_test_sentences(test: dict[str, Any] | None, way: str) -> list[str]:
    if test is None:
        return [
            "The choice has not been tested on this ledger. `cca run --decisions` does so, on quarters closed by then."
        ]
    own, estimate = test["ways"][way], test["ways"]["added_relief"]
    found = [
        f"Tested on {counted(own['choices'], 'past choice')} over {counted(test['quarters'], 'quarter')}, with orders"
        f" of {test['amount']:,.0f} at {USUAL_TERMS} days.",
        *([] if way == "buyer_pays_less" else _captured(test["ways"], way)),
        f"Those buyers paid less by {percent(own['picked_own_share'], 0)} of the order, against"
        f" {percent(own['random_own_share'], 0)} with a random supplier.",
    ]
    if estimate["promise_over_truth"] is not None:
        held = estimate["interval_coverage"]
        verdict = ", so it is too narrow here" if held < 0.7 else ""
        found.append(
            f"The best estimate was {with_interval(estimate, 'promise_over_truth')} times what the order then added."
            f" Its 80% interval held {percent(held, 0)} of the time{verdict}."
        )
    return found


def _tested_scores(answer: dict[str, Any], kinds: list[str]) -> list[str]:
    score, horizon, backtest = answer["ranked_by"], answer["horizon"], answer["backtest"]
    found = []
    for kind in kinds:
        spearman = answer["accuracy"]["fixed_amount"].get(score, {}).get(kind)
        how = (
            "is untested"
            if spearman is None
            else f"has a median Spearman of {format_number(spearman, 2)} (1 is perfect)"
        )
        found.append(f"For a fixed amount and {kind} suppliers, {WAYS_OF_CHOOSING[score]} {how} by the {horizon}.")
    if backtest and backtest["score"] == score and (backtest["baseline_spearman"] or -1) > backtest["spearman"]:
        found.append(f"On total relief the naive baseline, {backtest['baseline']}, ranks better than it.")
    return found


def accuracy_sentences(answer: dict[str, Any]) -> list[str]:
    """From the other fields of `rank()`'s answer."""
    by, horizon, test = answer["ranked_by"], answer["horizon"], answer["accuracy"]["decisions"]
    kinds = sorted({"new" if row["is_new"] else "known" for row in answer["suppliers"]})
    if horizon != "quarter":
        found = [f"The choice is untested for a {horizon}: the back-test is of quarters."]
    elif kinds == ["new"]:
        found = ["The choice among new suppliers is untested: the back-test is of a buyer's known ones."]
    else:
        found = decision_test_sentences(test, by)
        if test and (answer["terms"] != USUAL_TERMS or not 0.5 <= answer["amount"] / test["amount"] <= 2):
            found.append("This order is of another size or on other terms, for which the choice is untested.")
        if test and "new" in kinds:
            found.append("That test is of known suppliers; for new ones the choice is untested.")
    return found + (_tested_scores(answer, kinds) if by in ("forecast", "log_cca") else [])
