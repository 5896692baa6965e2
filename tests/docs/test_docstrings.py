"""Every public function and class says what it takes and gives, and its examples run."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property
from types import ModuleType

import pytest
from pydantic import BaseModel

import microsim


def is_ours(value):
    return getattr(value, "__module__", "").startswith("microsim")


def members_of(name, kind):
    """The public methods and properties that we wrote for a class."""
    for member_name in dir(kind):
        member = inspect.getattr_static(kind, member_name)
        if isinstance(member, property):
            member = member.fget
        elif isinstance(member, cached_property):
            member = member.func
        elif isinstance(member, classmethod | staticmethod):
            member = member.__func__
        if not member_name.startswith("_") and inspect.isfunction(member) and is_ours(member):
            yield f"{name}.{member_name}", member


def public_names():
    """Each public function, class and method, by the name that a user would write."""
    found = {}
    for name in microsim.__all__:
        value = getattr(microsim, name)
        if isinstance(value, ModuleType):
            found |= {f"{name}.{inner}": getattr(value, inner) for inner in value.__all__}
        else:
            found[name] = value
    for name, value in list(found.items()):
        if inspect.isclass(value):
            found |= members_of(name, value)
    first_names = {}
    for name, value in found.items():
        first_names.setdefault(value, name)  # An inherited method is tested once.
    return {name: value for value, name in first_names.items()}


PUBLIC = public_names()
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")]


def arguments_of(value):
    if inspect.isclass(value):
        if issubclass(value, BaseModel):
            return [field.alias or name for name, field in value.model_fields.items()]
        if dataclasses.is_dataclass(value):
            return [field.name for field in dataclasses.fields(value)]
        if not is_ours(value.__init__) or "Args:" not in value.__doc__:
            return []  # Users are given these, and do not make them.
    return [name for name in inspect.signature(value).parameters if name not in ("self", "cls")]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_gives_each_argument_and_the_result(name):
    value = PUBLIC[name]
    assert value.__doc__
    text = inspect.cleandoc(value.__doc__)
    described = re.findall(r"^    \**(\w+): \S", text, re.MULTILINE)
    arguments = [argument for argument in arguments_of(value) if not argument.startswith("_")]
    assert [argument for argument in arguments if argument not in described] == []
    if arguments and inspect.isfunction(value):
        gives_something = inspect.signature(value).return_annotation is not None
        assert ("Returns:" in text) == gives_something


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0
