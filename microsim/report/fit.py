"""A fit as a folder: its model, its tables and its page."""

import re
from os import PathLike
from pathlib import Path
from textwrap import wrap

import pandas as pd

from microsim.charts import fitting as charts
from microsim.errors import InputError
from microsim.estimation.fit_wording import summary
from microsim.estimation.fitting import Fit
from microsim.loading.files import MODEL_FILE, to_files
from microsim.presentation.export import write_csv
from microsim.report.page import Page
from microsim.storage.folder import require_unused
from microsim.storage.parquet import atomically

_COMMENTS = {
    "[uncertainty": "For an input of a fitted [joint] group, this is the prior.",
    "[curves.": "Each curve's values at its knots are in the table of its name.",
    "[joint.": "Inputs that are drawn together. A fit's means and sds are of normal scores; "
    "fit/estimates.csv has the intervals in the inputs' own units.",
}


def write_fit(fit: Fit, folder: str | PathLike[str]) -> Path:
    """Write a fit to a new folder: `model.toml` and its tables, and `report.html`."""
    if not isinstance(fit, Fit):
        raise InputError(f"expected what microsim.estimation.fit returns, not {fit!r:.60}")
    out, files, page = require_unused(Path(folder)), to_files(fit.model), fit_page(fit)
    # A list of numbers or names reads better on a line than down the page.
    text = re.sub(r"= \[\n((?:    \S+,\n)+)\]", _on_few_lines, files.pop(MODEL_FILE))
    for start, comment in {**_COMMENTS, **fit.comments}.items():
        lines = "".join(f"\n# {line}" for line in wrap(comment, 98))
        text = text.replace(f"\n{start}", f"{lines}\n{start}", 1)
    text = f"# A fitted model: see report.html. Next: microsim run {MODEL_FILE}\n\n{text}"
    write_csv(fit.estimates.reset_index(), out / "fit" / "estimates.csv")
    write_csv(fit.targets, out / "fit" / "targets.csv")
    page.write(out / "report.html")
    for name, content in {**files, MODEL_FILE: text}.items():
        with atomically(out / name) as unfinished:
            unfinished.write_text(content, "utf-8")
    return out / MODEL_FILE


def _on_few_lines(found: re.Match[str]) -> str:
    items = " ".join(found[1].split()).removesuffix(",")
    lines = wrap(items, 90, break_long_words=False, break_on_hyphens=False)
    return f"= [{items}]" if len(items) < 80 else "= [\n    {},\n]".format("\n    ".join(lines))


def fit_page(fit: Fit) -> Page:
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
        if any(label.startswith(f"{name} (") for label in fit.estimates.index):
            page.figure(charts.curve(fit, name))
    caption = "Each estimate with its 95% interval, and that of its prior"
    _add_table(page, fit.estimates.drop(columns="shift").reset_index(), caption)
    page.text(
        "The intervals treat the targets' errors as independent, and the model's form as true."
    )
    return page


def _add_table(page: Page, table: pd.DataFrame, caption: str) -> None:
    def spell(value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:z.3g}"

    table = table.rename(columns=lambda name: name.replace("_", " ").capitalize())
    numbers = {x: table[x].map(spell, na_action="ignore") for x in table.select_dtypes("float")}
    page.table(table.assign(**numbers), caption, numbers=map(str, numbers), folded=len(table) > 15)
