"""The side of the explorer's page on which a model is changed.

The changes are kept in a *draft*, which is a model with whatever the user has typed. Solara calls a
component, such as `Controls`, again whenever the draft is replaced. `.key(name)` tells Solara which
control is which from one call to the next, so that each keeps its own state.

A policy's *keys* are its settings, such as `start_year`, as a model file names them. They are
unrelated to Solara's `.key`.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import solara
from pydantic.fields import FieldInfo

from microsim.errors import InputError
from microsim.explorer.draft import Draft, PolicyKeys, Unchecked, missing_keys, slider_range
from microsim.explorer.labels import label
from microsim.explorer.widgets import Heading, Note, TextBox
from microsim.model.policy import MOVES
from microsim.model.policy_library import KINDS
from microsim.presentation import parameters
from microsim.report.scenarios import effect_in_words

# Keys of a policy that are treated specially.
_KEYS_WITHOUT_CONTROLS = ("kind", "source")
_PRODUCT_KEYS = ("product", "spill_to")
# These are shown along with the required keys. The rest wait behind "More settings".
_MAIN_KEYS = (
    "years",
    "share",
    "first_initiation_cut",
    "initiation_cut",
    "cessation_boost",
    "first_quit_probability",
    "quit_probability",
)

_DEFAULT_PRODUCT = "(the usual)"
_FEWEST_SLIDER_STEPS = 40

# Takes a method of `Draft` and its arguments, and replaces the page's draft with what it returns.
_Edit = Callable[..., None]


@solara.component
def Controls(state: solara.Reactive[Draft]) -> None:
    """All the controls, for the draft that `state` holds."""

    def edit(method: Callable[..., Draft], *arguments: Unchecked) -> None:
        # The draft is read afresh, as another edit may have come since the page was drawn.
        state.set(method(state.value, *arguments))

    _add_scenario_controls(state.value, edit)
    _add_policy_controls(state.value, edit)
    _add_parameter_controls(state.value, edit)


def _add_scenario_controls(draft: Draft, edit: _Edit) -> None:
    Heading("Scenario")
    choose = partial(edit, Draft.choose)
    solara.Select("Compare with the baseline", draft.scenario_choices, draft.scenario, choose)

    scenario = draft.original.scenarios.get(draft.scenario)
    if scenario:
        Note(scenario.description)
        for effect in scenario.effects:
            Note(effect_in_words(effect.transition, effect.multiply, _parameter_values(draft)))

    for name, value in draft.overrides.items():
        words = f"{_parameter_label(draft, name)}, in this scenario"
        TextBox(words, _as_text(value), partial(edit, Draft.set_override, name))


def _add_policy_controls(draft: Draft, edit: _Edit) -> None:
    for index, policy in enumerate(draft.policies):
        set_key = partial(edit, Draft.set_policy, index)
        remove = partial(edit, Draft.remove_policy, index)
        card = PolicyCard(draft, policy, set_key, remove)
        card.key(f"{draft.scenario} {index} {policy['kind']}")

    Note("Add a policy")
    with solara.Div(classes=["buttons"]):
        for kind in KINDS:
            add = partial(edit, Draft.add_policy, kind)
            solara.Button(f"+ {label(kind)}", on_click=add, outlined=True)


def _add_parameter_controls(draft: Draft, edit: _Edit) -> None:
    values = draft.parameters_read
    if values:
        Heading("Parameters")
        Note("These change the baseline too, wherever it reads them.")
    for name, value in values.items():
        low, high = slider_range(draft.original, name)
        on_value = partial(edit, Draft.set_parameter, name)
        ParameterControl(_parameter_label(draft, name), value, low, high, on_value).key(name)


@solara.component
def ParameterControl(
    words: str, value: Unchecked, low: float, high: float, on_value: Callable[[Unchecked], None]
) -> None:
    """A box that takes any value, beside a slider from `low` to `high`."""
    is_number = isinstance(value, float) and math.isfinite(value)
    position = min(max(value, low), high) if is_number else low

    def slide(new_position: float) -> None:
        # A slider also reports the position that it has just been given, which is no edit.
        if not math.isclose(new_position, position):
            on_value(float(f"{new_position:.10g}"))  # This turns 0.30000000000000004 into 0.3.

    with solara.Div(classes=["parameter"]):
        TextBox(words, _as_text(value), on_value)
        solara.v.Slider(
            v_model=position,
            on_v_model=slide,
            min=low,
            max=high,
            step=_slider_step(low, high),
            color="primary",
            hide_details=True,
        )


def _slider_step(low: float, high: float) -> float:
    """One year for a slider of years, and otherwise a power of ten that gives enough steps."""
    # `slider_range` starts above zero only for a parameter that it takes for a calendar year: a
    # whole number within the model's years, with "year" in its name. Other ranges include zero.
    is_of_years = low > 0
    if is_of_years:
        return 1
    longest_step = (high - low) / _FEWEST_SLIDER_STEPS
    return 10 ** math.floor(math.log10(longest_step))


@solara.component
def PolicyCard(
    draft: Draft,
    policy: PolicyKeys,
    set_key: Callable[[str, Unchecked], None],
    remove: Callable[[], None],
) -> None:
    """One policy: what it does, its source, and a control for each of its keys."""
    is_expanded, set_expanded = solara.use_state(False)
    with solara.Div(classes=["policy"]):
        Heading(label(policy["kind"]), "h3")
        _add_policy_description(draft, policy)
        with solara.Div(classes=["keys"]):
            for key, field in _shown_fields(draft, policy, is_expanded).items():
                default = None if field.is_required() else field.default
                _add_key_control(draft, key, field, policy.get(key, default), partial(set_key, key))
        with solara.Div(classes=["buttons"]):
            words = "Fewer settings" if is_expanded else "More settings"
            solara.Button(words, on_click=lambda: set_expanded(not is_expanded), text=True)
            solara.Button("Remove", on_click=remove, text=True)


def _add_policy_description(draft: Draft, policy: PolicyKeys) -> None:
    policy_class = KINDS[policy["kind"]]
    missing = missing_keys(policy)
    if missing:
        needed = "; ".join(label(key) for key in missing)
        solara.Text(f"Not applied until it has: {needed}.", classes=["unfinished"])
    else:
        with suppress(InputError):  # The other side of the page says what is wrong.
            Note(policy_class(**policy).describe(_parameter_values(draft)))
    Note(policy.get("source", policy_class.model_fields["source"].default))


def _shown_fields(draft: Draft, policy: PolicyKeys, is_expanded: bool) -> dict[str, FieldInfo]:
    """The definition of each key that gets a control, with the required keys first."""
    main_keys = set(_MAIN_KEYS)
    if len(draft.original.products) > 1:
        main_keys.update(_PRODUCT_KEYS)
    required = {}
    optional = {}
    for key, field in KINDS[policy["kind"]].model_fields.items():
        if key in _KEYS_WITHOUT_CONTROLS:
            continue
        if field.is_required():
            required[key] = field
        elif is_expanded or key in main_keys:
            optional[key] = field
    return required | optional


def _add_key_control(
    draft: Draft,
    key: str,
    field: FieldInfo,
    value: Unchecked,
    on_value: Callable[[Unchecked], None],
) -> None:
    """Add whichever control suits a key: a list of transitions, a list of products, or a box."""
    names_transitions = field.annotation == tuple[str, ...]
    if names_transitions:
        chosen = list(value or ())
        choices = [transition.name for transition in draft.original.transitions]
        if key in MOVES:  # Such as "initiation", which as a choice means every way of starting.
            choices.insert(0, key)
        choices = list(dict.fromkeys(choices + chosen))
        solara.SelectMultiple(label(key), chosen, choices, on_value).key(key)
    elif key in _PRODUCT_KEYS:
        ProductSelect(label(key), value, list(draft.original.products), on_value).key(key)
    else:
        # A key that names a parameter shows that parameter's value, until it is typed over.
        shown = _parameter_values(draft).get(value, value)
        TextBox(label(key), _as_text(shown), on_value).key(key)


@solara.component
def ProductSelect(
    words: str, value: str | None, products: list[str], on_value: Callable[[str], None]
) -> None:
    """A choice of product. Choosing the default reports an empty text, as an empty box does."""

    def choose(choice: str) -> None:
        on_value("" if choice == _DEFAULT_PRODUCT else choice)

    solara.Select(words, [_DEFAULT_PRODUCT, *products], value or _DEFAULT_PRODUCT, choose)


def _parameter_label(draft: Draft, name: str) -> str:
    return parameters.label(vars(draft.original), name)


def _parameter_values(draft: Draft) -> dict[str, float]:
    """Each parameter in the chosen scenario: as typed if that is a number, or else as it was."""
    values = dict(draft.original.parameters)
    for name, typed in {**draft.parameters, **draft.overrides}.items():
        if isinstance(typed, float):
            values[name] = typed
    return values


def _as_text(value: Unchecked) -> str:
    """Write a value for a box."""
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.15g}"
    return str(value)
