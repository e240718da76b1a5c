import re
import shlex

import pytest
import typer

import rotinfer as ri
from rotinfer.cli import app
from rotinfer.cli.help import TASKS

COMMANDS = typer.main.get_command(app).commands
EXAMPLES = {name: each for task in TASKS.values() for name, each in task.items()}


def test_every_command_is_listed_under_a_task_with_its_whole_summary(cli):
    listing = " ".join(cli("--help").out.partition("Options:")[2].split())
    assert set(EXAMPLES) == set(COMMANDS)
    assert "..." not in listing
    for name, command in COMMANDS.items():
        assert f"{name} {command.help.splitlines()[0]}" in listing


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_shows_valid_examples_and_all_its_options_in_short_groups(cli, name):
    command, text = COMMANDS[name], cli(f"{name} --help").out
    for words in EXAMPLES[name]:
        assert f"rotinfer {name} {words}".strip() in text
        command.make_context(name, shlex.split(words))  # raises at an unknown option
    flags = [each.opts[0] for each in command.params if each.opts[0].startswith("--")]
    groups = [re.findall(r"^  (--[\w-]+)", group, re.M) for group in text.split("\n\n")]
    assert set(flags) <= {flag for group in groups for flag in group}
    assert max(map(len, groups)) < 20


def test_the_help_of_fit_names_the_parameters(cli):
    named = re.findall(r"^  (\w+)  ", cli("fit --help").out.split("for --set:")[1], re.M)
    known = {*ri.Model.full().parameters, *ri.Model(torque="kawaler").parameters, "age"}
    assert {"k_s", "p_s", "p", "age", "fraction"} <= set(named) <= known
