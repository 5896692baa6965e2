"""The digest of Python code, on which resuming relies."""

import hashlib
import importlib
import sys

import pytest

from microsim.loading.code_digests import describe

IMPORTS = "import dataclasses, functools, numpy as np, pandas as pd, microsim\n"


def described(source):
    namespace = {"__name__": "a notebook"}
    exec(IMPORTS + source, namespace)
    return describe(namespace["f"])


@pytest.mark.parametrize(
    "source",
    [
        "f = lambda age: age * VALUE",
        "f, g = lambda age: VALUE, lambda age: 0",
        "x = VALUE\ndef f(age): return [x for _ in age]",
        "def f(age, x=VALUE): return x",
        "def f(age, *, x=VALUE): return x",
        "f = (lambda x: lambda age: x)(VALUE)",
        "def g(): return VALUE\ndef f(age): return g() + f(age)",
        "x = np.zeros(5000); x[2500] = VALUE\nf = lambda age: x[age]",
        "x = pd.DataFrame({'a': ['b'], 'c': [VALUE]})\nf = lambda age: x",
        "x = pd.Series([0.5], index=[VALUE])\nf = lambda age: x",
        "x = {'a': {frozenset({'b', VALUE})}}\nf = lambda age: x",
        "x = np.random.default_rng(VALUE)\nf = lambda age: x.random()",
        "x = np.polynomial.Polynomial([VALUE, 1])\nf = lambda age: x(age)",
        "g = [None, np.exp, np.log][VALUE]\nf = lambda age: g(age)",
        "f = functools.partial(lambda age, x: x, x=VALUE)",
        "f = functools.cache(lambda age: VALUE)",
        "f = np.vectorize(lambda age: VALUE)",
        "class A:\n def __init__(self, x): self.x = x\n def __call__(self): pass\nf = A(VALUE)",
        "class A:\n def g(self): return self.x\na = A(); a.x = VALUE; f = a.g",
        "class f(microsim.Person):\n x = VALUE",
        "class A(microsim.Person):\n def step(self): super().step(VALUE)\nclass f(A): pass",
        "class f:\n @property\n def x(self): return VALUE",
        "class f:\n @staticmethod\n def x(): return VALUE",
        "@dataclasses.dataclass\nclass A:\n x: int\na = A(VALUE)\nf = lambda: a",
    ],
)
def test_it_changes_with_what_the_code_does_and_not_with_where_it_is(source):
    one, two = (source.replace("VALUE", x) for x in "12")
    assert described(one) == described(f"# A comment\n\nunrelated = 3\n{one}")
    assert described(one) != described(two)


def test_it_follows_the_users_modules(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_rates.py").write_text("LEVEL = 1\ndef rate(): return LEVEL")
    monkeypatch.setitem(sys.modules, "my_rates", module := importlib.import_module("my_rates"))
    source = "import my_rates\nf = lambda: my_rates.rate()"
    before = described(source)
    module.LEVEL = 2
    assert described(source) != before


def test_the_recipe_of_a_digest_stays_that_of_stored_runs():
    def hashed(*texts):
        return hashlib.sha256("\0".join(texts).encode()).hexdigest()

    source = "RATE = 0.5\ndef f(age, years=2): return RATE"
    namespace = {}
    exec(source, namespace)
    code = namespace["f"].__code__

    bytecode = hashlib.sha256(code.co_code).hexdigest()
    constants = hashed("tuple", *map(repr, code.co_consts))
    arguments = hashed("tuple", "2", "0", hashed("tuple", "'age'", "'years'"))
    code_digest = hashed("code", bytecode, constants, hashed("tuple", "'RATE'"), arguments)
    globals_read = hashed("list", hashed("tuple", "'RATE'", "0.5"))
    defaults = hashed("tuple", hashed("tuple", "2"), "None")
    digest = hashed("function", defaults, hashed("tuple", code_digest, globals_read))
    assert described(source) == f"f {digest[:16]}"
