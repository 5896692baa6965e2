"""Saving a fit (a calibrated model) as a folder: its model file, its tables and its report."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from textwrap import wrap

import pandas as pd

from microsim.charts import fitting as charts
from microsim.errors import InputError
from microsim.estimation.fit_wording import summary
from microsim.estimation.fitting import Fit
from microsim.loading.files import MODEL_FILE, to_files
from microsim.presentation import wording
from microsim.presentation.export import write_csv
from microsim.report.page import Page
from microsim.storage.drafts import atomically
from microsim.storage.folder import require_unused

# Comments for the model file. Each goes above the first line that starts with its key.
_COMMENTS = {
    "[uncertainty": "For an input of a fitted [joint] group, this is the prior.",
    "[curves.": "Each curve's values at its knots are in the table of its name.",
    "[joint.": "Inputs that are drawn together. A fit's means and sds are of normal scores; "
    "fit/estimates.csv has the intervals in the inputs' own units.",
}
# A TOML array of numbers or names that is written with one item on each line.
_TALL_ARRAY = re.compile(r"= \[\n(?P<items>(?:    \S+,\n)+)\]")

# Widths in the model file, in characters.
_COMMENT_WIDTH = 98
_ONE_LINE_ARRAY_WIDTH = 80
_WRAPPED_ARRAY_WIDTH = 90

_MOST_UNFOLDED_ROWS = 15


def write_fit(fit: Fit, folder: str | PathLike[str]) -> Path:
    """Save a fitted model to a new folder, with a report of how well it fits.

    The folder gets `model.toml` and its tables, `report.html`, and the fit's own tables as
    `fit/estimates.csv` and `fit/targets.csv`.

    Args:
        fit: What `microsim.estimation.fit` or `microsim.adapt` returns.
        folder: A folder that is new or empty.

    Returns:
        The path of `model.toml`, which `microsim.load_model` and `microsim run` take.

    Raises:
        InputError: If the folder is in use, or the model holds Python code.

    Example:
        >>> import microsim
        >>> import pandas as pd
        >>> people = {"sex": "male", "age": 50, "cigarettes": "current", "value": 1000}
        >>> model = microsim.Model(
        ...     start_year=2020,
        ...     end_year=2022,
        ...     max_age=60,
        ...     products={"cigarettes": {}},
        ...     population={"initial": pd.DataFrame([people])},
        ...     parameters={"risk": 2},
        ...     uncertainty={"risk": {"distribution": "lognormal", "lower": 1, "upper": 4}},
        ...     mortality={"never_user": 0.01, "risks": [{"when": {}, "relative_risk": "risk"}]},
        ... )
        >>> target = {"outcome": "deaths", "year": 2020, "value": 25, "standard_error": 2}
        >>> fit = microsim.estimation.fit(model, pd.DataFrame([target]))
        >>> microsim.write_fit(fit, "fitted").as_posix()
        'fitted/model.toml'
    """
    if not isinstance(fit, Fit):
        raise InputError(f"expected what microsim.estimation.fit returns, not {fit!r:.60}")
    out = require_unused(Path(folder))
    tables = to_files(fit.model)
    model_text = _readable_model_file(tables.pop(MODEL_FILE), fit.comments)
    page = fit_page(fit)

    write_csv(fit.estimates.reset_index(), out / "fit" / "estimates.csv")
    write_csv(fit.targets, out / "fit" / "targets.csv")
    page.write(out / "report.html")
    for name, text in tables.items():
        _write_text(out / name, text)
    _write_text(out / MODEL_FILE, model_text)  # Last, so that a folder with a model is complete.
    return out / MODEL_FILE


def _write_text(path: Path, text: str) -> None:
    with atomically(path) as unfinished:
        unfinished.write_text(text, "utf-8")


def _readable_model_file(text: str, fit_comments: Mapping[str, str]) -> str:
    """Shorten the arrays in a model file's text, and add comments that explain it.

    `fit_comments` are the fit's own, and are keyed as `_COMMENTS` is.
    """
    text = _TALL_ARRAY.sub(_array_on_few_lines, text)
    for line_start, comment in {**_COMMENTS, **fit_comments}.items():
        comment_lines = "".join(f"\n# {line}" for line in wrap(comment, _COMMENT_WIDTH))
        text = text.replace(f"\n{line_start}", f"{comment_lines}\n{line_start}", 1)
    return f"# A fitted model: see report.html. Next: microsim run {MODEL_FILE}\n\n{text}"


def _array_on_few_lines(tall_array: re.Match[str]) -> str:
    items = " ".join(tall_array["items"].split()).removesuffix(",")
    if len(items) < _ONE_LINE_ARRAY_WIDTH:
        return f"= [{items}]"
    lines = wrap(items, _WRAPPED_ARRAY_WIDTH, break_long_words=False, break_on_hyphens=False)
    indented = "\n".join(f"    {line}" for line in lines)
    return f"= [\n{indented},\n]"


def fit_page(fit: Fit) -> Page:
    """Make the report of a fit: how near the model is to its targets, and what was estimated."""
    page = Page(fit.model.title or "A fitted model", "The fit to its targets")
    for sentence in summary(fit.targets):
        page.text(sentence, "answer")
    for note in fit.notes:
        page.text(f"{note.removesuffix('.')}.", "note")

    if fit.model.sources:
        page.section("Where the inputs come from")
        page.text(fit.model.description)
        page.bullets(fit.model.sources)

    page.section("The fit")
    caption = (
        f"Bars are the targets' 95% intervals. At most {charts.MOST_PANELS} groups are drawn. "
        "Matching a figure that it was fitted to is no test of a model."
    )
    page.figure(charts.targets(fit), caption)

    page.section("Residuals")
    caption = "About 19 in 20 should lie in the grey band, with no pattern."
    page.figure(charts.residuals(fit), caption)
    _add_table(page, fit.targets.replace({"left_out": {True: "yes", False: ""}}), "Every target")

    page.section("What the targets could not determine")
    page.bullets(fit.undetermined or ["Nothing: they narrow every input, and tell them apart."])

    page.section("Estimates")
    for name in fit.model.curves:
        # The estimate at a curve's knot has a label that starts with the curve's name.
        was_fitted = any(label.startswith(f"{name} (") for label in fit.estimates.index)
        if was_fitted:
            page.figure(charts.curve(fit, name))
    caption = "Each estimate with its 95% interval, and that of its prior"
    _add_table(page, fit.estimates.drop(columns="shift").reset_index(), caption)
    page.text(
        "The intervals treat the targets' errors as independent, and the model's form as true."
    )
    return page


def _add_table(page: Page, table: pd.DataFrame, caption: str) -> None:
    """Add one of the fit's tables, with its headings in words and its numbers rounded."""
    table = table.rename(columns=lambda name: name.replace("_", " ").capitalize())
    number_columns = list(table.select_dtypes("float").columns)
    for column in number_columns:
        table[column] = table[column].map(_number_in_table, na_action="ignore")
    page.table(table, caption, numbers=number_columns, folded=len(table) > _MOST_UNFOLDED_ROWS)


def _number_in_table(value: float) -> str:
    return "0" if value == 0 else wording.significant(value, 3)  # A negative zero has no sign.
