"""GX's own process. It starts only where GX is not loaded yet, so each story is told in a new interpreter."""

import subprocess
import sys

SETTING = """
import sys
import polars as pl
from cca_platform.expectations.checker import Checker, Question

def repeats(checker, values):
    unique = ("expect_column_values_to_be_unique", {"column": "uid"})
    answer = checker.validate(Question("keys", pl.DataFrame({"uid": values}), [unique], "BASIC"))
    print(answer["results"][0]["result"]["unexpected_count"], "great_expectations" in sys.modules)

first, second = Checker(), Checker()
first.start_process()
pipe = first.give_spare_pipe()
second.use(pipe)
"""


def told(story):
    ended = subprocess.run([sys.executable, "-c", SETTING + story], capture_output=True, text=True, timeout=300)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout.splitlines()


def test_two_share_the_process_and_one_may_leave_in_the_middle_of_a_question():
    story = """
print(first.give_spare_pipe())
repeats(second, [1, 1, 1])
repeats(first, [1, 2, 2])
pipe.send_bytes(b"half a question")
pipe.close()
repeats(first, [1, 2, 3])
"""
    assert told(story) == ["None", "3 False", "2 False", "0 False"]


def test_when_the_process_has_ended_each_checks_for_itself():
    story = """
repeats(first, [0, *range(200_000)])
repeats(second, [1, 1, 1])
"""
    assert told(story) == ["2 True", "3 True"]
