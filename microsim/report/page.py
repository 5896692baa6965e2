"""A page of HTML that holds all of its own styles and pictures.

A page is a list of *elements*, such as headings and tables. The template `templates/page.html`
turns each into HTML according to its `kind`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from microsim.storage.drafts import atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A class in page.css. An answer and a warning stand out in a box, and a note is small and grey.
TextStyle = Literal["plain", "answer", "note", "warning"]


@dataclass(frozen=True)
class _HeadingElement:
    kind: Literal["section", "subsection"]
    heading: str


@dataclass(frozen=True)
class _TextElement:
    kind = "text"
    text: str
    style: TextStyle


@dataclass(frozen=True)
class _BulletsElement:
    kind = "bullets"
    bullets: list[str]


@dataclass(frozen=True)
class _FigureElement:
    kind = "figure"
    image: str  # A data URL, which holds the picture itself.
    alt: str
    caption: str


@dataclass(frozen=True)
class _ColumnHeading:
    name: str
    style: str  # A class in page.css, or empty.


@dataclass(frozen=True)
class _TableElement:
    kind = "table"
    columns: list[_ColumnHeading]
    rows: list[list[object]]
    caption: str
    folded: bool


_Element = _HeadingElement | _TextElement | _BulletsElement | _FigureElement | _TableElement


class Page:
    """A page that is built from the top down.

    All text is escaped, so none can become markup. An empty text, list or table adds nothing.
    """

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._subtitle = subtitle
        self._elements: list[_Element] = []

    def section(self, heading: str) -> None:
        """Start a section. A page of three or more lists them at its top."""
        self._elements.append(_HeadingElement("section", heading))

    def subsection(self, heading: str) -> None:
        """Start a part of a section."""
        self._elements.append(_HeadingElement("subsection", heading))

    def text(self, text: str, style: TextStyle = "plain") -> None:
        """Add a paragraph. Its line breaks are kept."""
        if text:
            self._elements.append(_TextElement(text, style))

    def bullets(self, items: Iterable[str]) -> None:
        """Add a list."""
        bullets = list(items)
        if bullets:
            self._elements.append(_BulletsElement(bullets))

    def figure(self, figure: "Figure", caption: str = "") -> None:
        """Add a chart. Its alt text is the figure's label, or else the caption."""
        from microsim.charts.style import as_data_url  # Matplotlib is slow to import.

        alt = str(figure.get_label() or caption)
        self._elements.append(_FigureElement(as_data_url(figure), alt, caption))

    def table(
        self,
        table: pd.DataFrame,
        caption: str = "",
        *,
        numbers: Iterable[str] = (),
        code: Iterable[str] = (),
        folded: bool = False,
    ) -> None:
        """Add a table, without its index.

        Args:
            table: Its cells are shown as they are, so format any numbers first.
            caption: The text under the table.
            numbers: The columns to align on the right.
            code: The columns to set in a fixed-width font.
            folded: Whether to show only the caption until that is clicked.
        """
        if table.empty:
            return
        styles = dict.fromkeys(numbers, "number") | dict.fromkeys(code, "code")
        columns = [_ColumnHeading(name, styles.get(name, "")) for name in table.columns]
        cells = table.astype(object).where(table.notna(), "")  # A missing value is a blank.
        self._elements.append(_TableElement(columns, cells.to_numpy().tolist(), caption, folded))

    def html(self) -> str:
        """Return the whole page."""
        template = _templates().get_template("page.html")
        return template.render(title=self._title, subtitle=self._subtitle, elements=self._elements)

    def write(self, path: Path) -> None:
        """Write the page to a file, replacing any that is there."""
        with atomically(path) as unfinished:
            unfinished.write_text(self.html(), "utf-8", errors="xmlcharrefreplace")


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("microsim.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
