"""Compiled trait functions give what NumPy would, for one person or for many."""

import ctypes

import numpy as np
import pytest

from microsim.engines.arrays.compiled_functions import compile_functions
from microsim.engines.arrays.workspace import CHUNK

PLAIN = ("coefficient", 0)
EXPM1 = ("expm1", ("multiply", ("coefficient", 1), ("trait", 1)))
# These lie on both sides of the point at which the series gives way to the library's expm1.
TRAIT = np.linspace(-1, 1, 81, dtype=np.float32)


@pytest.fixture(scope="module")
def library():
    return compile_functions((PLAIN, EXPM1), (0, 1))


def pointer(array):
    return array.ctypes.data_as(ctypes.POINTER(np.ctypeslib.as_ctypes_type(array.dtype)))


def test_for_one_person(library):
    coefficients = np.array([0.25, 0.5])
    for trait in TRAIT:
        traits = np.array([9, trait], np.float32)
        value = library.pointers.for_one_person(1, pointer(coefficients), pointer(traits))
        assert value == pytest.approx(np.expm1(0.5 * float(trait)), rel=1e-15, abs=0)


def test_for_many_people_each_by_the_function_of_their_state(library):
    count = len(TRAIT)
    rates = np.array([0.25, 9, 0.5, 0, 0, 0])
    column_of_state = np.array([0, 1], np.uint32)
    function_of_column = np.array([0, 1, 1], np.uint32)
    state = (np.arange(count) % 3 > 0).astype(np.uint32)
    traits = np.zeros((2, CHUNK), np.float32)
    traits[1, :count] = TRAIT
    risks = np.zeros(3 * CHUNK)

    arrays = (rates, column_of_state, function_of_column, state, traits, risks)
    library.pointers.for_many_people(count, *map(pointer, arrays))
    wanted = np.where(state == 1, np.expm1(0.5 * TRAIT.astype(float)), 0.25)
    np.testing.assert_allclose(risks[:count], wanted, rtol=1e-15)
