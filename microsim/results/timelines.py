"""Reads the life histories in a run folder, and tells one person's life as text.

The histories are two tables: `people`, with a row for each life, and `events`, with a row for each
transition, death and departure. Each is stored in *pieces*, one for each scenario and replication.
"""

import pandas as pd

from microsim.errors import InputError
from microsim.storage.axes import Piece
from microsim.storage.folder import RunFolder

_ENTRY_WORDS = {"start": "present at the start", "birth": "born", "migration": "immigrates"}
_EXIT_WORDS = {"death": "dies", "emigration": "emigrates", "oldest": "passes the model's last age"}


def read_histories(folder: RunFolder, table: str) -> pd.DataFrame:
    """Return every piece of `people` or of `events`, after checking that none is damaged."""
    folder.require_intact(table)
    return pd.read_parquet(folder.path / table)


def timeline(folder: RunFolder, piece: Piece, person: int | None) -> str:
    """Return a life as text, with a line for each event. By default it is the most eventful."""
    folder.require_intact("people", [piece])
    folder.require_intact("events", [piece])
    if person is None:
        person = _most_eventful_person(folder, piece)
    only_this_person = [("person", "==", int(person))]
    people = pd.read_parquet(folder.file("people", piece), filters=only_this_person)
    events = pd.read_parquet(folder.file("events", piece), filters=only_this_person)
    if people.empty:
        raise InputError(
            f"there is no person {person} in this scenario and replication; people are not "
            "numbered in turn, so take one from the run's people table, or name none"
        )
    life = people.iloc[0]
    categories = list(folder.axes.categories)  # The products and categorical traits.

    def line(year: int, happening: str, row: pd.Series, suffix: str = "") -> str:
        """Describe one moment. The statuses are read from the row's columns with this suffix."""
        statuses = ", ".join(f"{name} {row[name + suffix]}" for name in categories)
        return f"{year}  age {year - life['birth_year']:>3}  {happening} ({statuses})"

    heading = [f"Person {person}", life["sex"], f"born {life['birth_year']}"]
    for trait in folder.manifest["model"].get("traits", ()):
        is_continuous = trait not in categories
        if is_continuous:
            heading.append(f"{trait} {life[trait]:.2f}")

    lines = [", ".join(heading)]
    lines.append(line(life["entry_year"], _ENTRY_WORDS[life["entry"]], life, suffix="_at_entry"))
    for _, event in events.iterrows():
        happening = _EXIT_WORDS.get(event["event"], event["event"])  # A transition keeps its name.
        lines.append(line(event["year"], happening, event))
    if life["exit"] == "alive":
        lines.append(line(life["exit_year"], "alive at the end", life))
    lines.append(f"{life['life_years']:g} life-years in the simulation")
    return "\n".join(lines)


def _most_eventful_person(folder: RunFolder, piece: Piece) -> int:
    """Return the person with the most events. Of several, it is the one with the highest number."""
    # Everyone has a row in `people`, so there is an answer even if nobody has an event.
    people = pd.read_parquet(folder.file("people", piece), columns=["person"])
    events = pd.read_parquet(folder.file("events", piece), columns=["person"])
    mentions = pd.concat([people, events])["person"]
    if mentions.empty:
        raise InputError("nobody was simulated in this scenario and replication")
    return int(mentions.mode().iloc[-1])
