"""Ways to read back what a chart has drawn."""

import numpy as np


def band_at(band, x):
    """The bottom and top of a shaded band, at one of its points along the x axis."""
    corners = band.get_paths()[0].vertices
    heights = corners[corners[:, 0] == x, 1]
    return [heights.min(), heights.max()]


def bar_ends(bars):
    """[bar, (start, end)] along the x axis, for horizontal bars."""
    return np.array([[bar.get_x(), bar.get_x() + bar.get_width()] for bar in bars])


def segments(lines):
    """[line, end, (x, y)] for a collection of straight lines, such as error bars."""
    return np.array(lines.get_segments())


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].texts]
