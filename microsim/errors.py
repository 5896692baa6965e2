"""The one error that bad input raises, and the one warning that misleading input gives.

A *problem* is one sentence that names a place in the input and says what is wrong there. The
functions here word the problems that many modules share.
"""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from functools import wraps
from inspect import Parameter, currentframe, signature
from operator import index
from types import FrameType
from typing import TYPE_CHECKING, ParamSpec, SupportsIndex, TypeVar

if TYPE_CHECKING:
    from microsim.ndarrays import Bools

P = ParamSpec("P")
T = TypeVar("T")

_MOST_NAMES = 20  # A message lists no more names than this.

# Said to whoever passes `by` to a function that describes one group.
NO_BY = (
    "this is of one group at a time, so choose one, such as sex='female' (in a Quantity, under "
    "where). For a table of groups, give by to results.total, results.prevalence or "
    "individuals.spread"
)


class InputError(Exception):
    """Something is wrong with a model, a table or an option.

    Args:
        *problems: A sentence for each fault that was found, naming its place and its cause. They
            are kept in the attribute `problems`.

    Example:
        >>> import microsim
        >>> try:
        ...     microsim.load_model("us").with_parameters(no_such_parameter=1)
        ... except microsim.InputError as error:
        ...     print(len(error.problems))
        1
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class KeywordError(InputError, TypeError):
    """A keyword that a function does not take."""


class BadRows(InputError):
    """Some rows of a table cannot be used. `positions` lists every such row, counted from 0."""

    def __init__(self, problem: str, positions: Sequence[int] = ()) -> None:
        super().__init__(problem)
        self.positions = positions


class ModelWarning(UserWarning):
    """The work goes on, but its answer may not be what the user thinks.

    Commands print these warnings, and `Results.warnings` and reports repeat them. To make them
    errors, call `warnings.simplefilter("error", microsim.ModelWarning)`.
    """


def warn(*texts: str) -> None:
    """Give a `ModelWarning` for each text, pointing at the user's own line of code."""
    frame = currentframe()
    stack_level = 1
    while frame is not None and _is_library_frame(frame):
        frame = frame.f_back
        stack_level += 1
    for text in texts:
        warnings.warn(text, ModelWarning, stacklevel=stack_level)


def _is_library_frame(frame: FrameType) -> bool:
    module = frame.f_globals.get("__name__", "")
    return module.startswith(("microsim.", "pydantic."))


class Problems(list[str]):
    """Gathers problems, so that the user hears of all of them at once."""

    @contextmanager
    def at(self, place: str = "") -> Iterator[None]:
        """Catch an `InputError` in the block, and keep its problems, each prefixed with `place`.

        The rest of the block is skipped, and the code after it runs.
        """
        try:
            yield
        except InputError as error:
            prefix = f"{place}: " if place else ""
            self.extend(prefix + problem for problem in error.problems)

    def raise_any(self) -> None:
        """Raise an `InputError` with each distinct problem, if there are any."""
        if self:
            raise InputError(*dict.fromkeys(self))


