"""The explorer's page: a model's controls on the left, and its answers on the right.

Solara looks in this module for `Page` and `Layout`. It calls a component again whenever some state
that the component reads has changed. The main state is the *draft*, which is the model with
whatever the user has typed. Slow work is done in threads, so that the page stays responsive.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import solara

from microsim.errors import InputError
from microsim.explorer import answers, downloads
from microsim.explorer.controls import Controls
from microsim.explorer.draft import Draft
from microsim.explorer.widgets import Heading, Note, TextBox
from microsim.model import Model

T = TypeVar("T")

_TITLE = "Tobacco microsimulation explorer"
_STYLE = Path(__file__).with_name("app.css").read_text("utf-8")
_DEFAULT_OPTIONS = {"people": "20,000", "replications": "10", "seed": "0"}


class BackgroundWork(NamedTuple, Generic[T]):
    """The state of some work in a thread. While it is busy, the rest is from the time before."""

    value: T | None = None  # None if the work failed, or has never finished.
    problems: tuple[str, ...] = ()
    is_busy: bool = False


class SimulationRequest(NamedTuple):
    """What the page held when the user pressed Simulate."""

    draft: Draft
    equations: answers.ShownAnswer | None
    options: dict[str, str]


def use_background_work(work: Callable[[], T], *dependencies: object) -> BackgroundWork[T]:
    """Do work in a thread, and again whenever a dependency changes.

    Work that has begun is not interrupted. However many changes come meanwhile, it is done only
    once more. Bad input is returned as problems for the page to show.
    """

    def attempt() -> tuple[tuple[object, ...], BackgroundWork[T]]:
        """Return the outcome together with the dependencies for which it was worked out."""
        try:
            return dependencies, BackgroundWork(work())
        except InputError as error:
            return dependencies, BackgroundWork(problems=error.problems)
        except MemoryError:
            return dependencies, BackgroundWork(problems=("ran out of memory",))

    thread = solara.use_thread(attempt, list(dependencies), intrusive_cancel=False)
    if thread.state == solara.ResultState.ERROR and thread.error:
        raise thread.error
    if thread.value is None:
        return BackgroundWork(is_busy=True)
    finished_dependencies, outcome = thread.value
    is_out_of_date = finished_dependencies != dependencies
    return BackgroundWork(outcome.value, outcome.problems, is_busy=is_out_of_date)


@solara.component
def Layout(children: list[solara.Element]) -> None:
    """A plain frame, in place of Solara's own bar and margins."""
    solara.Div(children=children)


@solara.component
def Page() -> None:
    """The whole page: a choice of model, and the explorer of that model."""
    names = answers.model_names()
    name, set_name = solara.use_state(names[0])
    loading = use_background_work(lambda: answers.named_model(name), name)
    solara.Title(_TITLE)
    solara.Style(_STYLE)
    with solara.Div():
        with solara.Div(classes=["top"]):
            Heading(_TITLE, "h1")
            solara.Select("Model", names, name, set_name)
        WorkStatus(loading.is_busy, loading.problems)
        if loading.value and not loading.is_busy:
            Explorer(loading.value).key(name)  # Another key starts afresh, without the changes.


@solara.component
def Explorer(model: Model) -> None:
    """The two sides of the page. The equations are solved again after every change."""
    first_draft = solara.use_memo(lambda: Draft.of(model), [])
    state = solara.use_reactive(first_draft)
    draft = state.value
    solving = use_background_work(lambda: answers.solve(draft), draft)
    with solara.Div(classes=["sides"]):
        with solara.Div(classes=["controls"]):
            Controls(state)
            with solara.Div(classes=["buttons"]):
                solara.Button("Undo all changes", on_click=lambda: state.set(Draft.of(model)))
                if solving.value and not solving.is_busy:  # The draft is known to be valid.
                    link = {"href": downloads.offer(draft), "download": "", "class": "download"}
                    solara.v.Html(tag="a", attributes=link, children=["Download the model file"])
        with solara.Div(classes=["answers"]):
            Heading(model.title or "Tobacco use and deaths")
            Note(model.description)
            if model.inputs:
                Note(f"Inputs: {model.inputs}")
            with solara.Div(classes=["equations", "busy" if solving.is_busy else "settled"]):
                WorkStatus(solving.is_busy, solving.problems)
                if solving.value:
                    AnswerPanel(solving.value)
            SimulationPanel(draft, solving)


