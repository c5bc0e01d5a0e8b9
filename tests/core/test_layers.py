"""Imports count wherever they stand: at the top, within a function, or for annotations only."""

import ast
import graphlib
from pathlib import Path

import pytest

from tdroute.compiled import jit

ROOT = Path(__file__).resolve().parents[2]
TOP = ("core", "storage", "traces", "formats", "query", "builder", "jobs")
MAY_IMPORT = {
    "core": set(),
    "storage": set(),
    "traces": set(),
    "formats": {"traces"},
    "query": {"storage", "traces"},
    "builder": {"storage"},
}
STAGES = {
    "core": ["compiled", "functions"],
    "builder": ["tree", "pieces", "bags", "shortcuts", "bounds", "slabs", "updating"],
    "query": ["timing", "tree", "ends", "routing", "full", "lean", "dates", "live", "answers"],
    "formats": ["opening", "tables", "networks", "live"],
    "jobs": ["running", "checking", "build", "update", "server", "cli"],
}
"""Each of these folders imports none that comes after it."""

FILES = [
    file.relative_to(ROOT)
    for top in TOP
    for file in sorted((ROOT / top).rglob("*.py"))
    if file != ROOT / "core" / "__init__.py"
]


def name_of(file):
    parts = [part for part in file.with_suffix("").parts if part not in ("core", "__init__")]
    return ".".join(["tdroute", *parts])


MODULES = {name_of(file): file for file in FILES}


def imports_of(file):
    for node in ast.walk(ast.parse((ROOT / file).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (MODULES.get(alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, file
            yield from (
                MODULES.get(f"{node.module}.{each.name}", MODULES.get(node.module)) for each in node.names
            )


IMPORTS = {file: set(imports_of(file)) - {None, file} for file in FILES}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_core_and_what_lies_below_it(folder):
    files = [file for file in FILES if file.parts[0] == folder]
    # A live layer reads its feed, and matching reads pings, which takes the readers of tables.
    used = {
        other.parts[0]
        for file in files
        for other in IMPORTS[file]
        if (file.parts[:2], other.parts[0]) != (("query", "live"), "builder")  # It computes its hours again.
        if not (
            file.parts[:2] in (("query", "live"), ("query", "matching.py"), ("query", "edges.py"))
            and other.parts[0] == "formats"
        )
    }
    assert used - {folder, "core"} == MAY_IMPORT[folder]


@pytest.mark.parametrize("top", STAGES)
def test_a_stage_imports_no_later_one(top):
    rank = {(top, name): number for number, name in enumerate(STAGES[top])}
    assert all(ROOT.joinpath(*folder).is_dir() for folder in rank)
    backward = [
        (str(file), str(other))
        for file in FILES
        for other in IMPORTS[file]
        if rank.get(other.parts[:2], -1) > rank.get(file.parts[:2], len(rank))
    ]
    assert backward == []


def test_no_imports_form_a_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(FILES)


def test_each_folder_says_in_a_line_what_belongs_there():
    for folder in {file.parent for file in FILES}:
        assert ast.get_docstring(ast.parse((ROOT / folder / "__init__.py").read_text(encoding="utf-8"))), (
            folder
        )


def test_the_tests_mirror_the_folders():
    for folder in {file.parent for file in (ROOT / "tests").rglob("test_*.py")}:
        assert (ROOT / folder.relative_to(ROOT / "tests")).is_dir(), folder


def names_that_kernels_import(file):
    """Each with its module."""
    tree, decorators = (
        ast.parse((ROOT / file).read_text(encoding="utf-8")),
        {"kernel", "routine", "inline", "view"},
    )
    homes = {
        each.name: node.module
        for node in tree.body
        if isinstance(node, ast.ImportFrom)
        for each in node.names
    }
    for function in tree.body:
        if decorators & {getattr(each, "id", None) for each in getattr(function, "decorator_list", ())}:
            names = {getattr(node, "id", None) for line in function.body for node in ast.walk(line)}
            yield from ((homes[name], name) for name in names if homes.get(name) in MODULES)


def test_the_cache_of_kernels_watches_every_module_that_they_use():
    used = {each for file in FILES for each in names_that_kernels_import(file)}
    watched = {name for name, file in MODULES.items() if jit._COMPILES.search((ROOT / file).read_bytes())}
    assert ("tdroute.tree", "NO_BOUND") in used
    assert [each for each in used if each[0] not in {*watched, *jit._CONSTANTS}] == []
