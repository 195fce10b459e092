"""Runs the examples in the manual, and checks that each page shows what the commands really print.

Two kinds of code block are run, in the order of the page:

- In an `sh` block, `cat > FILE <<'EOF'` writes a file, and `cat >> FILE <<'EOF'` appends to one.
- In a `console` block, a line that starts with `$ cca` is a command, and the lines below it are its output. A line of
  `...` stands for any number of lines that the page leaves out.
"""

import re
import shlex
import shutil
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

import pytest
from homes import ROOT, ScratchHome

CODE_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_WRITE = re.compile(r"^cat (>>?) (\S+) <<'EOF'\n(.*?)^EOF$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Example:
    """Holds one command of a page, with the output that the page shows and the output that the command printed."""

    command: str
    shown: str
    printed: str


def write_files(block):
    """Write the files of an `sh` block, relative to the current folder."""
    for operator, name, content in FILE_WRITE.findall(block):
        path = Path(name)
        path.parent.mkdir(exist_ok=True)
        with path.open("a" if operator == ">>" else "w") as file:
            file.write(content)


def run_commands(block, home):
    """Run the commands of a `console` block on `home`, and yield an Example for each."""
    before_first_command, *commands = re.split(r"^\$ ", block, flags=re.MULTILINE)
    assert not before_first_command, f"a console block must start with a command:\n{block}"
    for command_and_output in commands:
        command, _, shown = command_and_output.partition("\n")
        program, *arguments = shlex.split(command)
        assert program == "cca", f"only cca can be run: {command}"
        yield Example(command, shown, home.cca(*arguments).out)


def follow_page(page, folder):
    """Do in `folder` what the page tells its reader to do, and return the page's examples."""
    home = ScratchHome(folder / "cca_home")
    examples = []
    with chdir(folder):
        for language, block in CODE_BLOCK.findall((ROOT / page).read_text()):
            if language == "sh":
                write_files(block)
            elif language == "console":
                examples.extend(run_commands(block, home))
    return examples


def shows_the_output(shown, printed):
    """Return whether the lines `shown` are the lines `printed`, apart from cuts and spaces at the end of a line."""
    pattern = "".join(r"(?:.*\n)*" if line == "..." else re.escape(line.rstrip()) + "\n" for line in shown.splitlines())
    lines = "".join(line.rstrip() + "\n" for line in printed.rstrip().splitlines())
    return re.fullmatch(pattern, lines) is not None


def assert_current(page, examples):
    """Fail with the real output, ready to paste, of each example that the page shows wrongly."""
    assert examples, f"{page} has no console block"
    wrong = [example for example in examples if not shows_the_output(example.shown, example.printed)]
    if wrong:
        outputs = "\n".join(f"$ {example.command}\n{example.printed}" for example in wrong)
        pytest.fail(f"{page} does not show what these commands print:\n\n{outputs}", pytrace=False)


@pytest.fixture(scope="module")
def tutorial_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tutorial")


@pytest.fixture(scope="module")
def tutorial_examples(tutorial_folder):
    """Follow the tutorial in `tutorial_folder`, and return its examples."""
    return follow_page("docs/tutorial.md", tutorial_folder)


def test_the_tutorial_shows_real_output(tutorial_examples):
    assert_current("docs/tutorial.md", tutorial_examples)


@pytest.mark.usefixtures("tutorial_examples")
@pytest.mark.parametrize("name", ["README.md", "docs/ranking.md", "docs/statements.md"])
def test_a_page_that_uses_the_tutorials_invoices_shows_real_output(name, tutorial_folder, tmp_path):
    folder = shutil.copytree(tutorial_folder, tmp_path / "tutorial")
    assert_current(name, follow_page(name, folder))


@pytest.mark.parametrize(
    ("shown", "is_accepted"),
    [
        ("one\ntwo\nthree\n", True),
        ("one\n...\nthree\n", True),
        ("...\ntwo\n...\n", True),
        ("one\nthree\n", False),
        ("one\ntwo\n", False),
        ("...\ntw\n...\n", False),
        ("...\nthree\n...\none\n...\n", False),
    ],
)
def test_only_whole_lines_marked_as_cut_may_be_left_out(shown, is_accepted):
    assert shows_the_output(shown, "one\ntwo\nthree\n") == is_accepted
