"""The one error that bad input raises, and the one warning that doubtful input gives."""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from functools import wraps
from inspect import currentframe, signature
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

if TYPE_CHECKING:
    from microsim.ndarrays import Bools

P = ParamSpec("P")
T = TypeVar("T")

NO_BY = (
    "this is of one group at a time, so choose one, such as sex='female' (in a Quantity, under "
    "where). For a table of groups, give by to results.total, results.prevalence or "
    "individuals.spread"
)


class InputError(Exception):
    """Something is wrong with a model, a table or an option. Each problem names its place."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class KeywordError(InputError, TypeError):
    """A keyword that a function does not take."""


class BadRows(InputError):
    """Some rows of a table cannot be used. `positions` holds those of them all, counted from 0."""

    def __init__(self, problem: str, positions: Sequence[int] = ()) -> None:
        super().__init__(problem)
        self.positions = positions


class ModelWarning(UserWarning):
    """The work goes on, but its answer may not be what the user thinks."""


def warn(*texts: str) -> None:
    """Python shows each at the line of the user's own code that led here."""
    frame, level = currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("microsim.", "pydantic.")):
        frame, level = frame.f_back, level + 1
    for text in texts:
        warnings.warn(text, ModelWarning, stacklevel=level)


class Problems(list[str]):
    """Gathers problems, so that the user hears of all of them at once."""

    @contextmanager
    def at(self, place: str = "") -> Iterator[None]:
        """Note any `InputError` of the block under `place`, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.extend(f"{place}: {text}" if place else text for text in error.problems)

    def raise_any(self) -> None:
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
    """Word a complaint about a name, with the likeliest correction or else the choices."""
    choices = list(known)
    complaint = f"unknown {kind} {name!r}"
    if close := get_close_matches(str(name), choices, n=1):
        return f"{complaint}; did you mean {close[0]!r}?"
    return f"{complaint}; choose from {', '.join(choices[:20])}" if choices else complaint


def unknown_outcome(name: object, known: Collection[str]) -> str:
    """With all the choices, and the way to get what is often asked for under another name."""
    text = unknown("outcome", name, known)
    if "choose from" not in text:
        text += f" The outcomes here are {', '.join(known)}"
    if "prevalence" in str(name) and not any("prevalence" in x for x in known):
        return f"{text}. For a prevalence, use results.prevalence(product)"
    if str(name).endswith(("averted", "avoided", "gained", "saved")):
        return f"{text}. For a change from the baseline, ask for the outcome's difference"
    return text


def plain_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Makes a public function say what to do about a keyword that it does not take.

    One that has `**where` takes any other keyword for a column, until that proves unknown.
    """
    arguments = signature(function).parameters
    unnamed = [name for name, x in arguments.items() if x.kind is x.POSITIONAL_ONLY]
    known = [name for name in arguments if name not in ("where", *unnamed)]

    @wraps(function)
    def checked(*args: P.args, **keys: P.kwargs) -> T:
        stray = [name for name in keys if name not in known]
        model = args[0] if args else keys.get("model")
        if stray and "where" not in arguments:
            raise unexpected_keyword(function.__name__, stray[0], known, model)
        try:
            return function(*args, **keys)
        except InputError as error:
            for name in (x for x in stray if f"unknown column {x!r}" in str(error)):
                advice = "give it by position, without its name" * (name in unnamed)
                if advice := NO_BY if name == "by" else advice or _advice(name, known, model):
                    raise InputError(f"unknown column {name!r}; {advice}") from None
            raise

    return checked


def unexpected_keyword(function: str, name: str, known: Collection[str], model: Any) -> Exception:
    advice = _advice(name, known, model) or (
        f"it takes {', '.join(known)}. To change a model, use its replace or with_parameters"
    )
    return KeywordError(f"{function}() got an unexpected keyword argument {name!r}; {advice}")


def _advice(name: str, known: Collection[str], model: Any) -> str:
    parameters = list(getattr(model, "parameters", ()))
    if name in parameters:
        return f"it is a parameter, so pass model.with_parameters({name}=...)"
    if name in getattr(type(model), "model_fields", ()):
        return f"it is a key of the model, so pass model.replace({name}=...)"
    if name == "by":
        return "results are split afterwards, as in results.total('deaths', by='sex')"
    for close in get_close_matches(name, [*known, *parameters], n=1, cutoff=0.75):
        return f"did you mean {'the parameter ' * (close not in known)}{close!r}?"
    return ""


def some(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:20]))


def require_count(name: str, value: object) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < 1:
        raise InputError(f"{name}: should be a whole number from 1 up, not {value!r}")
    return value.__index__()
