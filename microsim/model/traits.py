"""Traits: the ways in which people differ, such as education or frailty.

Each person draws their traits on entering the model. A *preset* is a ready-made trait, which
supplies any keys that the user leaves out.
"""

from collections.abc import Mapping
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from microsim.errors import unknown
from microsim.model.distributions import ARGUMENTS, Family
from microsim.model.part import FrozenDict, KeyValue, Named, Number, Part, Rate, Whole

# Besides transitions, a trait's hazard ratios can multiply these two hazards.
DEATH = "death"
EXCESS_DEATH = "excess_death"  # The hazard of death beyond a never user's.

_DISTRIBUTION_KEYS = ("mean", "sd", "low", "mode", "high")
_MAX_NODES = 40


class _Preset(NamedTuple):
    """The keys of a ready-made continuous trait, and the evidence for them."""

    hazard_ratios: dict[str, str]  # Expressions, in which {trait} stands for the trait's name.
    distribution: Family = "gamma"
    mean: float = 1
    sd: float = 0.5
    source: str = ""  # Without a source, the sd is only illustrative.

    def keys_for(self, name: str, distribution: Family | None = None) -> dict[str, KeyValue]:
        """Return the keys for a trait of this name, given any distribution that the user chose."""
        hazard_ratios = {
            hazard: ratio.format(trait=name) for hazard, ratio in self.hazard_ratios.items()
        }
        keys: dict[str, KeyValue] = {
            "distribution": self.distribution,
            "hazard_ratios": hazard_ratios,
        }
        if "sd" in ARGUMENTS[distribution or self.distribution]:
            keys["mean"] = self.mean
            keys["sd"] = self.sd
        return keys


_PRESETS = {
    "frailty": _Preset({DEATH: "{trait}"}),
    "dependence": _Preset({"cessation": "1 / {trait}"}, distribution="lognormal"),
    "intensity": _Preset({EXCESS_DEATH: "{trait}"}),
    # These numbers come from calibration/intensity.py. Each ratio has a mean of 1.
    "cigarettes-per-day": _Preset(
        {
            EXCESS_DEATH: "1 + 0.026 * ({trait} - 11.6) * (cigarettes != 'never')",
            "cessation": "exp(0.027 * (10.7 - {trait}))",
        },
        mean=11.6,
        sd=8.8,
        source="the distribution is estimated from NHIS 2017 and 2019, the effect on death from "
        "NHANES's linked deaths, and that on quitting from attempts to quit in NHIS 2017",
    ),
}


