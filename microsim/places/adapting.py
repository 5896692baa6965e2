"""From a place and its surveys to a fitted model."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from microsim.errors import warn
from microsim.estimation.fitting import Fit, beside, fit, rows_left_out
from microsim.estimation.targets import parse_targets
from microsim.model import Model
from microsim.ndarrays import Bools
from microsim.places import wording
from microsim.places.demography import END_YEAR, demography
from microsim.places.inputs import find_place, inputs_of
from microsim.places.own_tables import source_of
from microsim.places.surveys import Surveys, read_surveys
from microsim.places.unfitted import RISK_SCALE, of_the_place, packaged_priors, unfitted
from microsim.tables import SEXES

# Illustrative: each sex's smoking over everyone's, where the surveys do not tell them apart.
_BY_SEX = {"female": 2 / 3, "male": 4 / 3}
_IN_THE_US = 0.19  # of adults smoked in the last year that the priors are fitted to.


def adapt(
    place: str,
    surveys: Any,
    *,
    population: Any = None,
    mortality: Any = None,
    leave_out: int | str | Iterable[int | str] = (),
    draws: int = 200,
    seed: int = 0,
) -> Fit:
    """A model of a country or region, fitted to its `surveys` of the share who smoke.

    `population` and `mortality` replace the UN's figures; with both, `place` may be any name. Each
    table is a path, a DataFrame or a `TableSource`. The other arguments are those of
    `estimation.fit`. `microsim.write_fit` saves the result as a folder.
    """
    where = find_place(place, needs_country=population is None or mortality is None)
    figures = read_surveys(source_of(surveys, "surveys"), where.names)
    leave_out = [*leave_out] if isinstance(leave_out, Iterator) else leave_out
    used = ~rows_left_out(figures.years, leave_out)
    surveyed = int(figures.years[used].min()), int(figures.years[used].max())
    inputs = inputs_of(where, population, mortality, int(figures.years.min()), surveyed[1])
    people = demography(inputs.censuses, inputs.life_tables, inputs.start_year)
    inputs.warnings.extend(wording.of_migration(people))
    warnings = (*figures.warnings, *inputs.warnings)
    warn(*warnings)

    quick = unfitted(people, surveyed, int(figures.years.max()) + 1, _centres(figures, used))
    vary = [x for x in (*quick.uncertainty, *quick.curves) if x != RISK_SCALE]
    found = fit(quick, figures.source, vary=vary, leave_out=leave_out, draws=draws, seed=seed)

    whole = of_the_place(people, END_YEAR, by_years_quit=True)
    whole["tables"] |= {name: found.model.tables[name] for name in quick.curves}
    whole |= wording.about(figures, used, inputs)
    whole |= {"start_year": people.start_year, "observed": figures.observed()}
    model = Model(**vars(found.model) | whole)
    targets = parse_targets(found.targets[[*figures.table.columns, "value"]], model)
    return replace(
        found,
        model=model,
        targets=beside(found.targets, targets, model),
        notes=(*warnings, *found.notes),
        comments=wording.COMMENTS,
    )


def _centres(figures: Surveys, used: Bools) -> dict[str, float]:
    """The priors' centres. Where smoking is rarer than in the US, that is put down to starting."""
    centres = packaged_priors()
    for sex in SEXES:
        if (share := figures.latest(used, sex)) is None:
            share = (figures.latest(used, "", *SEXES) or 0) * _BY_SEX[sex]
        centres[f"starting_{sex}"] *= min(max(share, 0.001) / _IN_THE_US, 1)
    return centres
