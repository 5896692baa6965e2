"""The chart of single simulated lives. A *spell* is a stretch of a life with unchanged statuses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from microsim.charts import style
from microsim.charts.kinds_of_use import kind_of_each_row, kinds_of_use
from microsim.errors import InputError
from microsim.results import life_courses
from microsim.results.results import Results, view_of
from microsim.storage.axes import Piece

_MOST_LIVES = 200


class _EndMark(NamedTuple):
    """How the end of a life's line is marked."""

    marker: str
    label: str


# By the `exit` column of `Results.people`.
_END_MARKS = {"death": _EndMark("x", "dies"), "alive": _EndMark(">", "alive at the end")}
_OTHER_END_MARK = _EndMark("|", "leaves the model")


def lives(
    results: Results,
    people: int | Sequence[int] = 25,
    scenario: str | None = None,
    replication: int = 0,
) -> Figure:
    """Draw simulated life courses: a line along age for each person, coloured by status.

    A line starts when the person enters the model. Its end shows whether they died, left the
    model, or were alive when the run ended.

    Args:
        results: A run made with `histories=True`.
        people: A list of persons, by their numbers in `results.people`. Or how many to draw at
            random from those who ever used a product, or from everyone if no user is found. There
            is room for 200.
        scenario: The scenario to draw. By default it is the first.
        replication: The replication to draw, counted from 0.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: If the run kept no histories, or has no such person, scenario or replication.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2010, scenarios={})
        >>> results = microsim.run(
        ...     model, engine="agents", people=200, replications=1, histories=True
        ... )
        >>> figure = microsim.charts.lives(results, people=5)
        >>> len(figure.axes[0].get_yticks())
        5
    """
    view = view_of(results)
    piece = Piece(view.chosen_scenario(scenario), replication)
    spells = life_courses.spells(results, piece, _chosen_persons(results, piece, people))
    spells["row"], _ = pd.factorize(spells["person"])
    last_spells = spells.drop_duplicates("person", keep="last")
    count = len(last_spells)

    figure, panel = style.new_chart(height=1.1 + 0.16 * max(count, 3))
    entries = _draw_spells(panel, spells, view.products)
    entries += _draw_ends(panel, last_spells)
    labels = [f"{life.sex}, born {life.birth_year}" for life in last_spells.itertuples()]
    panel.set_yticks(range(count), labels, fontsize=8)
    panel.set_ylim(max(count, 1) - 0.3, -0.7)  # The first person is at the top.
    panel.set(xlabel="Age (years)", xlim=(0, None))
    panel.tick_params(axis="y", length=0)
    style.use_vertical_grid(panel)
    if entries:
        style.legend_below(figure, entries)

    deaths = (last_spells["exit"] == "death").sum()
    return style.with_alt_text(
        figure,
        f"{count} simulated lives under {piece.scenario}, each a line along age that shows "
        f"never, current and former use. {deaths} end in death.",
    )


def _chosen_persons(results: Results, piece: Piece, people: int | Sequence[int]) -> list[int]:
    """Check the argument `people`, and draw a sample if it is a number."""
    requested = np.asarray(people)
    holds_integers = requested.dtype.kind in "iu"
    if not holds_integers or requested.ndim > 1:
        raise InputError(f"people: should be a number or a list of persons, not {people!r}")
    is_list = requested.ndim == 1
    count = len(requested) if is_list else int(requested)
    if count > _MOST_LIVES:
        raise InputError(f"people: a chart has room for {_MOST_LIVES} lives")
    if is_list:
        return requested.tolist()
    return life_courses.sample_users(results, piece, count)


def _draw_spells(
    panel: Axes, spells: pd.DataFrame, products: Sequence[str]
) -> list[style.LegendEntry]:
    """Draw every spell, and return a legend entry for each kind of use that occurs."""
    entries: list[style.LegendEntry] = []
    spell_kinds = kind_of_each_row(spells, products)
    for position, kind in enumerate(kinds_of_use(products)):
        rows = spells[spell_kinds == position]
        if rows.empty:
            continue
        panel.hlines(
            rows["row"], rows["from_age"], rows["to_age"], kind.colour, linewidth=kind.line_width
        )
        sample = Line2D([], [], color=kind.colour, linewidth=kind.line_width, solid_capstyle="butt")
        entries.append((sample, kind.label))
    return entries


def _draw_ends(panel: Axes, last_spells: pd.DataFrame) -> list[style.LegendEntry]:
    """Mark how each life ends, and return a legend entry for each mark that occurs."""
    entries: list[style.LegendEntry] = []
    end_marks = last_spells["exit"].map(lambda way_out: _END_MARKS.get(way_out, _OTHER_END_MARK))
    for (marker, label), rows in last_spells.groupby(end_marks):
        (marks,) = panel.plot(rows["to_age"], rows["row"], f"k{marker}", markersize=5)
        entries.append((marks, label))
    return entries
