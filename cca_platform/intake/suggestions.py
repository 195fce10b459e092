"""Turns a question about a file into a refusal that offers settings, after trying that the file loads with them."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cca_platform.core.errors import InputError, RefusalError
from cca_platform.core.settings import Input
from cca_platform.core.text import toml_value

# Settings that belong together, by name. The name of a column's setting has the form `columns.FIELD`.
Choice = Mapping[str, object]
SHOWN_CHOICES = 4
# How often one table may be read again to try settings. Most trials end early, at the table's next question.
MAX_TRIALS = 16


class SettingNeededError(InputError):
    """Says that a file leaves in doubt how it is to be read. `choices` would decide that, the likeliest first.

    The reader sets `sheet` if only that sheet of a workbook needs them.
    """

    def __init__(self, cause: str, *choices: Choice) -> None:
        super().__init__(cause)
        self.choices = choices
        self.sheet: str | None = None


class OfferError(RefusalError):
    """Refuses a file, and offers lines for cca.toml after the explanation."""

    def __init__(self, explanation: Sequence[str], settings: Sequence[str]) -> None:
        super().__init__(*explanation, *settings)
        self.explanation = explanation
        self.settings = settings


def either(setting: str, *values: object) -> list[Choice]:
    """Return a choice for each of these values of one setting."""
    return [{setting: value} for value in values]


@dataclass(frozen=True)
class _Answer:
    pattern: str  # under [input.files]
    question: SettingNeededError
    choice: Choice


class _Trial(NamedTuple):
    answer: _Answer
    settings: Input
    error: InputError | None  # None if the file loads

    @property
    def next_question(self) -> SettingNeededError | None:
        """Return the error if it is a new question that has choices."""
        error = self.error
        if not isinstance(error, SettingNeededError) or not error.choices:
            return None
        is_the_same = self.answer.choice in error.choices and error.sheet == self.answer.question.sheet
        return None if is_the_same else error


def _assignments(choice: Choice) -> list[str]:
    return [f"{name} = {toml_value(value)}" for name, value in choice.items()]


def _toml(answers: list[_Answer], known: Collection[str]) -> Iterator[str]:
    """Yield the lines for cca.toml. `known` are the patterns for which it already has a table."""
    for pattern in dict.fromkeys(answer.pattern for answer in answers):
        table = f"[input.files.{toml_value(pattern)}]"
        yield ""
        yield f"# Under your {table}, in place of any line with the same name:" if pattern in known else table
        own = [answer for answer in answers if answer.pattern == pattern]
        last_to_set = {name: answer for answer in own for name in answer.choice}
        for answer in own:
            if answer is not answers[0]:
                yield f"# {toml_value(str(answer.question))[1:-1]}"
            yield from _assignments(
                {name: value for name, value in answer.choice.items() if last_to_set[name] is answer}
            )
            others = [choice for choice in answer.question.choices if choice != answer.choice]
            yield from (f"# or: {' and '.join(_assignments(choice))}" for choice in others[: SHOWN_CHOICES - 1])


def _try(answer: _Answer, settings: Input, read: Callable[[Input], object]) -> _Trial:
    with_answer = settings.with_rules(answer.pattern, answer.choice)
    try:
        read(with_answer)
    except InputError as error:
        return _Trial(answer, with_answer, error)
    return _Trial(answer, with_answer, None)


def refusal(
    place: str,
    first: SettingNeededError,
    settings: Input,
    read: Callable[[Input], object],
    pattern_for: Callable[[str | None], str],
) -> RefusalError:
    """Return the refusal for the file at `place`, whose reading under `settings` has raised the question `first`.

    Each question is answered with its likeliest choice that gets further, until `read` succeeds or no choice helps.
    `pattern_for` gives the pattern under [input.files] for a sheet, or for the whole file.
    """
    if not first.choices:
        return RefusalError(f"{place}: {first}")
    kept: list[_Trial] = []
    trial_counts = Counter[str]()
    question: SettingNeededError | None = first
    while question and (trials_left := MAX_TRIALS - trial_counts[pattern := pattern_for(question.sheet)]):
        trials = []
        for choice in question.choices[: min(SHOWN_CHOICES, trials_left)]:
            trials.append(_try(_Answer(pattern, question, choice), kept[-1].settings if kept else settings, read))
            if trials[-1].error is None or trials[-1].next_question:
                break
        trial_counts[pattern] += len(trials)
        gets_further = trials[-1].error is None or trials[-1].next_question
        kept.append(trials[-1] if gets_further else trials[0])
        question = kept[-1].next_question
    advice = "It loads with these lines at the end of cca.toml. They are guesses, so check each:"
    if kept[-1].error:
        advice = f"These lines at the end of cca.toml settle that, but then: {kept[-1].error}"
    return OfferError([f"{place}: {first}.", advice], list(_toml([trial.answer for trial in kept], settings.files)))


def together(errors: list[InputError], what: str) -> InputError:
    """Return one refusal that names every file or member at fault. `what` is their plural noun."""
    if len(errors) == 1:
        return errors[0]
    return RefusalError(
        f"{len(errors)} {what} are refused.", *(line for each in errors for line in ("", *each.lines()))
    )