class Trait(Part):
    """A way in which people differ, which each person draws on entering the model.

    A trait with `shares` is categorical, and results can be split by its levels. Any other trait
    is continuous. Its values come from a `distribution`, or from the column of its name in the
    population's `records`. Transitions and risks read either kind by its name.

    The shares, and the numbers of a distribution, may be expressions, tables or functions. They may
    read sex, age, year, cohort, the products and categorical traits, all as they are on entry.
    Shares may read only the categorical traits that are listed before their own.

    Attributes:
        shares: For a categorical trait, the share of people at each level, by the level's name.
        distribution: "normal", "lognormal", "gamma" or "beta", with `mean` and `sd`; "uniform",
            with `low` and `high`; or "triangular", with `low`, `mode` and `high`.
        mean: The mean of the value itself, and not of its logarithm.
        sd: The standard deviation of the value itself.
        low: The least value of a uniform or triangular distribution.
        mode: The likeliest value of a triangular distribution.
        high: The greatest value of a uniform or triangular distribution.
        correlations: The correlation with each of some other continuous traits, strictly between
            −1 and 1. These are correlations of normal scores (a Gaussian copula). Default 0.
        hazard_ratios: A ratio under the name of a transition, "death" or "excess_death", such as
            an expression of the trait. It turns a probability p into 1 − (1 − p) ** ratio.
            "excess_death" scales only the hazard beyond a never user's.
        nodes: The number of quadrature points that the `compartment` engine uses for a continuous
            trait, from 1 to 40. The default is 12 for one trait, 7 each for two, 5 for three and
            3 for more.
        preset: A ready-made trait, which supplies any keys that are not given: "frailty",
            "dependence", "intensity" or "cigarettes-per-day". The first three have a mean of 1 and
            an illustrative sd of 0.5. Giving `hazard_ratios` replaces all of the preset's.

    Example:
        >>> import microsim
        >>> income = microsim.Trait(
        ...     shares={"low": 0.3, "high": 0.7},
        ...     hazard_ratios={"initiation": "where(income == 'low', 2, 1)"},
        ... )
        >>> frailty = microsim.Trait(
        ...     distribution="gamma", mean=1, sd=0.5, hazard_ratios={"death": "frailty"}
        ... )
        >>> frailty.arguments
        {'mean': 1.0, 'sd': 0.5}
    """

    shares: Named[Rate] | None = None
    distribution: Family | None = None
    mean: Rate | None = None
    sd: Rate | None = None
    low: Rate | None = None
    mode: Rate | None = None
    high: Rate | None = None
    correlations: Named[Annotated[Number, Field(gt=-1, lt=1)]] = {}
    hazard_ratios: Named[Rate] = {}
    nodes: Annotated[Whole, Field(ge=1, le=_MAX_NODES)] | None = None
    preset: str | None = None

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        if self.preset:  # Its other keys are checked once the preset has filled them in.
            if self.preset not in _PRESETS:
                raise ValueError(unknown("preset", self.preset, _PRESETS))
            return self

        given = {key for key in _DISTRIBUTION_KEYS if getattr(self, key) is not None}
        if self.shares is not None:
            has_continuous_keys = given or self.distribution or self.correlations or self.nodes
            if has_continuous_keys or not self.shares:
                raise ValueError("a categorical trait takes only shares and hazard_ratios")
        elif self.distribution is not None:
            wanted = ARGUMENTS[self.distribution]
            if given != set(wanted):
                raise ValueError(f"a {self.distribution} distribution takes {' and '.join(wanted)}")
        elif given:
            raise ValueError("the key 'distribution' is missing")
        return self

    @property
    def arguments(self) -> dict[str, Rate]:
        """The numbers of the distribution by key, such as `mean` and `sd`. Empty if it has none."""
        if self.distribution is None:
            return {}
        return {key: getattr(self, key) for key in ARGUMENTS[self.distribution]}


def fill_presets(traits: Mapping[str, Trait]) -> FrozenDict[Trait]:
    """Give each trait that has a preset whatever keys the user has left out."""
    return FrozenDict({name: _with_preset_keys(name, trait) for name, trait in traits.items()})


def _with_preset_keys(name: str, trait: Trait) -> Trait:
    if not trait.preset:
        return trait
    keys = _PRESETS[trait.preset].keys_for(name, trait.distribution)
    for key, value in vars(trait).items():
        if value not in (None, {}):
            keys[key] = value
    # Build it without its preset, so that all its keys are checked. Then put the preset back, from
    # which reports learn the source of the numbers.
    keys["preset"] = None
    return Trait(**keys).model_copy(update={"preset": trait.preset})


def evidence_for(name: str, trait: Mapping[str, KeyValue]) -> str:
    """Say what the numbers of a ready-made trait rest on, given the trait's name and its keys.

    The text is empty if there is no preset, or if the user has replaced an illustrative sd.
    """
    preset = _PRESETS.get(trait.get("preset", ""))
    if preset is None:
        return ""
    if not preset.source:
        return "the spread is illustrative" if trait.get("sd") == preset.sd else ""
    changed_keys = [key for key, value in preset.keys_for(name).items() if trait.get(key) != value]
    if changed_keys:
        return f"{preset.source}; but this model has its own {', '.join(changed_keys)}"
    return preset.source
