"""The look that all charts share, and their conversion to SVG for a page.

A *panel* is one set of axes within a figure, which Matplotlib calls an `Axes`. Figures are made
without pyplot, so they leave no global state and need no display.
"""

import math
import warnings
from base64 import b64encode
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import Any, Literal, NamedTuple, TypedDict

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

# Okabe and Ito's colours, which colour-blind readers can tell apart. Lines differ in dashes too.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
ORANGE = "#E69F00"
SKY_BLUE = "#56B4E9"
YELLOW = "#F0E442"  # Too pale for a line.
BLACK = "#000000"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY_BLUE, BLACK)
_Dashes = Literal["-", "--", "-.", ":"]
DASHES: tuple[_Dashes, ...] = ("-", "--", "-.", ":")
GREY = "#BBBBBB"
PALE_GREY = "#E5E5E5"

ROUND_STEPS = (1, 2, 5, 10)  # Ticks fall on these multiples of a power of ten.
Z_95 = 1.96  # A 95% interval reaches this many standard errors to each side.

_FIGURE_WIDTH = 7.5  # inches
_LEGEND_ROW_HEIGHT = 0.22  # inches
_LEGEND_WIDTH = 92  # characters
_LEGEND_KEY_WIDTH = 8  # The characters that an entry's sample line and spacing take up.

LegendEntry = tuple[Artist | Container, str]  # Something that was drawn, and its label.
_PanelOrPanels = Any  # Matplotlib returns one `Axes` or an array of them, and types that as Any.


class LineStyle(TypedDict):
    """Keyword arguments for Matplotlib's `plot`."""

    color: str
    linestyle: _Dashes


class AxisScale(NamedTuple):
    """What to divide values by so that an axis has short numbers, and the word for that."""

    divisor: float
    word: str  # Such as "millions". It is empty if the divisor is 1.

    def label(self, text: str) -> str:
        """Add the scale to an axis label, as in "Deaths (millions)"."""
        return f"{text} ({self.word})" if self.word else text


class Chart(Figure):
    """A figure that shows itself in a notebook, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_chart(
    columns: int = 1,
    *,
    rows: int = 1,
    height: float = 3.8,
    sharex: bool = False,
    sharey: bool = False,
) -> tuple[Figure, _PanelOrPanels]:
    """Make a figure, `height` inches high, and return it with its panel or array of panels."""
    figure = Chart(figsize=(_FIGURE_WIDTH, height), dpi=130, layout="constrained")
    panels = figure.subplots(rows, columns, sharex=sharex, sharey=sharey)
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(axis="y", color=PALE_GREY)
        panel.set_axisbelow(True)
        panel.set_title("", y=1)  # A fixed height saves every layout from searching for one.
    return figure, panels


def remove_spare_panels(figure: Figure, needed: int) -> None:
    """Remove the panels that are left over in the last row of a grid."""
    for spare in figure.axes[needed:]:
        spare.remove()


def use_vertical_grid(panel: Axes) -> None:
    """Turn the grid lines upright, for a panel whose values run from left to right."""
    panel.grid(False, axis="y")
    panel.grid(axis="x", color=PALE_GREY)


def with_alt_text(figure: Figure, text: str) -> Figure:
    """Record what a chart shows, for readers who cannot see it, and return the chart."""
    figure.set_label(text)
    return figure


def line_style(index: int) -> LineStyle:
    """The colour and dashes of a chart's line, counted from 0."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def literal_label(text: object) -> str:
    """Escape a user's text, so that Matplotlib shows it as it is.

    Matplotlib would typeset anything between dollar signs, and would leave out of a legend any
    label that starts with an underscore.
    """
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def short_label(text: object, width: int = 40) -> str:
    """Escape a user's text, and cut it to `width` characters so that it cannot crowd the chart.

    The cut is made in the middle, because long names often differ only at the end.
    """
    label = str(text)
    if len(label) > width:
        start_length = width // 2
        end_length = start_length - 1  # This leaves room for the ellipsis.
        label = f"{label[:start_length]}…{label[-end_length:]}"
    return literal_label(label)


def comma_formatter() -> FuncFormatter:
    """A formatter of ticks that separates thousands, and uses a true minus sign."""
    return FuncFormatter(lambda value, _: f"{value:,.10g}".replace("-", "−"))


def axis_scale(largest: float) -> AxisScale:
    """Choose the greatest of thousands, millions and billions of which `largest` is two or more."""
    for divisor, word in ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands")):
        if largest >= 2 * divisor:
            return AxisScale(divisor, word)
    return AxisScale(1, "")


def legend_below(figure: Figure, entries: Sequence[LegendEntry]) -> None:
    """Add a legend under the panels. The figure grows to hold it, so it never covers the data."""
    handles, labels = zip(*entries, strict=True)
    entry_width = max(len(label) for label in labels) + _LEGEND_KEY_WIDTH
    columns_that_fit = max(1, _LEGEND_WIDTH // entry_width)
    columns = min(len(labels), columns_that_fit)
    rows = math.ceil(len(labels) / columns)
    figure.set_figheight(figure.get_figheight() + _LEGEND_ROW_HEIGHT * rows)
    figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, frameon=False, handlelength=2.6
    )


def as_data_url(figure: Figure) -> str:
    """Turn a figure into SVG, in a URL that can be the `src` of an image.

    The same chart always gives the same text, as the SVG has no date and its ids are not random.
    Labels stay as text, which the browser draws in its own fonts.
    """
    image = BytesIO()
    with (
        rc_context({"svg.hashsalt": "microsim", "svg.fonttype": "none"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # The browser may have it.
        with _laid_out_once(figure):
            figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}"


@contextmanager
def _laid_out_once(figure: Figure) -> Iterator[None]:
    """Lay a figure out and hold it so. Otherwise saving would lay it out and draw it twice."""
    engine = figure.get_layout_engine()
    if engine:
        engine.execute(figure)
    figure.set_layout_engine(None)
    try:
        yield
    finally:
        figure.set_layout_engine(engine)
