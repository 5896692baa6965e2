"""`adapt`, which makes a fitted model of a country or region from its surveys of smoking.

A quick form of the model, which has fewer states and stops after the last survey, is what is
fitted. Its estimates are then put into the full model, which runs to 2100.

A *figure* is one row of the surveys, and `is_used` marks those that are fitted and not left out.
The model's *history* is the decades before its first year, which it runs through to find how many
people smoke in that year.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from microsim.errors import warn
from microsim.estimation.fitting import Fit, fit, rows_left_out, with_fitted_values
from microsim.estimation.targets import parse_targets
from microsim.model import Model
from microsim.ndarrays import Bools
from microsim.places import wording
from microsim.places.demography import END_YEAR, Demography, fill_in_years
from microsim.places.inputs import find_place, inputs_of
from microsim.places.people_and_risks import RISK_SCALE, people_and_risks
from microsim.places.surveys import EMPTY, Surveys, read_surveys
from microsim.places.table_sources import GivenTable, source_of
from microsim.places.unfitted import packaged_priors, unfitted_model
from microsim.tables import SEXES

# The share of US adults who smoked in the last year to which the packaged priors are fitted.
_US_PREVALENCE = 0.19
_LOWEST_PREVALENCE = 0.001  # A lognormal prior cannot be centred on 0.
# The ratio of a sex's prevalence to everyone's, if it has no figures. These are illustrative.
_PREVALENCE_RATIOS = {"female": 2 / 3, "male": 4 / 3}


def adapt(
    place: str,
    surveys: GivenTable,
    *,
    population: GivenTable | None = None,
    mortality: GivenTable | None = None,
    leave_out: int | str | Iterable[int | str] = (),
    draws: int = 200,
    seed: int = 0,
) -> Fit:
    """Build a model of smoking in a country or region, and calibrate it to the place's surveys.

    Starting and quitting are fitted to the surveys, with priors centred on the United States. The
    population and death rates are the UN's unless you give your own, and smokers' relative risks
    are borrowed from the `us` model. Each table may be a file's path, a DataFrame, a `TableSource`,
    or a TOML file of a table's options.

    Args:
        place: A country's name or ISO code. If you give both `population` and `mortality`, it may
            be any name.
        surveys: A table of the share who smoke, with the columns `year` and `value`. It may also
            have `sex`, `age`, `cigarettes` (a smoking status) and `standard_error` (or `lower` and
            `upper`). The World Health Organization's download of tobacco estimates is read as is.
        population: A table of people by sex and age, in one year or several, in place of the UN's.
        mortality: A table of yearly probabilities of death by age, and usually by sex, in place of
            the UN's.
        leave_out: Years, or bands such as "2015-2019", whose surveys are predicted and not fitted.
            This gives an out-of-sample test of the model.
        draws: How many draws from the posterior to store, if a normal approximation to it would
            be too loose. It is 20 or more, or 0 to keep the normal approximation regardless.
        seed: The seed of the fit's random numbers.

    Returns:
        The `Fit`. Its `model` runs to 2100 and carries the posterior as its uncertainty, and its
        `targets` set each survey beside its fitted value. `microsim.write_fit` saves it.

    Raises:
        InputError: If the place is unknown, if a table has faults, or if the surveys' values could
            be either shares or percentages.

    Example:
        >>> import microsim
        >>> import pandas as pd
        >>> surveys = pd.DataFrame({"year": 2019, "sex": ["female", "male"], "value": [0.18, 0.27]})
        >>> surveys["standard_error"] = 0.01
        >>> fit = microsim.adapt("Poland", surveys, draws=0)
        >>> fit.model.start_year, fit.model.end_year
        (2019, 2100)
        >>> fit.targets["fitted"].round(1).tolist()
        [0.2, 0.3]
    """
    known_place = find_place(place, needs_country=population is None or mortality is None)
    figures = read_surveys(source_of(surveys, "surveys"), known_place.spellings)
    if isinstance(leave_out, Iterator):  # It is read twice: here, and by the fit.
        leave_out = list(leave_out)
    is_used = ~rows_left_out(figures.years, leave_out)
    first_used_year = int(figures.years[is_used].min())
    last_used_year = int(figures.years[is_used].max())

    # The model spans the surveys that are left out too, since it has to predict them.
    inputs = inputs_of(
        known_place,
        population,
        mortality,
        first_survey=int(figures.years.min()),
        last_survey=last_used_year,
    )
    people = fill_in_years(inputs.censuses, inputs.life_tables, inputs.start_year)
    inputs = replace(inputs, warnings=(*inputs.warnings, *wording.migration_warnings(people)))
    warnings = (*figures.warnings, *inputs.warnings)
    warn(*warnings)

    quick_model = unfitted_model(
        people,
        surveyed=(first_used_year, last_used_year),
        end_year=int(figures.years.max()) + 1,
        centres=_prior_centres(figures, is_used),
    )
    # Surveys of prevalence say next to nothing of smokers' risks, so those keep their prior.
    vary = [name for name in (*quick_model.uncertainty, *quick_model.curves) if name != RISK_SCALE]
    quick_fit = fit(
        quick_model, figures.source, vary=vary, leave_out=leave_out, draws=draws, seed=seed
    )

    text = wording.model_text(figures, is_used, inputs)
    model = _full_model(quick_fit.model, people, figures, text)
    # The fitted values that are reported are the full model's, which differ slightly.
    targets = parse_targets(quick_fit.targets[[*figures.table.columns, "value"]], model)
    return replace(
        quick_fit,
        model=model,
        targets=with_fitted_values(quick_fit.targets, targets, model),
        notes=(*warnings, *quick_fit.notes),
        comments=wording.COMMENTS,
    )


def _prior_centres(figures: Surveys, is_used: Bools) -> dict[str, float]:
    """Return the priors' centres, with lower odds of starting where fewer smoke than in the US."""
    centres = packaged_priors()
    for sex in SEXES:
        prevalence = max(_rough_prevalence(figures, is_used, sex), _LOWEST_PREVALENCE)
        centres[f"starting_{sex}"] *= min(prevalence / _US_PREVALENCE, 1)
    return centres


def _rough_prevalence(figures: Surveys, is_used: Bools, sex: str) -> float:
    """Return a sex's recent prevalence from its own figures, or else guess it from everyone's."""
    prevalence = figures.recent_prevalence(is_used, sex)
    if prevalence is not None:
        return prevalence
    overall_prevalence = figures.recent_prevalence(is_used, EMPTY, *SEXES)
    if overall_prevalence is None:  # Every figure for current smokers has been left out.
        return 0
    return overall_prevalence * _PREVALENCE_RATIOS[sex]


def _full_model(
    quick_model: Model, people: Demography, figures: Surveys, text: wording.ModelText
) -> Model:
    """Put the estimates of a fitted quick model into one that counts years since quitting."""
    full_keys = people_and_risks(people, END_YEAR, by_years_quit=True)
    for curve in quick_model.curves:  # A curve's fitted values are the table of the same name.
        full_keys["tables"][curve] = quick_model.tables[curve]
    keys = {
        **vars(quick_model),
        **full_keys,
        **text,
        # The population's tables still begin with the history, which each run goes through first.
        "start_year": people.start_year,
        "observed": figures.observed(),
    }
    return Model(**keys)
