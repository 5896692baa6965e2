"""The work behind the explorer's page: running a draft of a model, and preparing what is shown.

A *draft* is a model with the user's changes. The page calls these functions in background threads.
Each may be slow, and may raise `InputError`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import NamedTuple

from matplotlib.figure import Figure

from microsim import charts
from microsim.charts.style import as_data_url
from microsim.errors import InputError, require_count
from microsim.explorer.draft import Draft, Unchecked, parse_typed
from microsim.model import Model
from microsim.model.scenarios import BASELINE
from microsim.presentation import overview
from microsim.presentation.groups import TraitBreakdown, categorical_traits
from microsim.report import answer
from microsim.results import life_courses
from microsim.results.results import Results, view_of
from microsim.storage.axes import Piece
from microsim.studies import built_in_models, load_model
from microsim.workflow import run

# The page cannot stop a run once it has begun, so it does not start a long one.
_LIMITS = {"people": 1_000_000, "replications": 100}
_SAMPLED_LIVES = 15

# Neither Matplotlib nor Numba's pool of threads may be used from two threads at once.
_drawing_lock = Lock()
_simulating_lock = Lock()

command_line_models: dict[str, Model] = {}  # The server puts its model here, by name.


class Picture(NamedTuple):
    """A chart, as the attributes of an HTML image."""

    src: str
    alt: str


@dataclass(frozen=True, eq=False)
class ShownAnswer:
    """What the page shows of one run, whether of the equations or of a simulation."""

    results: Results
    headline: str
    notes: list[str]
    table_html: str  # The user's text in it is already escaped.
    pictures: list[Picture]


@dataclass(frozen=True, eq=False)
class SampledLives:
    """A few people from a simulation, whose lives the user can read."""

    results: Results  # One replication, with its histories.
    persons: dict[str, int]  # Each person's number, by their label on the page.
    most_eventful: str  # The label of the person to show at first.
    picture: Picture


class SimulatedAnswer(NamedTuple):
    """What the page shows of a simulation."""

    answer: ShownAnswer
    lives: SampledLives


def model_names() -> list[str]:
    """The models on offer, starting with the one that the command named."""
    return list(dict.fromkeys([*command_line_models, *built_in_models()]))


@cache
def named_model(name: str) -> Model:
    """Load one of `model_names`."""
    if name in command_line_models:
        return command_line_models[name]
    return load_model(name)


def solve(draft: Draft) -> ShownAnswer:
    """Solve the compartment equations for the baseline and the draft's scenario."""
    results = _run(draft, engine="compartment")
    with _drawing_lock:
        prevalence = charts.prevalence(results)
        if view_of(results).compared_scenarios:
            deaths = charts.deaths_averted(results)
        else:
            deaths = charts.attributable_deaths(results)
        return _shown_answer(results, [prevalence, deaths])


def simulate(draft: Draft, equations: ShownAnswer | None, **typed_options: str) -> SimulatedAnswer:
    """Simulate the baseline and the draft's scenario, person by person.

    Args:
        draft: The model.
        equations: What `solve` gave for the same draft, over which to draw the simulation.
        **typed_options: `people`, `replications` and `seed`, as the user typed them.
    """
    options = _parse_options(typed_options)
    with _simulating_lock:
        results = _run(draft, **options)
        # The same seed gives the same first replication, so only that one need keep histories.
        one_replication = options | {"replications": 1}
        with_histories = _run(draft, histories=True, **one_replication)

    lives = _sample_lives(with_histories)
    with _drawing_lock:
        if equations:
            chart = charts.agreement(results, equations.results)
        else:
            chart = charts.prevalence(results)
        return SimulatedAnswer(_shown_answer(results, [chart]), lives)


def timelines(lives: SampledLives, label: str) -> dict[str, str]:
    """Tell one person's life under each scenario."""
    texts = {}
    for scenario in lives.results.scenarios:
        try:
            texts[scenario] = lives.results.timeline(lives.persons[label], scenario)
        except InputError as error:  # A scenario with fewer births may lack this person.
            texts[scenario] = str(error)
    return texts


def _parse_options(typed_options: Mapping[str, str]) -> dict[str, Unchecked]:
    """Read whole numbers such as "20,000" and "1e5", and refuse a run that is too large."""
    options = {}
    for name, text in typed_options.items():
        value = parse_typed(text.replace(",", ""))
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        options[name] = value
    for name, limit in _LIMITS.items():
        if require_count(name, options[name]) > limit:
            raise InputError(
                f"{name}: the explorer takes up to {limit:,}; for more, use microsim run"
            )
    return options


def _run(draft: Draft, **options: Unchecked) -> Results:
    model = draft.model()
    # A new scenario is not in the model until it has a complete policy.
    scenarios = [name for name in (BASELINE, draft.scenario) if name in model.scenario_names]
    return run(model, scenarios=scenarios, **options)


def _sample_lives(results: Results) -> SampledLives:
    piece = Piece(BASELINE, 0)
    sample = life_courses.sample_users(results, piece, _SAMPLED_LIVES)
    # A person has a row, and so a label, for each stretch of their life in one set of statuses.
    spells = life_courses.spells(results, piece, sample)
    labels = [
        f"{row.sex}, born {row.birth_year} (person {row.person})" for row in spells.itertuples()
    ]
    persons = dict(zip(labels, spells["person"].tolist(), strict=True))
    most_eventful = max(labels, key=labels.count, default="")
    with _drawing_lock:
        picture = _picture(charts.lives(results, sample))
    return SampledLives(results, persons, most_eventful, picture)


def _shown_answer(results: Results, figures: list[Figure]) -> ShownAnswer:
    view = view_of(results)
    scenario = view.scenarios[-1]
    notes = [answer.simulated_result(view, scenario)]
    # The gaps between a trait's levels come from the equations where possible. A simulation that
    # has such exact figures is shown below the equations' own answer, so it does not repeat them.
    if not view.exact:
        for trait in categorical_traits(view):
            notes.append(TraitBreakdown(view, trait).headline([scenario]))
    notes.append(answer.uncertainty_note(view))
    return ShownAnswer(
        results=results,
        headline=answer.headline(view, scenario),
        notes=notes,
        table_html=overview.as_html(view),
        pictures=[_picture(figure) for figure in figures],
    )


def _picture(figure: Figure) -> Picture:
    return Picture(src=as_data_url(figure), alt=str(figure.get_label()))
