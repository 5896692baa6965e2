"""Reads a few whole lives from a run's histories, without loading everyone else's.

The histories are two tables: `people`, with a row for each life, and `events`, with a row for each
transition, death and departure. A *piece* is one replication of one scenario.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow.dataset as ds

from microsim.errors import InputError, require_count
from microsim.results.results import Results
from microsim.storage.axes import Piece

_CANDIDATES_PER_USER = 200  # Most people never use a product, so many more are drawn than needed.


def sample_users(results: Results, piece: Piece, count: int) -> list[int]:
    """Return the numbers of up to `count` people, drawn at random from those who used a product.

    Only a random sample of people is searched, so rare users may be missed. If it holds no user,
    people who never used are returned. Those with no life-years in the run are always passed over.
    The run's seed fixes the draw.
    """
    require_count("people", count)
    people = _open_histories(results, "people", piece)
    products = results._view.products

    row_count = people.count_rows()
    candidate_count = min(row_count, _CANDIDATES_PER_USER * count)
    rows = np.random.default_rng(results.seed).choice(row_count, candidate_count, replace=False)
    columns = ["person", "life_years", *products]
    candidates = people.take(rows, columns=columns, batch_readahead=1).to_pandas()
    candidates = candidates[candidates["life_years"] > 0]

    ever_used = (candidates[products] != "never").any(axis=1)
    if ever_used.any():
        candidates = candidates[ever_used]
    return candidates["person"].head(count).tolist()


def spells(results: Results, piece: Piece, people: Sequence[int]) -> pd.DataFrame:
    """Return a row for each spell in these people's lives: the time from one event to the next.

    A row has the `person`, each product's status during the spell, and its `from_age` and `to_age`.
    It also has the person's `sex`, `birth_year`, `exit` and `exit_age`.
    """
    products = results._view.products
    lives = _read_rows_of(people, _open_histories(results, "people", piece))
    events = _read_rows_of(people, _open_histories(results, "events", piece))
    missing = set(people) - set(lives["person"])
    if missing:
        raise InputError(f"there is no person {min(missing)} in this scenario and replication")
    lives["entry_age"] = lives["entry_year"] - lives["birth_year"]
    lives["exit_age"] = lives["entry_age"] + lives["life_years"]

    # A spell starts on entry, and after each event. An event takes effect at the end of its year.
    columns = ["person", "from_age", *products]
    statuses_at_entry = [f"{product}_at_entry" for product in products]
    first_spells = lives[["person", "entry_age", *statuses_at_entry]].set_axis(columns, axis=1)
    later_spells = events.assign(from_age=events["age"] + 1)[columns]

    table = pd.concat([first_spells, later_spells])
    table = table.merge(lives[["person", "sex", "birth_year", "exit", "exit_age"]], on="person")
    table = table[table["from_age"] < table["exit_age"]]  # Nothing starts after a person has left.
    table = table.sort_values(["birth_year", "person", "from_age"], ignore_index=True)
    start_of_next_spell = table.groupby("person")["from_age"].shift(-1)
    return table.assign(to_age=start_of_next_spell.fillna(table["exit_age"]))


def _open_histories(results: Results, table: str, piece: Piece) -> ds.Dataset:
    """Open one piece of `people` or of `events`, after checking that it is not damaged."""
    folder = results._histories_folder(piece)
    folder.require_intact(table, [piece])
    return ds.dataset(folder.file(table, piece))


def _read_rows_of(people: Sequence[int], histories: ds.Dataset) -> pd.DataFrame:
    is_wanted = ds.field("person").isin(np.array(people, np.int64))
    # Reading only one batch ahead keeps memory small, however large the file is.
    return histories.to_table(filter=is_wanted, batch_readahead=1).to_pandas()