@solara.component
def SimulationPanel(draft: Draft, solving: BackgroundWork[answers.ShownAnswer]) -> None:
    """The options of a simulation, and its answer until the draft next changes."""
    options, set_options = solara.use_state(_DEFAULT_OPTIONS)
    last_request: solara.Reactive[SimulationRequest | None] = solara.use_reactive(None)
    request = last_request.value

    def simulate() -> answers.SimulatedAnswer | None:
        if request is None:
            return None
        return answers.simulate(request.draft, request.equations, **request.options)

    def set_option(name: str, text: str) -> None:
        set_options(lambda previous: {**previous, name: text})

    def make_request() -> None:
        last_request.set(SimulationRequest(draft, solving.value, options))

    simulating = use_background_work(simulate, request)
    Heading("Microsimulation")
    with solara.Div(classes=["options"]):
        for name, text in options.items():
            TextBox(name.capitalize(), text, partial(set_option, name))
        must_wait = simulating.is_busy or solving.is_busy
        solara.Button("Simulate", on_click=make_request, color="primary", disabled=must_wait)

    if request is None or (request.draft is not draft and not simulating.is_busy):
        Note("Simulate these settings person by person, to lay the result over the equations.")
        return
    with solara.Div(classes=["simulation"]):
        WorkStatus(simulating.is_busy, simulating.problems)
        if simulating.is_busy:
            Note("Simulating. The first run on a machine also compiles the engine.")
        elif simulating.value:
            AnswerPanel(simulating.value.answer)
            LivesPanel(simulating.value.lives)


@solara.component
def LivesPanel(lives: answers.SampledLives) -> None:
    """A chart of a few simulated lives, and the chosen person's life under each scenario."""
    labels = list(lives.persons)
    chosen, choose = solara.use_state("")
    label = chosen if chosen in labels else lives.most_eventful

    def read_timelines() -> dict[str, str]:
        return answers.timelines(lives, label) if label else {}

    timelines = use_background_work(read_timelines, lives, label).value or {}
    Heading("One person's life")
    Note("Under the baseline, drawn from those who ever used a product (or from all, if none did).")
    _add_picture(lives.picture)
    solara.Select("Person", labels, label, choose)
    with solara.Div(classes=["timelines"]):
        for scenario, text in timelines.items():
            with solara.Div():
                Heading(scenario, "h3")
                solara.v.Html(tag="pre", children=[text])


@solara.component
def AnswerPanel(answer: answers.ShownAnswer) -> None:
    """One run's headline, notes, charts and table."""
    solara.Text(answer.headline, classes=["headline-answer"])
    for note in answer.notes:
        Note(note)
    with solara.Div(classes=["pictures"]):
        for picture in answer.pictures:
            _add_picture(picture)
    solara.HTML(unsafe_innerHTML=answer.table_html, classes=["table"])


@solara.component
def WorkStatus(is_busy: bool, problems: tuple[str, ...]) -> None:
    """A progress bar while some work is under way, and any problems that it met."""
    with solara.Div(classes=["activity"]):
        if is_busy:
            solara.ProgressLinear()
    for problem in problems:
        solara.v.Html(tag="div", class_="problem", attributes={"role": "alert"}, children=[problem])


def _add_picture(picture: answers.Picture) -> None:
    solara.v.Html(tag="img", attributes={"src": picture.src, "alt": picture.alt})
