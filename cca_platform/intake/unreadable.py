"""Refuses a file in which too many rows cannot be read, and offers the settings that would make them readable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from cca_platform.core.text import counted
from cca_platform.intake.suggestions import Choice, SettingNeededError

SHOWN_EXAMPLES = 3


@dataclass(frozen=True)
class UnreadableRows:
    """Describes the rows of one table that cannot be read because of their own cells."""

    count: int = 0
    examples: tuple[str, ...] = ()  # each names a row and its fault
    remedies: tuple[Choice, ...] = ()


def are_too_many(bad: int, good: int, share: float) -> bool:
    """Return whether more than `share` of the rows are bad. A single bad row beside a good one never is too many."""
    return bad > max(min(1, good), share * (bad + good) + 1e-9)


def refuse_unreadable(tables: Sequence[UnreadableRows], row_count: int, share: float) -> None:
    """Raise SettingNeededError if more than `share` of a file's `row_count` rows cannot be read."""
    count = sum(table.count for table in tables)
    if not are_too_many(count, row_count - count, share):
        return
    examples = [example for table in tables for example in table.examples][:SHOWN_EXAMPLES]
    choices = list(max(tables, key=lambda table: table.count).remedies)
    if count <= row_count / 2:
        choices.append({"unreadable_share": math.ceil(100 * count / row_count) / 100})
    cause = f"{count:,} of {counted(row_count, 'row')} cannot be read, over the limit of {share:.0%}"
    raise SettingNeededError("; ".join([cause, *examples]), *choices)
