"""Tells the user, in sentences, how well a way of ranking suppliers did when it was tested on the ledger's past."""

from datetime import date
from typing import Any

from cca_platform.core.terms import USUAL_TERMS, WAYS_OF_CHOOSING
from cca_platform.core.text import counted, format_number, percent, with_interval
from cca_platform.decisions.quality import quality_rows
from cca_platform.pipeline.graph import DECISIONS, NODES
from cca_platform.pipeline.plan import Plan
from cca_platform.store.session import Session


def decision_test(session: Session, plan: Plan, closed_by: date) -> dict[str, Any] | None:
    """Return how well each way of choosing a supplier did in past quarters, or None if that has not been tested.

    A quarter counts if its stored results are up to date, and its follow-up (the months after it in which its invoices
    are still tracked) had ended by `closed_by`.
    """
    keys = [key for key in plan.current(NODES[DECISIONS]) if plan.windows["quarter"][key].follow_up_end <= closed_by]
    choices = session.table("decision_choices", origin_date=keys)
    if choices.is_empty():
        return None
    ways = {row.pop("way"): row for row in quality_rows(choices)}
    return {"quarters": choices["origin_date"].n_unique(), "amount": choices["amount_cents"][0] / 100, "ways": ways}


def _gain_sentences(ways: dict[str, Any], way: str) -> list[str]:
    """Say how one way of choosing a supplier compared with a random pick, the best pick, and the other ways."""
    result = ways[way]
    if result["gain_captured"] is None:
        return ["No supplier added more relief than another."]
    sentences = [
        f"Choosing by {WAYS_OF_CHOOSING[way]} won {with_interval(result, 'gain_captured')} of what the network could"
        " gain, where 0 is a random pick and 1 the best in hindsight."
    ]
    if result["gain_captured_low"] is None or result["gain_captured_low"] <= 0:
        sentences.append("That is not shown to be better than a random pick.")
    best = max(ways, key=lambda name: (ways[name]["gain_captured"], name == way))
    if best != way:
        sentences.append(
            f"Choosing by {WAYS_OF_CHOOSING[best]} did better: {with_interval(ways[best], 'gain_captured')}."
        )
    return sentences


def decision_test_sentences(test: dict[str, Any] | None, way: str) -> list[str]:
    """Describe how one way of choosing a supplier did in past quarters. `test` is the result of `decision_test`."""
    if test is None:
        return [
            "The choice has not been tested on this ledger. `cca run --decisions` tests it on the complete quarters"
            " before the order."
        ]
    result = test["ways"][way]
    sentences = [
        f"Tested on {counted(result['choices'], 'past choice')} over {counted(test['quarters'], 'quarter')}, with"
        f" orders of {test['amount']:,.0f} due in {USUAL_TERMS} days."
    ]
    if way != "buyer_pays_less":
        sentences += _gain_sentences(test["ways"], way)
    sentences.append(
        f"Those buyers paid less by {percent(result['picked_own_share'], 0)} of the order, against"
        f" {percent(result['random_own_share'], 0)} with a random supplier."
    )
    estimate = test["ways"]["added_relief"]
    if estimate["promise_over_truth"] is not None:
        coverage = estimate["interval_coverage"]
        verdict = ", so it is too narrow here" if coverage < 0.7 else ""
        sentences.append(
            f"The top supplier's estimate was {with_interval(estimate, 'promise_over_truth')} times the relief that"
            f" the order then added. Its 80% interval held the true amount {percent(coverage, 0)} of the time{verdict}."
        )
    return sentences


def _score_sentences(answer: dict[str, Any], kinds: list[str]) -> list[str]:
    """Say how well the score behind a ranking did in the past, for each kind of supplier: "known" or "new"."""
    score = answer["ranked_by"]
    horizon = answer["horizon"]
    backtest = answer["backtest"]
    spearman_by_kind = answer["accuracy"]["fixed_amount"].get(score, {})
    sentences = []
    for kind in kinds:
        spearman = spearman_by_kind.get(kind)
        result = "is untested" if spearman is None else f"has a median Spearman of {format_number(spearman, 2)}"
        sentences.append(f"For {kind} suppliers, {WAYS_OF_CHOOSING[score]} {result} on recent {horizon}s.")
    if any(kind in spearman_by_kind for kind in kinds):
        sentences.append(
            "Spearman measures how well it ranked the share of each amount that was offset: 1 is perfect, 0 is chance."
        )
    has_baseline = backtest and backtest["score"] == score and backtest["baseline_spearman"] is not None
    if has_baseline and backtest["baseline_spearman"] > backtest["spearman"]:
        sentences.append(f"A simple baseline, {backtest['baseline']}, was better at ranking the total amounts offset.")
    return sentences


def accuracy_sentences(answer: dict[str, Any]) -> list[str]:
    """Say how far a supplier ranking can be trusted, and which parts of it no test on past data covers.

    `answer` is the result of `rank()`, still without its field `how_sure`, which these sentences fill.
    """
    by = answer["ranked_by"]
    horizon = answer["horizon"]
    test = answer["accuracy"]["decisions"]
    kinds = sorted({"new" if row["is_new"] else "known" for row in answer["suppliers"]})
    if horizon != "quarter":
        sentences = [f"The choice is untested for a {horizon}: the back-test covers only quarters."]
    elif kinds == ["new"]:
        sentences = ["The choice among new suppliers is untested: the back-test covers only a buyer's existing ones."]
    else:
        sentences = decision_test_sentences(test, by)
        if test and (answer["terms"] != USUAL_TERMS or not 0.5 <= answer["amount"] / test["amount"] <= 2):
            sentences.append("This order is of another size or on other terms, for which the choice is untested.")
        if test and "new" in kinds:
            sentences.append("That test covers only existing suppliers; for new ones the choice is untested.")
    if by in ("forecast", "log_cca"):
        sentences += _score_sentences(answer, kinds)
    return sentences