def refuse_rows(
    wrong: "Bools", place: Callable[[int], str], cause: str | Callable[[int], str]
) -> None:
    """Raise `BadRows` if any row is wrong. The message names the first, and counts the rest.

    Args:
        wrong: For each row, whether it is at fault.
        place: Names the row at a position, as `Table.place` does.
        cause: What is wrong, or a function that says so for the row at a position.
    """
    if not wrong.any():
        return
    positions = wrong.ravel().nonzero()[0].tolist()
    first = positions[0]
    reason = cause(first) if callable(cause) else cause
    problem = f"{place(first)}: {reason}"
    if len(positions) > 1:
        problem += f" (and {len(positions) - 1:,} more like it)"
    raise BadRows(problem, positions)


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Word the problem of an unknown name, with the likeliest correction or else the choices."""
    choices = list(known)
    problem = f"unknown {kind} {name!r}"
    close_matches = get_close_matches(str(name), choices, n=1)
    if close_matches:
        return f"{problem}; did you mean {close_matches[0]!r}?"
    if choices:
        return f"{problem}; choose from {', '.join(choices[:_MOST_NAMES])}"
    return problem


def unknown_outcome(name: object, known: Collection[str]) -> str:
    """Word the problem of an unknown outcome, and say how to get what was probably meant."""
    problem = unknown("outcome", name, known)
    if "choose from" not in problem:
        problem += f" The outcomes here are {', '.join(known)}"
    has_prevalences = any("prevalence" in outcome for outcome in known)
    if "prevalence" in str(name) and not has_prevalences:
        return f"{problem}. For a prevalence, use results.prevalence(product)"
    if str(name).endswith(("averted", "avoided", "gained", "saved")):
        return f"{problem}. For a change from the baseline, ask for the outcome's difference"
    return problem


def plain_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a public function, so that it says what to do about a keyword that it lacks.

    A function with `**where` takes any other keyword to be a column to select by. There, the
    advice is given only once the function has complained of an unknown column.
    """
    parameters = signature(function).parameters
    takes_columns = "where" in parameters
    positional_only = [
        name
        for name, parameter in parameters.items()
        if parameter.kind is Parameter.POSITIONAL_ONLY
    ]
    known = [name for name in parameters if name != "where" and name not in positional_only]

    def advice_on_column(name: str, model: object) -> str:
        if name == "by":
            return NO_BY
        if name in positional_only:
            return "give it by position, without its name"
        return _advice_on_keyword(name, known, model)

    @wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        other_keywords = [name for name in kwargs if name not in known]
        model = args[0] if args else kwargs.get("model")
        if other_keywords and not takes_columns:
            raise unexpected_keyword(function.__name__, other_keywords[0], known, model)
        try:
            return function(*args, **kwargs)
        except InputError as error:
            for name in other_keywords:
                problem = f"unknown column {name!r}"
                if problem not in str(error):
                    continue
                advice = advice_on_column(name, model)
                if advice:
                    raise InputError(f"{problem}; {advice}") from None
            raise

    return checked


def unexpected_keyword(
    function: str, name: str, known: Collection[str], model: object
) -> KeywordError:
    """The error for the keyword `name`, given to a function that takes only those `known`."""
    advice = _advice_on_keyword(name, known, model)
    if not advice:
        advice = (
            f"it takes {', '.join(known)}. To change a model, use its replace or with_parameters"
        )
    return KeywordError(f"{function}() got an unexpected keyword argument {name!r}; {advice}")


def _advice_on_keyword(name: str, known: Collection[str], model: object) -> str:
    """What the user probably meant by a keyword, or "" if there is no telling.

    `model` is the first argument of the user's call, and so need not be a model at all.
    """
    parameters = list(getattr(model, "parameters", ()))
    if name in parameters:
        return f"it is a parameter, so pass model.with_parameters({name}=...)"
    if name in getattr(type(model), "model_fields", ()):
        return f"it is a key of the model, so pass model.replace({name}=...)"
    if name == "by":
        return "results are split afterwards, as in results.total('deaths', by='sex')"
    close_matches = get_close_matches(name, [*known, *parameters], n=1, cutoff=0.75)
    if not close_matches:
        return ""
    closest = close_matches[0]
    if closest in known:
        return f"did you mean {closest!r}?"
    return f"did you mean the parameter {closest!r}?"


def some(names: Sequence[str]) -> str:
    """Quote names as a list for a message. Any beyond `_MOST_NAMES` are dropped without a mark."""
    return ", ".join(repr(name) for name in names[:_MOST_NAMES])


def require_count(name: str, value: object) -> int:
    """The value of the argument `name` as an int. It must be a whole number, 1 or more."""
    if isinstance(value, SupportsIndex) and not isinstance(value, bool) and index(value) >= 1:
        return index(value)
    raise InputError(f"{name}: should be a whole number from 1 up, not {value!r}")
