"""Outcomes for each level of a categorical trait, and the gap between the levels."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.errors import ModelWarning
from microsim.ndarrays import Floats
from microsim.outcomes.estimates import ROUNDING, estimate, linearised_ratio
from microsim.outcomes.life_expectancy import LifeExpectancy
from microsim.outcomes.selection import Selection
from microsim.presentation import overview, wording
from microsim.presentation.run_view import RunView

_SETTLED_AGE = 25  # Life expectancy is from this age, for a trait that people acquire.


class _Measure(NamedTuple):
    name: str
    spell: Callable[..., str]
    values: Floats  # [scenario, replication, level]
    has_gap: bool = True  # Totals have none, as groups differ in size.
    is_told: bool = True  # in the answer


def traits(view: RunView) -> list[str]:
    return [name for name in view.axes.categories if name not in view.products]


class Groups:
    """A gap is the highest level less the lowest, as the first scenario ranks them."""

    def __init__(self, view: RunView, trait: str) -> None:
        self._view, self._trait, self._levels = view, trait, view.axes.categories[trait]
        with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
            self._measures = {view.lead: self._measure(view.lead)}
            self.warnings = [str(x.message) for x in caught if x.category is ModelWarning]
            if view.exact:
                self._measures[view] = self._measure(view)

    def table(self) -> pd.DataFrame:
        """With the columns of `overview.beside`."""
        return overview.beside(self._view, self._table)

    def finding(self, scenarios: list[str]) -> str:
        """The gaps in the last year. There are none to tell for a trait that records past use."""
        view, sentences = self._view.lead, []
        moved = (set(x["to"]) for x in view.keys.get("transitions", ()))
        if any(self._trait in names and names & set(view.products) for names in moved):
            return ""
        for measure in self._measures[view]:
            if measure.is_told and (ends := _ends(measure)):
                sentences.append(self._gap_in_words(measure, ends, scenarios))
        heading = f"By {self._trait}, under {wording.named(view.scenarios[0])}:"
        return "\n".join([heading, *sentences]) if sentences else ""

    def _gap_in_words(self, measure: _Measure, ends: tuple[int, int], scenarios: list[str]) -> str:
        view, (name, spell, values, *_) = self._view.lead, measure
        gaps = values[..., ends[0]] - values[..., ends[1]]

        def size(value: float, margin: float) -> str:
            return spell(abs(value), margin, signed=True).removeprefix("+")

        high, low = (f"{spell(values[0, :, x].mean())} for {self._levels[x]}" for x in ends)
        gap, margin = _estimate(view, measure, gaps, 0)
        told = [
            f"{name}: {high} and {low}, {f'a gap of {size(gap, margin)}' if gap else 'no gap'}."
        ]
        for scenario in (x for x in scenarios if x in view.compared):
            change, margin = _estimate(view, measure, gaps, view.scenarios.index(scenario))
            if not abs(change) > np.nan_to_num(margin):
                way = "makes no difference to that" + " beyond noise" * bool(margin > 0)
            elif not gap:
                way = f"opens one of {size(change, margin)}"
            elif gap + change < 0:
                way = f"reverses it, to {size(gap + change, 0)}"
            else:
                way = f"{'narrows' if change < 0 else 'widens'} it by {size(change, margin)}"
            told.append(f"{wording.named(scenario)} {way}.")
        return " ".join(told)

    def _measure(self, view: RunView) -> list[_Measure]:
        lead, trait = self._view.lead, self._trait
        first, last = lead.adult_years
        years = sorted({min(max(lead.first_year, first), last), last})
        adults = {"age": view.ages, "year": years}
        groups = [adults, *({**adults, name: "current"} for name in view.products)]
        since = Selection(view.axes, [trait], {"year": f"{lead.first_year}+"})
        deaths, lived, size, *users = view.totals.gather(
            [("attributable_deaths", since), ("life_years", since)]
            + [("population", Selection(view.axes, ["year", trait], x)) for x in groups]
        )
        found = []
        for product, using in zip(view.products, users, strict=True):
            shares = np.split(linearised_ratio(using, size), len(years), -1)
            for year, values in zip(years, shares, strict=True):
                name = f"{view.who.capitalize()} using {product}, {year}"
                found.append(_Measure(name, wording.known_share, values, is_told=year == last))
        if lead.has_life_expectancy:
            age = min(_SETTLED_AGE, view.axes.max_age) * (trait in view.totals.model.changing)
            left = LifeExpectancy(view.totals, [trait], {"year": lead.last_step, "age": age})
            name = f"Life expectancy at {age or 'birth'}, {lead.last_step}"
            found.append(_Measure(name, wording.known_years, left.values()))
        return [
            *found,
            _Measure(f"Attributable deaths, {lead.period}", wording.known, deaths, False),
            _Measure(f"Life-years, {lead.period}", wording.known, lived, False),
        ]

    def _table(self, view: RunView) -> pd.DataFrame:
        """Each measure's name is a row of its own, above its levels."""
        rows: list[list[str]] = []
        for measure, lead in zip(
            self._measures[view], self._measures[self._view.lead], strict=True
        ):
            lines = {level: measure.values[..., x] for x, level in enumerate(self._levels)}
            if ends := _ends(lead):
                high, low = (self._levels[x] for x in ends)
                lines[f"gap, {high} less {low}"] = lines[high] - lines[low]
            rows.append([measure.name] + [""] * len(view.scenarios))
            for place, (label, line) in enumerate(lines.items()):
                rows.append([label])
                for index, scenario in enumerate(view.scenarios):
                    signed = place == len(self._levels) or scenario in view.compared
                    found = _estimate(view, measure, line, index)
                    rows[-1].append(measure.spell(*found, signed=signed))
        labels = [row.pop(0) for row in rows]
        return pd.DataFrame(rows, index=labels, columns=overview.headings(view))


def _ends(measure: _Measure) -> tuple[int, int] | None:
    """The highest and the lowest level. Where the first scenario has a tie, the others break it."""
    means = measure.values.mean(axis=1)
    (levels,) = np.nonzero(np.isfinite(means[0]))
    if not measure.has_gap or len(levels) < 2:
        return None
    order = levels[np.lexsort([means.sum(axis=0)[levels], means[0, levels].round(9)])]
    return int(order[-1]), int(order[0])


def _estimate(
    view: RunView, measure: _Measure, values: Floats, scenario: int
) -> tuple[float, float]:
    """From [scenario, replication], a value or its change from baseline, and its margin."""
    own = values[scenario] - (values[0] if view.scenarios[scenario] in view.compared else 0)
    own = np.where(abs(own) < ROUNDING * np.nan_to_num(abs(measure.values)).max(), 0, own)
    found = estimate(own[:, None], view.is_exact)
    return found["mean"].item(), (found["upper"] - found["mean"]).item()
