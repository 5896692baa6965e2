"""The commands `variance`, `spread` and `twins`, which show variation between people.

A *total* is an outcome of one person's life, such as their life-years. A person's *twin* is the
same person, with the same random numbers, under the baseline.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import microsim
from microsim.cli import arguments as args
from microsim.cli.output import MOST_ROWS, save
from microsim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from microsim.model import Model
    from microsim.results.results import Results

_LIVES_IN_CHART = 25

Run = Annotated[Path, Argument(metavar="RUN", help="A run folder made with --histories.")]
Total = Annotated[
    str,
    Option(
        metavar="NAME", help="life_years, age_at_death, PRODUCT_years_current or PRODUCT_quits."
    ),
]
Who = Annotated[
    list[str] | None,
    Option(
        metavar="COLUMN=VALUE",
        help="Such as sex=female, age_at_entry=35-44 or cigarettes_at_entry=current. Repeatable.",
    ),
]
By = Annotated[list[str] | None, Option(metavar="COLUMN", help="Split by this. Repeatable.")]
Bands = Annotated[int, Option(metavar="N", min=1, help="Quantile bands of a continuous column.")]


def variance(
    out: args.NewFolder,
    model: args.ModelName = "us",
    where: Who = None,
    scenarios: args.Scenarios = None,
    settings: args.Settings = None,
    data: args.Data = None,
    by: By = None,
) -> None:
    """The exact mean and variance of a person's life-years and other totals."""
    group = _chosen_group(where)
    loaded_model = args.chosen_model(model, settings, data)
    table = microsim.individuals.variance(loaded_model, by or (), scenarios=scenarios, **group)

    _print_variances(table, _who_is_counted(loaded_model, where))
    if by:
        _print_shares_of_variance(table)
    print("These are exact for the parameters as given: there is no simulation noise.")
    _print_trait_limits(loaded_model)
    print(f"Totals run until a person dies or leaves, or to {loaded_model.end_year}.")
    save(out, {"variance": table}, {"variance": microsim.charts.variance(table)})


def _who_is_counted(model: "Model", where: list[str] | None) -> str:
    if where:
        return ", ".join(where)
    population = model.population
    if population.initial or population.records or population.carried_from:
        return "present at the start"
    return "newborns"


def _print_variances(table: "pd.DataFrame", who: str) -> None:
    """Print each total's mean and variance, with the percentage that comes from each source."""
    shown = table.loc[:, :"variance"].copy()
    for source in table.filter(like="variance_from_"):
        shown[source.removeprefix("variance_")] = _percent(table[source] / table["variance"])
    shown["died"] = _percent(table["share_died"])
    _print_table(f"Variation between people ({who})", shown)


def _print_shares_of_variance(table: "pd.DataFrame") -> None:
    """Print how everyone's variance divides, which is the same in the row of every group."""
    shares = table.filter(regex="^share_(from|between)_").apply(_percent)
    shares = shares.rename(columns=lambda name: name.removeprefix("share_"))
    everyone = table[["scenario", "outcome"]].join(shares).drop_duplicates()
    _print_table("Shares of everyone's variance, each beyond those before it", everyone)


def _print_trait_limits(model: "Model") -> None:
    from microsim.model.traits import evidence_for

    for name, trait in model.continuous_traits.items():
        print(f"Quadrature approximates {name}: raise its nodes to see how well.")
        evidence = evidence_for(name, vars(trait))
        if evidence:
            print(f"For {name}, {evidence}.")


def spread(
    run: Run,
    out: args.NewFolder,
    outcome: Total = "life_years",
    by: By = None,
    where: Who = None,
    bands: Bands = 4,
    from_age: Annotated[
        int | None, Option(metavar="AGE", min=0, help="Where the survival curves start.")
    ] = None,
) -> None:
    """Quantiles, distributions, survival curves and a sample of a run's simulated lives."""
    group = _chosen_group(where)
    by = by or []
    results = microsim.load_results(run)
    individuals = microsim.individuals
    charts = microsim.charts
    tables = {
        "spread": individuals.spread(results, outcome, by, bands=bands, **group),
        "distribution": individuals.distribution(results, outcome, by, bands=bands, **group),
        "survival": individuals.survival(results, by, from_age=from_age, bands=bands, **group),
    }
    figures = {
        "distribution": charts.distribution(results, outcome, by, bands=bands, **group),
        "survival": charts.survival(results, by, from_age=from_age, bands=bands, **group),
        "lives": _chart_of_some_lives(results, group),
    }
    shown = tables["spread"].drop(columns=["lower", "upper", "p25", "p75"])
    shown["share_died"] = _percent(shown["share_died"])
    _print_table(f"{outcome}, from entry to exit", shown)
    print("standard_error is simulation noise; the later columns are variation between people.")
    save(out, tables, figures)


def twins(
    run: Run,
    out: args.NewFolder,
    outcome: Total = "life_years",
    by: By = None,
    where: Who = None,
    bands: Bands = 4,
) -> None:
    """Who gains, and by how much: each person under a scenario and under the baseline."""
    group = _chosen_group(where)
    by = by or []
    results = microsim.load_results(run)
    table = microsim.individuals.gains(results, outcome, by, bands=bands, **group)
    figure = microsim.charts.gains(results, outcome, by, bands=bands, **group)
    shown = table.drop(columns=["lower", "upper", "standard_deviation", "mean_if_lower"])
    for column in ("share_higher", "share_lower"):
        shown[column] = _percent(shown[column], digits=2)
    _print_table(f"{outcome}: the difference from each person's baseline twin", shown)
    print("standard_error is simulation noise; the later columns are variation between people,")
    print("which, unlike the mean, depends on how the twins' random numbers are paired.")
    save(out, {"gains": table}, {"gains": figure})


def _chosen_group(where: list[str] | None) -> args.Conditions:
    """The conditions of `--where`. They are passed on as keywords, so none may name an option."""
    group = args.chosen_where(where)
    options = group.keys() & {"by", "bands", "from_age", "quantiles", "scenarios"}
    if options:
        raise InputError(f"--where {min(options)}: that is an option, not a column")
    return group


def _chart_of_some_lives(results: "Results", group: args.Conditions) -> "Figure":
    """Chart a sample of the group, from the first scenario and replication that has any of it."""
    from microsim.individuals.groups import choose_people, people_table

    members = choose_people(people_table(results), group)
    by_replication = members.groupby(["scenario", "replication"], observed=True)
    (scenario, replication), people = next(iter(by_replication))
    sample_size = min(len(people), _LIVES_IN_CHART)
    sample = people["person"].sample(sample_size, random_state=0).sort_values()
    return microsim.charts.lives(results, sample, scenario, int(replication))


def _print_table(title: str, table: "pd.DataFrame") -> None:
    text = table.to_string(
        index=False, float_format="{:.4g}".format, na_rep="-", max_rows=MOST_ROWS
    )
    print(f"{title}\n\n{text}\n")


def _percent(shares: "pd.Series", digits: int = 1) -> "pd.Series":
    return shares.map(lambda share: f"{share:.{digits}%}", na_action="ignore")
