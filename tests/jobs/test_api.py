"""The code keeps every promise of docs/api.md. It may offer more parameters and flags than are listed."""

import ast
import inspect
import json
import re
from pathlib import Path

import click
import pytest

import tdroute
from tdroute.formats import read
from tdroute.jobs.cli import main

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
NAMED_OPTIONS = {"read_network": read.read_network}
"""Where a public function's `**options` are spelled out."""


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def entries(language):
    """The words of each line, by its first column. An indented line goes on from the one before."""
    lines = [
        re.split(r"  +", line, maxsplit=1)
        for line in re.sub(r"\n +", " ", block(language)).split("\n")
        if line
    ]
    return {name: words.split() for name, words in lines}


DEFINITIONS = {node.name: node for node in ast.parse(block("python")).body}
LINES = entries("text")
COMMANDS = [name for name in LINES if name.startswith("tdroute ")]


def assert_accepts(function, definition):
    """Each call that the definition allows must bind, with the same defaults."""
    scope = {}
    exec(ast.unparse(definition), scope)
    promised = inspect.signature(scope[definition.name]).parameters
    actual = {name: each for name, each in inspect.signature(function).parameters.items() if name != "self"}
    by_position = [name for name, each in promised.items() if each.kind == each.POSITIONAL_OR_KEYWORD]
    assert list(actual)[: len(by_position)] == by_position
    for name, each in promised.items():
        assert name in actual and actual[name].kind in (each.kind, each.POSITIONAL_OR_KEYWORD)
        assert each.default in (each.empty, actual[name].default)
    for name in actual.keys() - promised.keys():
        assert (
            actual[name].default is not inspect.Parameter.empty
            or actual[name].kind == inspect.Parameter.VAR_KEYWORD
        )


@pytest.mark.parametrize("name", DEFINITIONS)
def test_a_listed_name_keeps_its_form(name):
    definition, actual = DEFINITIONS[name], getattr(tdroute, name)
    if isinstance(definition, ast.FunctionDef):
        assert_accepts(NAMED_OPTIONS.get(name, actual), definition)
        return
    for base in definition.bases:
        assert base.id in [each.__name__ for each in actual.__mro__]
    for member in definition.body:
        if isinstance(member, ast.FunctionDef):
            assert_accepts(getattr(actual, member.name), member)
        elif isinstance(member.value, ast.Tuple):
            assert {each.id for each in member.value.elts} <= {*dir(actual), *inspect.get_annotations(actual)}


def commands_of(group, prefix):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        if isinstance(command, click.Group):
            yield from commands_of(command, f"{prefix} {name}")
        else:
            yield f"{prefix} {name}", command


def words_of(name):
    return [each for word in LINES[name] for each in (words_of(word) if word in LINES else [word])]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_listed_command_keeps_its_arguments_and_flags(name):
    parameters, words = dict(commands_of(main, "tdroute"))[name].params, words_of(name)
    assert {word for word in words if word.startswith("-")} <= {
        flag for each in parameters for flag in each.opts
    }
    arguments = [each for each in parameters if isinstance(each, click.Argument)]
    assert sum(each.required for each in arguments) <= sum(map(str.isupper, words)) <= len(arguments)


def test_every_exported_name_and_command_is_listed():
    assert set(tdroute.__all__) == set(DEFINITIONS)
    assert {name for name, _ in commands_of(main, "tdroute")} == set(COMMANDS)


def test_the_listed_keys_and_columns_are_printed(cli, rows_of, tmp_path):
    (tmp_path / "road.csv").write_text("source,target,travel_time\n1,2,5\n2,3,6\n")
    index = tmp_path / "road.h5"
    cli("build", tmp_path / "road.csv", "-o", index, "--budget", "all")
    (tmp_path / "trips.csv").write_text("source,target,depart,duration\n1,3,0,12\n")
    printed = {
        "evaluate --json": json.loads(cli("evaluate", index, tmp_path / "trips.csv", "--json").stdout),
        "info --json": json.loads(cli("info", index, "--json").stdout),
        "info --shortcuts": rows_of(cli("info", index, "--shortcuts").stdout)[0],
        "route --json": json.loads(cli("route", index, 1, 3, "--depart", 0, "--json").stdout),
    }
    for name, keys in entries("keys").items():
        assert set(keys) <= printed[name].keys()
