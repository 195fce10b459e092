"""Refusals that lead somewhere: the settings that a file needs, tried before they are offered."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass

from cca_platform.core.errors import InputError, RefusalError
from cca_platform.core.settings import Input
from cca_platform.core.text import toml_value

Choice = Mapping[str, object]
MAX_SETTINGS = 60
SHOWN_CHOICES = 4


class SettingNeededError(InputError):
    """The file cannot say how it is to be read. `choices` are the settings that would, the likeliest first.

    The reader sets `sheet` where only that sheet of a workbook needs them.
    """

    def __init__(self, cause: str, *choices: Choice) -> None:
        super().__init__(cause)
        self.choices = choices
        self.sheet: str | None = None


def either(setting: str, *values: object) -> list[Choice]:
    return [{setting: value} for value in values]


@dataclass(frozen=True)
class _Answer:
    pattern: str
    question: SettingNeededError
    choice: Choice


def _assignments(choice: Choice) -> list[str]:
    return [f"{name} = {toml_value(value)}" for name, value in choice.items()]


def _toml(answers: list[_Answer], known: Collection[str]) -> Iterator[str]:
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


def refusal(
    place: str,
    first: SettingNeededError,
    settings: Input,
    read: Callable[[Input], object],
    pattern_for: Callable[[str | None], str],
) -> RefusalError:
    """Answer each question with its likeliest choice that gets further, until `read` succeeds or cannot."""

    def outcome(trial: Input) -> InputError | None:
        try:
            read(trial)
        except InputError as error:
            return error
        return None

    def is_open(error: InputError | None) -> bool:
        return isinstance(error, SettingNeededError) and bool(error.choices)

    answers: list[_Answer] = []
    trial, error = settings, first if first.choices else None
    left: InputError | None = first
    while error and len(answers) < MAX_SETTINGS:
        pattern, tried = pattern_for(error.sheet), []
        for choice in error.choices[:SHOWN_CHOICES]:
            tried.append((choice, following := outcome(trial.with_rules(pattern, choice))))
            if following is None or (is_open(following) and str(following) != str(error)):
                break
        else:
            answers.append(_Answer(pattern, error, tried[0][0]))
            left = tried[0][1]
            break
        answers.append(_Answer(pattern, error, choice))
        trial, left = trial.with_rules(pattern, choice), following
        error = following if isinstance(following, SettingNeededError) else None
    if not answers:
        return RefusalError(f"{place}: {first}")
    advice = "It loads with these lines at the end of cca.toml. They are guesses, so check each:"
    if left:
        advice = f"These lines at the end of cca.toml settle that, but then: {left}"
    return RefusalError(f"{place}: {first}.", advice, *_toml(answers, settings.files))


def together(errors: list[InputError], what: str) -> InputError:
    """One refusal that names every file or member at fault."""
    if len(errors) == 1:
        return errors[0]
    return RefusalError(
        f"{len(errors)} {what} are refused.", *(line for each in errors for line in ("", *each.lines()))
    )
