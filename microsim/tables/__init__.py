"""The one reader of users' tables, whatever form they come in.

`read_table` takes a `TableSource` (a file and its options) and a `Schema` (the columns that the
model knows), and returns a checked `Table`. Start with `reader.py`, which lists the steps.
"""

from microsim.tables.reader import read_table
from microsim.tables.source import TableSource
from microsim.tables.table import OPEN, SEXES, Schema, Table

__all__ = ["OPEN", "SEXES", "Schema", "Table", "TableSource", "read_table"]
