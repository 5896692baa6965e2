"""Reading all the tables of a model, and making a table for each of its curves.

Each function adds whatever is wrong to `problems` and carries on, so that the user hears of
everything at once. A table that could not be read stays in the model as its `TableSource`.
"""

from collections.abc import Collection, Iterable
from pathlib import Path

from microsim.errors import InputError, Problems, unknown
from microsim.model.bases import BASES
from microsim.model.curves import CurveTable
from microsim.model.description import Description
from microsim.model.joint import problems_of_groups
from microsim.model.part import FrozenDict, KeyPath, key_path, map_leaves
from microsim.model.scope import TIME, counters, levels
from microsim.model.uncertain import INTERVAL
from microsim.tables import Schema, Table, TableSource, read_table


def with_tables_read(model: Description, folder: Path, problems: Problems) -> Description:
    """Return the model with a `Table` for each `TableSource`. Paths are relative to `folder`."""
    band_columns = (*TIME, *counters(model))  # These hold whole numbers, or bands such as 35-44.
    label_columns = levels(model)  # These hold text.

    def read(source: TableSource, path: KeyPath) -> Table:
        is_records = path == ("population", "records")
        # Records may have columns of continuous traits, and other tables of lower and upper.
        schema = Schema(
            bands=band_columns,
            labels=label_columns,
            numbers=tuple(model.continuous_traits) if is_records else INTERVAL,
            newborns=path == ("population", "births"),
        )
        return read_table(source, schema, name=key_path(*path), folder=folder, records=is_records)

    def require_known_columns(table: Table) -> None:
        for column in table.columns:
            if column not in band_columns and column not in label_columns:
                raise InputError(f"{table.source}: {unknown('column', column, label_columns)}")

    def read_if_table(value: object, path: KeyPath) -> object:
        if not isinstance(value, TableSource | Table) or _is_in_another_model(path):
            return value
        with problems.at(key_path(*path)):
            if isinstance(value, TableSource):
                return read(value, path)
            # This table was read for another model, which may have had other products or traits.
            require_known_columns(value)
        return value

    return map_leaves(model, read_if_table)


def _is_in_another_model(path: KeyPath) -> bool:
    """Tell whether a path leads into a model that this one holds, which has read its own tables.

    Such models are at `population.carried_from` and `mortality.solved_on`.
    """
    return any(path[:2] == (section, key) for section, key in BASES.items())


def with_curve_tables(model: Description, problems: Problems) -> Description:
    """Return the model with a table of each curve's values at its knots, under the curve's name.

    The groups in `joint`, of inputs that are drawn together, are checked here too, because their
    sizes depend on those tables. That check is skipped if there are problems already.
    """
    tables = dict(model.tables)
    # A table that was taken from another model's curve brings that curve with it.
    curves = {name: table.curve for name, table in tables.items() if isinstance(table, CurveTable)}
    curves.update(model.curves)

    band_columns = (*TIME, *counters(model))
    label_columns = levels(model)
    for name, curve in curves.items():
        with problems.at(f"curves.{name}"):
            _require_columns_among("knots", curve.knots, band_columns)
            _require_columns_among("by", curve.by, label_columns)
            given = tables.get(name)
            if not isinstance(given, TableSource):  # One that could not be read has been reported.
                tables[name] = curve.tabulate(name, given, label_columns)

    if not problems:
        curve_sizes = {name: len(tables[name].values) for name in curves}
        problems.extend(problems_of_groups(model.joint, model.uncertainty, curve_sizes))
    return model.model_copy(update={"curves": FrozenDict(curves), "tables": FrozenDict(tables)})


def _require_columns_among(key: str, columns: Iterable[str], known: Collection[str]) -> None:
    for column in columns:
        if column not in known:
            raise InputError(f"{key}: {unknown('column', column, known)}")
