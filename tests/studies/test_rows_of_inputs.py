"""How the studies' inputs number their rows, and which of a user's files they accept."""

import pandas as pd
import pytest

from microsim import InputError, load_model
from microsim.studies import built_in_models, us_inputs
from microsim.studies.muhammad_kah_2019.inputs import FOLDER, user_files
from microsim.studies.smoking import packaged_tables
from tests.builders import toy


def test_a_packaged_table_numbers_its_rows_from_1(tmp_path):
    rows = {"year": [2000, 2002], "sex": "male", "age": 30, "rate": [0.1, 0.4]}
    pd.DataFrame(rows).to_csv(tmp_path / "rates.csv", index=False)
    table = packaged_tables(tmp_path / "rates.csv")["rate"]
    assert table.rows.tolist() == [1, 2, 3]
    assert table.place(2) == "the packaged rate, row 3"


def test_a_solved_population_has_a_numbered_row_for_each_year_sex_and_age(monkeypatch):
    monkeypatch.setattr(us_inputs, "load_model", lambda name: toy(end_year=2001))
    table = us_inputs.population.__wrapped__()  # This leaves the cache as it is.
    assert table.rows.tolist() == list(range(1, 2 * 2 * 10 + 1))
    assert table.lookup({"year": 2000, "sex": "male", "age": 3}) == pytest.approx(60 + 40)


def test_the_default_model_is_listed_first_and_the_others_alphabetically():
    first, *others = built_in_models()
    assert first == "us"
    assert others == sorted(others)


def test_a_model_cannot_extend_a_folder_with_no_model(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "model.toml").write_text("extends = 'empty'")
    with pytest.raises(InputError, match="is not a file"):
        load_model(tmp_path)


def test_a_users_table_may_be_in_only_one_file(tmp_path):
    assert user_files(tmp_path) == {}
    folder = tmp_path / FOLDER
    folder.mkdir()
    for name in ("Mortality.csv", "notes.txt"):
        (folder / name).touch()
    assert user_files(tmp_path) == {"mortality": folder / "Mortality.csv"}
    (folder / "mortality.xlsx").touch()
    with pytest.raises(InputError, match="are the same table"):
        user_files(tmp_path)
