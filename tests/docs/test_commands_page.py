"""Checks docs/commands.md, and the help texts and examples from which it is generated."""

import shlex
from unittest import mock

import pytest
from homes import ROOT

from cca_platform.cli.parser import COMMANDS, build_parser
from cca_platform.cli.reference import commands_page

each_command = pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)


@pytest.mark.parametrize("terminal_width", ["40", "200"])
def test_the_commands_page_is_current(terminal_width, monkeypatch):
    monkeypatch.setenv("COLUMNS", terminal_width)
    assert (ROOT / "docs/commands.md").read_text() == commands_page(), "run `make docs`"


@each_command
def test_the_example_is_a_valid_use_of_its_command(command):
    program, *arguments = shlex.split(command.example)
    assert program == "cca"
    assert build_parser().parse_args(arguments).command == command.name


@each_command
def test_help_shows_the_example(command, home):
    assert command.example in home.cca(command.name, "--help").out


@each_command
def test_every_argument_has_a_help_text(command):
    parser = mock.Mock()
    command.configure(parser)
    group = parser.add_mutually_exclusive_group.return_value
    calls = parser.add_argument.call_args_list + group.add_argument.call_args_list
    assert [call.args for call in calls if not call.kwargs.get("help")] == []
