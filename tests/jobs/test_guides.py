"""Every example in docs/guides runs, and prints what the guide shows."""

import doctest
import re
import shlex
from pathlib import Path

import pytest
from indexes import city

import tdroute

GUIDES = sorted((Path(__file__).resolve().parents[2] / "docs" / "guides").glob("*.md"))
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("guide", GUIDES, ids=lambda path: path.stem)
def test_the_examples_print_what_is_shown(guide, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    tdroute.convert(city(), "city.zarr")
    text = guide.read_text(encoding="utf-8")
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    assert blocks and {language for language, _ in blocks} <= {"console", "pycon"}
    names = {}
    for language, block in blocks:
        if language == "pycon":
            example = doctest.DocTestParser().get_doctest(block, names, guide.name, str(guide), 0)
            assert doctest.DocTestRunner(optionflags=FLAGS).run(example, clear_globs=False).failed == 0
            names = example.globs
            continue
        for line, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", block, re.MULTILINE):
            program, *arguments = shlex.split(line)
            if program == "cat":
                Path(*arguments).write_text(shown, encoding="utf-8")
            else:
                printed = cli(*arguments).stdout
                assert doctest.OutputChecker().check_output(shown, printed, FLAGS), f"{line}\n{printed}"
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (guide.parent / link).exists()
