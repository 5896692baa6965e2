import importlib
import sys
from collections import namedtuple
from types import ModuleType

import numpy as np
import pytest
from numba import njit

from microsim.engines.compiling import _CompiledCodeDigester, inlined

SOURCES = {
    "constants": "SCALE = 2\nSHIFT = 0\n",
    "pairs": "from collections import namedtuple\nPair = namedtuple('Pair', 'x y')\n",
    "helpers": """
from constants import SCALE
from microsim.engines.compiling import inlined

@inlined
def scaled(x):
    return SCALE * x
""",
    "loop": """
import constants
from helpers import scaled
from microsim.engines.compiling import compiled

@compiled
def loop(pair):
    return scaled(pair.x) + constants.SHIFT
""",
}


@pytest.fixture
def call(tmp_path, monkeypatch):
    """The result after importing afresh, as a new process would, and whether it was cached."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    for name, text in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(text)

    def call():
        loop, pairs = map(importlib.import_module, ("loop", "pairs"))
        try:
            return loop.loop(pairs.Pair(x=10, y=7)), bool(loop.loop.stats.cache_hits)
        finally:
            for name in SOURCES:
                del sys.modules[name]

    assert [call(), call()] == [(20, False), (20, True)]
    return call


@pytest.mark.parametrize(
    ("name", "old", "new", "result"),
    [
        ("helpers", "SCALE * x", "SCALE + x", 12),
        ("constants", "SCALE = 2", "SCALE = 3", 30),
        ("constants", "SHIFT = 0", "SHIFT = 1", 21),
        ("pairs", "x y", "y x", 20),
    ],
)
def test_a_change_in_any_source_is_compiled_in(call, tmp_path, name, old, new, result):
    (tmp_path / f"{name}.py").write_text(SOURCES[name].replace(old, new))
    assert [call(), call()] == [(result, False), (result, True)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_an_empty_or_damaged_cache_is_rebuilt(call, tmp_path, suffix, kept):
    [file] = tmp_path.rglob(f"*.{suffix}")
    content = file.read_bytes()
    noise = np.random.default_rng(0).bytes(8 if kept else 0)
    middle = int(len(content) * kept)
    file.write_bytes(content[:middle] + noise + content[middle + 8 :] * bool(kept))
    assert [call(), call()] == [(20, False), (20, True)]


def test_old_machine_code_beside_a_new_index_is_not_run(call, tmp_path):
    [file] = tmp_path.rglob("*.nbc")
    old = file.read_bytes()
    (tmp_path / "constants.py").write_text("SCALE = 3\nSHIFT = 0\n")
    call()
    file.write_bytes(old)
    assert call() == (30, False)


@pytest.mark.parametrize(
    "source",
    [
        "inner.Q = VALUE\nouter.inner = inner\ninner.outer = outer\nf = lambda: outer.inner.Q",
        "RATES = np.array([0, VALUE])\nf = lambda: RATES[1]",
        "RATE = np.uint64(VALUE)\nf = lambda: RATE",
        "f = (lambda rate: lambda: rate)(VALUE)",
        "g = inlined(lambda rate=VALUE: rate)\nf = lambda: g()",
        "g = njit(fastmath=VALUE == 1)(lambda: 0)\nf = lambda: g()",
        "g = [None, np.exp, np.log][VALUE]\nf = lambda: g(1)",
        "PAIR = namedtuple('Pair', 'a b')(0, VALUE)\nf = lambda: PAIR.b",
        "PAIR = namedtuple('Pair', [None, 'a b', 'b a'][VALUE])(0, 1)\nf = lambda: PAIR.b",
        "Pair = namedtuple('Pair', [None, 'a b', 'b a'][VALUE])\nf = lambda: Pair(0, 1).b",
        "Pair = namedtuple('Pair', 'a b', defaults=[VALUE])\nf = lambda: Pair(0).b",
    ],
)
def test_the_stamp_changes_with_anything_that_is_compiled_in(source):
    def stamp(value):
        namespace = {
            "__name__": "microsim.a_kernel",
            "np": np,
            "njit": njit,
            "inlined": inlined,
            "namedtuple": namedtuple,
            "outer": ModuleType("outer"),
            "inner": ModuleType("outer.inner"),
        }
        exec(source.replace("VALUE", value), namespace)
        return _CompiledCodeDigester().digest(inlined(namespace["f"]))

    assert stamp("1") == stamp("1") != stamp("2")
