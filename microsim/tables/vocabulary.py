"""The words that a table is expected to use: the names of its columns, and their levels.

The reader finds a file's encoding, delimiter, header and footnotes by looking for these words.

A column's *levels* are the labels that it allows, such as "female". A *figure* is a number as it is
published, perhaps with a flag or an interval, or a mark for no number. A *band* is a range such as
35-44. A `name_key` is a name in lower case and without punctuation.
"""

from collections.abc import Iterable

from microsim.tables.cells import Cell, is_total, match_band, match_label, name_key
from microsim.tables.figures import is_figure
from microsim.tables.source import TableSource, entries_by_column
from microsim.tables.table import Schema

# Other headers for a column, which can mean nothing else. They count if the usual one is absent.
_ALIASES = {
    "sex": ("gender",),
    "age": ("ages", "age group", "age band", "age (years)", "age (x)"),
    "year": ("calendar year",),
    "cohort": ("birth cohort", "birth year", "year of birth", "yob"),
    "standard_error": ("se", "std error", "stderr"),
    "value": ("population", "count", "births", "probability", "qx", "nqx"),
}


class Vocabulary:
    """The words of the model's schema, and those of the user's options for one table.

    Attributes:
        schema: The columns that the model knows.
        records: Whether each row is a person.
        columns: The names of all the schema's columns, and `value`.
        aliases: The column that each other header stands for, by the header's `name_key`.
        words: The schema's names and levels, and the headers and cells that the options look for,
            in lower case. Aliases are not among them.
    """

    def __init__(self, source: TableSource, schema: Schema, records: bool) -> None:
        self.schema = schema
        self.records = records
        self.columns = (*schema.key_columns, *schema.numbers, "value")

        self.aliases: dict[str, str] = {}
        for column in self.columns:
            for alias in _ALIASES.get(column, ()):
                self.aliases[name_key(alias)] = column
        if records:
            self.aliases["weight"] = "value"

        names = [
            *self.columns,
            *source.columns.values(),
            *source.ignore,
            *source.select,
            *source.exclude,
        ]
        # A name such as "sex" marks a header even if this schema has no such column.
        self._name_keys = {name_key(name) for name in names} | set(self.aliases) | set(_ALIASES)
        self._name_keys.discard("")
        self._levels = [level for levels in schema.labels.values() for level in levels]

        cells = [entry for _, entries in entries_by_column(source) for entry in entries]
        self.words = {str(word).casefold() for word in (*names, *self._levels, *cells)}

    def column_named(self, header: str) -> str | None:
        """Return the model's column that a header names, in any spelling or by an alias."""
        key = name_key(header)
        for column in self.columns:
            if name_key(column) == key:
                return column
        return self.aliases.get(key)

    def count_names(self, row: Iterable[Cell]) -> int:
        """Return how many different names of columns stand in a row."""
        words = (cell for cell in row if isinstance(cell, str) and not cell[:1].isdigit())
        return len(self._name_keys.intersection(map(name_key, words)))

    def is_name(self, cell: Cell) -> bool:
        """Return whether a cell is a column's name or alias, in the schema or the options."""
        return self.count_names([cell]) > 0

    def is_data(self, cell: Cell) -> bool:
        """Return whether a cell could be in a table's body: a figure, band, total or label."""
        return bool(
            is_figure(cell) or match_band(cell) or is_total(cell) or match_label(cell, self._levels)
        )
