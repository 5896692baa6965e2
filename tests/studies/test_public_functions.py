"""The studies' five public functions describe their arguments, and their examples run."""

import doctest
import inspect

import pytest

from microsim.studies.levy_2018.outcomes import cohort_gains
from microsim.studies.muhammad_kah_2019 import coefficient_draws, staggered, survivors
from microsim.studies.tam_2021.outcomes import cumulative_outcomes


@pytest.mark.parametrize(
    "function", [cohort_gains, coefficient_draws, staggered, survivors, cumulative_outcomes]
)
def test_the_docstring_gives_each_argument_and_a_working_example(function):
    text = inspect.getdoc(function)
    for argument in inspect.signature(function).parameters:
        assert f"{argument}: " in text
    assert "Returns:" in text

    example = doctest.DocTestParser().get_doctest(text, {}, function.__name__, None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0
