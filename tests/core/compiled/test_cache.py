"""A damaged cache gives neither a traceback nor a wrong answer."""

import numpy as np
import pytest

from tdroute.compiled.jit import kernel

DAMAGE = {
    "empty": lambda stored: b"",
    "cut short": lambda stored: stored[: len(stored) // 2],
    "zeros inside": lambda stored: stored[:1000] + bytes(1000) + stored[2000:],
}


def total(values):
    return values[0] + values[1]


def compiles(values):
    """Whether a new process would have to compile `total`. The answer is checked either way."""
    fresh = kernel(total)
    assert fresh(values) == values.sum()
    return not fresh.stats.cache_hits


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TDROUTE_CACHE_DIR", str(tmp_path))


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_costs_one_compile(tmp_path, damage):
    values = np.array([1.5, 2.0])
    assert compiles(values)
    (file,) = tmp_path.glob("*/*")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert compiles(values)
    assert not compiles(values)


def test_each_signature_has_its_own_code():
    kinds = [np.array([1, 2], kind) for kind in (np.int64, np.float64)]
    assert [compiles(values) for values in kinds * 2] == [True, True, False, False]


def test_a_numba_that_saves_code_otherwise_only_starts_slower(monkeypatch):
    assert compiles(np.ones(2))
    monkeypatch.delattr("numba.core.compiler.CompileResult._rebuild")
    monkeypatch.delattr("numba.core.compiler.CompileResult._reduce")
    assert compiles(np.ones(2))
