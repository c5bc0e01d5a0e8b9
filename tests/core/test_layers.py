import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
MAY_IMPORT = {"core": set(), "storage": set(), "formats": set(), "query": {"storage"}, "builder": {"storage"}}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_core_and_what_lies_below_it(folder):
    forbidden = {*MAY_IMPORT, "jobs"} - MAY_IMPORT[folder] - {folder}
    for file in set((ROOT / folder).rglob("*.py")) - {ROOT / "core" / "__init__.py"}:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [f"{getattr(node, 'module', '')}.{alias.name}".strip(".") for alias in node.names]
                used = {name.split(".")[1] for name in names if name.startswith("tdroute.")}
                assert not used & forbidden, file
