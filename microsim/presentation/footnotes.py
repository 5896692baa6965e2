"""The sentences that say how a run was made and how to read its figures, and its warnings.

*Exact* figures are those of the compartment equations, which a simulation is shown beside. Each
function returns an empty text, or an empty list, if it has nothing to say of a run.
"""

from microsim.presentation import wording
from microsim.presentation.overview_table import TOTAL_LABELS
from microsim.presentation.run_view import RunView

# A simulated total disagrees with the exact one if it is more than so many margins (half-widths of
# its 95% interval) away. With 3 replications, one total in 170 is that far out by chance. With 10,
# one in 12,000 is.
_MOST_MARGINS = 3
_FEWEST_REPLICATIONS_TO_JUDGE = 3
_RELATIVE_TOLERANCE = 1e-4  # A further allowance, for a total that has almost no noise.


def method(view: RunView) -> str:
    """Say what was run, as in "10 replications of 5,000 people on the arrays engine, seed 0"."""
    if view.is_exact:
        return "The compartment equations: the expected result, with no simulation noise"
    options = view.options
    sample = wording.counted(view.replications, "replication")
    if options.people == "all":
        sample += " of the whole population"
    elif options.people is not None:
        sample += f" of {options.people:,} people"
    return f"{sample} on the {options.engine} engine, seed {options.seed}"


def first_differences(view: RunView) -> str:
    """Say when scenarios begin, as in "“tax” and “ban” differ from the baseline from 2027."."""
    names_by_year: dict[int, list[str]] = {}
    for scenario, year in view.differs_from.items():
        if year is not None:
            names_by_year.setdefault(year, []).append(wording.scenario_in_sentence(scenario))

    sentences = []
    for year, names in sorted(names_by_year.items()):
        differ = "differs" if len(names) == 1 else "differ"
        sentences.append(f"{wording.listed(names)} {differ} from the baseline from {year}.")
    return " ".join(sentences)


def exactness(view: RunView) -> str:
    """Say what the exact figures beside a simulation are, or why there are none."""
    if view.why_not_exact:
        return f"The equations give no exact figures here: {view.why_not_exact}."
    if not view.exact:
        return ""
    text = (
        "Exact figures are those of the compartment equations: the average of endlessly many "
        "replications."
    )
    if view.totals.run_model.model.continuous_traits:
        text += " They approximate each continuous trait by a few values."
    return text


def noise(view: RunView) -> str:
    """Say what a simulation's margins mean, or why it has none."""
    if view.is_exact:
        return ""
    if view.replications == 1:
        return "One replication cannot show its own simulation noise; run several to measure it."
    return "± gives the 95% interval of simulation noise alone."


def scaling(view: RunView) -> str:
    """Say why no scenario gains life-years, if all are scaled to one population."""
    if not (view.fixes_population and view.compared_scenarios):
        return ""
    return (
        "Each scenario is scaled to the same population, so life-years hardly change; "
        "see years of life lost."
    )


def run_warnings(view: RunView) -> list[str]:
    """The warnings that the run gave when it was made, as sentences."""
    return [f"Warning: {warning}." for warning in view.notes.warnings]


def disagreement_warnings(view: RunView) -> list[str]:
    """Warn of the first simulated total that is further from the exact one than noise explains.

    Only attributable deaths and life-years are compared, each over the whole run.
    """
    exact = view.exact
    if not exact or view.replications < _FEWEST_REPLICATIONS_TO_JUDGE:
        return []
    start = view.populated_years.first
    for outcome in ("attributable_deaths", "life_years"):
        for scenario in view.scenarios:
            simulated = view.total(outcome, scenario, since=start)
            expected = exact.total(outcome, scenario, since=start).value
            allowance = _MOST_MARGINS * simulated.margin + _RELATIVE_TOLERANCE * abs(expected)
            if simulated.margin > 0 and abs(simulated.value - expected) > allowance:
                return [
                    f"Warning: the simulation's {TOTAL_LABELS[outcome].lower()} under "
                    f"{wording.scenario_in_sentence(scenario)} are further from the "
                    f"exact figure than noise "
                    "explains, so trust neither until microsim check has compared them."
                ]
    return []
