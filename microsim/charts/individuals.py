"""Charts of variation between people. Each draws a table from `microsim.individuals`.

Those tables begin with *key columns*, which say whom a row is about: the scenario, and then any
columns by which the user split people into groups.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from microsim import individuals
from microsim.charts import style
from microsim.errors import InputError, plain_keywords
from microsim.individuals.exact import SOURCES
from microsim.individuals.groups import By
from microsim.ndarrays import Floats
from microsim.results.results import Results

_Keyword = Any  # A level, a band, a list of either, or an option. It is only passed on.

_MOST_LABELS = 16  # in a legend, or along an axis


class _GroupLine(NamedTuple):
    """The rows of one scenario and group, and how their line is drawn."""

    label: str
    line_style: style.LineStyle
    rows: pd.DataFrame


@plain_keywords
def distribution(
    results: Results, outcome: str = "life_years", /, by: By = (), **where: _Keyword
) -> Figure:
    """Draw how an outcome is distributed over people, as a histogram and cumulatively.

    Each scenario and group has a line. The histogram's bins are whole years, or single quits.

    Args:
        results: A run made with `histories=True`.
        outcome: `life_years`, `age_at_death`, `PRODUCT_years_current` or `PRODUCT_quits`.
        by: A column of `results.people`, or several, by which to split people into groups.
        **where: The people to include, such as `sex="female", age_at_entry="35-44"`. It may also
            give `bands`, as `microsim.individuals.distribution` takes it.

    Returns:
        A Matplotlib figure with two panels.

    Raises:
        InputError: If the run kept no histories, or nobody matches `where`.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2010, scenarios={})
        >>> results = microsim.run(
        ...     model, engine="agents", people=200, replications=1, histories=True
        ... )
        >>> figure = microsim.charts.distribution(results, "life_years", by="sex")
        >>> [text.get_text() for text in figure.legends[0].texts]
        ['baseline, sex female', 'baseline, sex male']
    """
    table = individuals.distribution(results, outcome, by, **where)
    figure, (histogram_panel, cumulative_panel) = style.new_chart(2)
    # A count is drawn in the middle of its bin. A bin of years starts at a whole year.
    bin_shift = 0.5 if _is_count(outcome) else 0.0
    for label, line_style, rows in _group_lines(table, first_value_column="value"):
        whole_values = rows["value"].to_numpy(int)
        lowest = whole_values.min()
        percentages = np.bincount(whole_values - lowest, weights=100 * rows["share"])
        edges = lowest + np.arange(len(percentages) + 1) - bin_shift
        histogram_panel.stairs(percentages, edges, linewidth=1.3, **line_style)

        # The lowest value is given twice, so that the line rises from zero.
        values = np.append(rows["value"].iloc[0], rows["value"])
        cumulative = np.append(0, 100 * rows["share"].cumsum())
        cumulative_panel.step(values, cumulative, where="post", label=label, **line_style)

    histogram_panel.set_ylabel("People (%)")
    cumulative_panel.set(ylabel="People with this or less (%)", ylim=(0, 102))
    for panel in figure.axes:
        panel.set_xlabel(_axis_label(outcome))
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.suptitle("Variation between people")
    _add_legend_if_short(figure, len(cumulative_panel.lines))
    return style.with_alt_text(figure, f"The distribution of {_in_words(outcome)} over people.")


@plain_keywords
def survival(results: Results, /, by: By = (), **where: _Keyword) -> Figure:
    """Draw Kaplan-Meier survival curves by age, with a line for each scenario and group.

    A shaded band is the 95% interval of simulation noise, by Greenwood's formula.

    Args:
        results: A run made with `histories=True`.
        by: A column of `results.people`, or several, by which to split people into groups.
        **where: The people to include, such as `cigarettes_at_entry="current"`. It may also give
            `from_age` and `bands`, as `microsim.individuals.survival` takes them.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: If the run kept no histories, or nobody matches `where`.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2010, scenarios={})
        >>> results = microsim.run(
        ...     model, engine="agents", people=200, replications=1, histories=True
        ... )
        >>> figure = microsim.charts.survival(results, by="sex", from_age=40)
        >>> figure.axes[0].get_ylabel()
        'Surviving from age 40 (%)'
    """
    table = individuals.survival(results, by, **where)
    figure, panel = style.new_chart()
    for label, line_style, rows in _group_lines(table, first_value_column="age"):
        ages = rows["age"]
        alive = 100 * rows["survival"]
        margin = 100 * style.Z_95 * rows["standard_error"]
        panel.plot(ages, alive, label=label, **line_style)
        panel.fill_between(
            ages, alive - margin, alive + margin, color=line_style["color"], alpha=0.15, linewidth=0
        )
    panel.set(xlabel="Age (years)", ylabel=f"Surviving from age {table['age'].min()} (%)")
    panel.set(ylim=(0, 102), title="Survival, with 95% bands of simulation noise")
    _add_legend_if_short(figure, len(panel.lines))
    return style.with_alt_text(figure, "Survival by age, with a line for each scenario and group.")


def variance(table: pd.DataFrame) -> Figure:
    """Draw the variance decomposition of each outcome, as a bar split into its sources.

    The sources are people's starting state, their traits and chance, and each bar is labelled with
    the outcome's mean and standard deviation. If the table was made with `by`, the bars split
    everyone's variance between the names in `by` and what remains.

    Args:
        table: What `microsim.individuals.variance` returns.

    Returns:
        A Matplotlib figure, with a bar for each outcome and scenario.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2010, scenarios={})
        >>> figure = microsim.charts.variance(microsim.individuals.variance(model, age_at_entry=60))
        >>> [text.get_text() for text in figure.legends[0].texts]
        ['starting state', 'traits', 'chance']
    """
    source_columns = [f"variance_from_{source}" for source in SOURCES]
    if not (isinstance(table, pd.DataFrame) and set(source_columns) <= set(table.columns)):
        raise InputError("expected the table that microsim.individuals.variance returns")
    has_groups = "share_between_groups" in table
    if has_groups:  # Every group's row repeats the same shares of everyone's variance.
        table = table.drop_duplicates(["scenario", "outcome"])
        source_columns = list(table.filter(like="share_from_").columns)

    # The bars of one outcome go together, with half a row of space before the next outcome's.
    outcome_numbers, _ = pd.factorize(table["outcome"])
    order = outcome_numbers.argsort(kind="stable")
    table = table.iloc[order]
    positions = np.arange(len(table)) + 0.5 * outcome_numbers[order]

    figure, panel = style.new_chart(height=1.6 + 0.3 * len(table))
    _draw_stacked_shares(panel, positions, table[source_columns])
    rows = list(table.itertuples())
    names = [style.literal_label(f"{_in_words(row.outcome)}, {row.scenario}") for row in rows]
    panel.set_yticks(positions, names)
    title = "Variation between people: its sources"
    if not has_groups:
        means = [f"{row.mean:.4g} (SD {row.standard_deviation:.3g})" for row in rows]
        panel.secondary_yaxis("right").set_yticks(positions, means)
        title += ", and the exact mean"
    panel.set(xlabel="Share of the variance (%)", xlim=(0, 100))
    panel.invert_yaxis()
    panel.grid(visible=False)
    figure.suptitle(title)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return style.with_alt_text(figure, "Each outcome's variance, split into its sources.")


def _draw_stacked_shares(panel: Axes, positions: Floats, parts: pd.DataFrame) -> None:
    """Draw each row as a bar of 100%, split between its columns.

    The last column is grey. It holds the variance that the others leave unexplained.
    """
    percentages = 100 * parts.div(parts.sum(axis=1), axis=0)
    percentages = percentages.fillna(0)  # An outcome that never varies has an empty bar.
    starts = percentages.cumsum(axis=1) - percentages
    for index, column in enumerate(parts.columns):
        is_last = column == parts.columns[-1]
        colour = style.GREY if is_last else style.line_style(index)["color"]
        _, _, source = column.partition("_from_")
        label = style.literal_label(_in_words(source))
        panel.barh(positions, percentages[column], left=starts[column], color=colour, label=label)


@plain_keywords
def gains(
    results: Results, outcome: str = "life_years", /, by: By = (), **where: _Keyword
) -> Figure:
    """Draw who gains from each scenario, and by how much.

    Each person is compared with their twin: the same person, with the same random numbers, under
    the baseline. One panel has each group's mean difference, with the 95% interval of simulation
    noise. The other is a histogram of the differences among those whose outcome changes.

    Args:
        results: A run of the baseline and another scenario, made with `histories=True`.
        outcome: `life_years`, `age_at_death`, `PRODUCT_years_current` or `PRODUCT_quits`.
        by: A column of `results.people`, or several, by which to split people into groups.
        **where: The people to include, by their baseline life, such as `sex="male"`. It may also
            give `bands`, as `microsim.individuals.gains` takes it.

    Returns:
        A Matplotlib figure with two panels.

    Raises:
        InputError: If the run kept no histories, has nothing to compare, or nobody matches `where`.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2030)
        >>> results = microsim.run(
        ...     model, engine="agents", people=100, replications=2, histories=True
        ... )
        >>> figure = microsim.charts.gains(results, "cigarettes_years_current", by="sex")
        >>> [label.get_text() for label in figure.axes[0].get_yticklabels()]
        ['sex female', 'sex male']
    """
    table = individuals.gains(results, outcome, by, **where)
    people = {column: wanted for column, wanted in where.items() if column != "bands"}
    twins = individuals.twins(results, **people)

    figure, (means_panel, histogram_panel) = style.new_chart(2)
    _draw_mean_differences(means_panel, table, outcome)
    _draw_nonzero_differences(histogram_panel, twins, outcome)
    figure.legend(loc="outside lower center", frameon=False)
    return style.with_alt_text(figure, f"Differences in {_in_words(outcome)} between twins.")


def _draw_mean_differences(panel: Axes, table: pd.DataFrame, outcome: str) -> None:
    """Draw a bar for each row of the table of `individuals.gains`, coloured by scenario."""
    scenario_numbers, _ = pd.factorize(table["scenario"])
    colours = [style.line_style(number)["color"] for number in scenario_numbers]
    panel.barh(table.index, table["mean"], color=colours, xerr=table["upper"] - table["mean"])

    key_columns = _columns_before(table, "people")
    if len(key_columns) > 1:
        key_columns.remove("scenario")  # The colours show it.
    rows_per_label = 1 + len(table) // _MOST_LABELS
    labelled = table[key_columns].iloc[::rows_per_label]
    labels = [_group_label(key_columns, values) for values in labelled.to_numpy()]
    panel.set_yticks(labelled.index, labels)

    panel.set_xlabel(style.literal_label(f"Mean difference in {_in_words(outcome)}"))
    panel.set_title("Who gains\n(95% interval of simulation noise)", fontsize="medium")
    panel.xaxis.set_major_locator(MaxNLocator(4))
    panel.invert_yaxis()
    panel.grid(visible=False)


def _draw_nonzero_differences(panel: Axes, twins: pd.DataFrame, outcome: str) -> None:
    """Draw a histogram for each scenario in the table of `individuals.twins`."""
    for index, (scenario, rows) in enumerate(twins.groupby("scenario", observed=True)):
        differences = rows[f"{outcome}_difference"].dropna().to_numpy()
        nonzero = differences[differences != 0]
        # The bins are centred on whole numbers, and always include zero.
        lowest = np.floor(nonzero.min(initial=0))
        highest = nonzero.max(initial=0)
        edges = np.arange(lowest - 0.5, highest + 1.5)
        counts, _ = np.histogram(nonzero, edges)
        percentages = 100 * counts / max(len(nonzero), 1)

        share_changed = len(nonzero) / max(len(differences), 1)
        label = style.literal_label(f"{scenario}: changes {share_changed:.2%} of people")
        panel.stairs(percentages, edges, label=label, linewidth=1.3, **style.line_style(index))
    panel.set_xlabel(style.literal_label(f"Difference in {_in_words(outcome)}"))
    panel.set_ylabel("Those changed (%)")
    panel.set_title("By how much\n(variation between people)", fontsize="medium")


def _group_lines(table: pd.DataFrame, first_value_column: str) -> Iterator[_GroupLine]:
    """Split a table into lines. Scenarios differ in dashes, and groups in colour.

    If there are no groups, the scenarios differ in colour too.
    """
    key_columns = _columns_before(table, first_value_column)
    scenario_numbers: dict[str, int] = {}
    group_numbers: dict[tuple[object, ...], int] = {}
    for key, rows in table.groupby(key_columns, observed=True):
        scenario = key[0]
        group = key[1:]
        scenario_number = scenario_numbers.setdefault(scenario, len(scenario_numbers))
        line_style = style.line_style(scenario_number)
        if group:
            group_number = group_numbers.setdefault(group, len(group_numbers))
            line_style["color"] = style.line_style(group_number)["color"]
        yield _GroupLine(_group_label(key_columns, key), line_style, rows)


def _columns_before(table: pd.DataFrame, column: str) -> list[str]:
    columns = list(table.columns)
    return columns[: columns.index(column)]


def _group_label(key_columns: Iterable[str], values: Iterable[object]) -> str:
    """Name a scenario and group, as in "baseline, sex female"."""
    parts = []
    for column, value in zip(key_columns, values, strict=True):
        parts.append(str(value) if column == "scenario" else f"{_in_words(column)} {value}")
    return style.literal_label(", ".join(parts))


def _add_legend_if_short(figure: Figure, lines: int) -> None:
    if 0 < lines <= _MOST_LABELS:
        figure.set_figheight(figure.get_figheight() + 0.1 * lines)
        figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")


def _in_words(column: str) -> str:
    return column.replace("life_years", "life-years").replace("_", " ")


def _is_count(outcome: str) -> bool:
    return outcome.endswith("_quits")


def _axis_label(outcome: str) -> str:
    """Name an outcome, with its unit unless the name says it, as in "Age at death (years)"."""
    label = _in_words(outcome).capitalize()
    if outcome == "age_at_death":
        label += " (years)"
    elif _is_count(outcome):
        label += " (number)"
    return style.literal_label(label)
