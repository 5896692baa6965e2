"""`reproduce`, which sets the numbers that each study published beside those of our models.

A published study is a built-in model whose package has a module `figures`. That module's
`compare(data)` solves the model, and returns a `Comparison` for each published number, or "figure".
"""

from dataclasses import asdict
from importlib import import_module
from os import PathLike
from pathlib import Path

import pandas as pd

from microsim.errors import Problems
from microsim.model import Model
from microsim.presentation.export import write_csv
from microsim.report.reproduction import reproduction_page
from microsim.storage.folder import REPORT, require_unused
from microsim.studies import built_in_models, load_model
from microsim.workers.progress import Bar

COLUMNS = ["study", "figure", "kind", "published", "ours", "tolerance", "within", "inputs", "note"]


def reproduce(
    *, data: str | PathLike[str] | None = None, out: str | PathLike[str] | None = None
) -> pd.DataFrame:
    """Solve the five published studies, and compare their results with the papers' figures.

    Every study runs on the compartment engine, so there is no simulation noise. A figure that is
    missed is reported in the table, and is not an error.

    Args:
        data: A folder of CISNET's and the Census Bureau's files, laid out as in docs/studies.md.
            By default the studies run on their packaged tables.
        out: A new or empty folder. It gets the table as `reproduction.csv`, and a page with charts
            as `report.html`. By default nothing is written.

    Returns:
        A table with a row for each figure, and these columns:

        - `study` and `figure`: the model's name, and what is compared.
        - `kind`: "exact" if the figure follows from the equations, "predicted" if nothing was
          tuned to it, or "fitted" if it was a target of calibration.
        - `published` and `ours`: the two values, in people, years or shares of 1. `ours` is
          missing if the figure cannot be reproduced.
        - `tolerance` and `within`: the largest gap allowed, in the same unit, and whether we are
          within it. Both are missing if the figure is only reported.
        - `inputs` and `note`: what the study ran on, and any remark, such as the likely cause of
          a miss.

    Raises:
        InputError: If `out` is already in use, or if a file that a study needs is not in `data`.

    Example:
        >>> import microsim
        >>> table = microsim.reproduce(out="reproduction")  # doctest: +SKIP
        >>> misses = table[table["within"].eq(False)]  # doctest: +SKIP
    """
    if out is not None:
        require_unused(Path(out))
    folder = None if data is None else Path(data)
    figure_modules = _figure_modules()
    models = _load_all(list(figure_modules), folder)

    rows = []
    for study, module_name in Bar(figure_modules.items(), unit="study"):
        problems = Problems()
        with problems.at(study):
            comparisons = import_module(module_name).compare(folder)
        problems.raise_any()
        about_study = {"study": study, "inputs": models[study].inputs}
        for comparison in comparisons:
            rows.append({**about_study, **asdict(comparison), "within": comparison.within})
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"tolerance": float, "within": "boolean"})

    if out is not None:
        _write_table_and_page(table, models, Path(out))
    return table


def _figure_modules() -> dict[str, str]:
    """Return the name of each published study's `figures` module, with the oldest paper first."""
    folders = built_in_models()
    studies = [name for name, folder in folders.items() if (folder / "figures.py").is_file()]
    studies.sort(key=_year_published)
    return {study: f"{__package__}.{folders[study].name}.figures" for study in studies}


def _year_published(study: str) -> int:
    """Return the year that ends a study's name, as in "tam-2021"."""
    return int(study.split("-")[-1])


def _load_all(studies: list[str], data: Path | None) -> dict[str, Model]:
    """Load every model before any is solved, so that all missing files are reported at once."""
    models = {}
    problems = Problems()
    for study in Bar(studies, unit="model"):
        with problems.at():
            models[study] = load_model(study, data=data)
    problems.raise_any()
    return models


def _write_table_and_page(table: pd.DataFrame, models: dict[str, Model], out: Path) -> None:
    titles = {study: model.title for study, model in models.items()}
    page = reproduction_page(table, titles)
    out.mkdir(parents=True, exist_ok=True)
    write_csv(table, out / "reproduction.csv")
    page.write(out / REPORT)
