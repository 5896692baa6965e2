"""`reproduce`, on made-up figures. Each study's own are tested with the study."""

from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.cli import main
from microsim.presentation.verdicts import tally
from microsim.studies import built_in_models, reproduction
from microsim.studies.comparison import Comparison

FIGURES = {
    "vugrin-2015": [
        Comparison("A share", "exact", 0.25, 0.2501, 0.001),
        Comparison("Deaths <b>averted</b>", "predicted", 1e6, 2e6, 1e5, "The likely cause"),
        Comparison("Years", "predicted", 50, 70, None),
        Comparison("Lost", "predicted", 93, np.nan, None, "Not public"),
        Comparison("Failed", "fitted", 1, np.nan, 0.1),
    ],
    "tam-2021": [Comparison(f"Cell {x}", "predicted", x, 1.1 * x, 0.2 * x) for x in range(1, 46)],
}


@pytest.fixture
def asked(monkeypatch):
    """The folders that the studies were asked to compare on."""
    asked, studies = [], reproduction._figure_modules()
    monkeypatch.setattr(reproduction, "_figure_modules", lambda: {x: studies[x] for x in FIGURES})
    monkeypatch.setattr(
        reproduction,
        "load_model",
        lambda name, data: SimpleNamespace(title=name, inputs=f"{name} on {data}"),
    )
    for name, found in FIGURES.items():
        monkeypatch.setattr(f"{studies[name]}.compare", lambda x, y=found: asked.append(x) or y)
    return asked


def test_every_published_study_is_gathered():
    studies = reproduction._figure_modules()
    assert set(studies) == {x for x in built_in_models() if x.partition("-")[0] != "us"}
    assert all(callable(import_module(module).compare) for module in studies.values())


def test_the_command_writes_the_table_and_the_page_and_a_miss_is_no_error(asked, tmp_path, capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["reproduce", "--data", str(tmp_path), "--out", str(tmp_path / "out")])
    assert asked == [tmp_path, tmp_path]
    assert "Missed: 2 in vugrin-2015" in " ".join(capsys.readouterr().out.split())

    assert (tmp_path / "out" / "reproduction.csv").read_text().splitlines()[:6] == [
        "study,figure,kind,published,ours,tolerance,within,inputs,note",
        *(
            f"vugrin-2015,{row},vugrin-2015 on {tmp_path},{note}"
            for row, note in (
                ("A share,exact,0.25,0.2501,0.001,True", ""),
                (
                    "Deaths <b>averted</b>,predicted,1000000.0,2000000.0,100000.0,False",
                    "The likely cause",
                ),
                ("Years,predicted,50.0,70.0,,", ""),
                ("Lost,predicted,93.0,,,", "Not public"),
                ("Failed,fitted,1.0,,0.1,False", ""),
            )
        ),
    ]
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.count("<img") == 3
    assert "<b>" not in page
    assert "://" not in page
    assert f"Inputs: tam-2021 on {tmp_path}" in page
    places = [page.index(x) for x in ("<h3>Missed", "The likely cause", "Not public", "<h3>Within")]
    assert places == sorted(places)


def test_the_tally_counts_each_figure_once(asked):
    expected = [
        ["vugrin-2015", "exact", 1, 0, 0, 0],
        ["vugrin-2015", "predicted", 0, 1, 1, 1],
        ["vugrin-2015", "fitted", 0, 1, 0, 0],
        ["tam-2021", "predicted", 45, 0, 0, 0],
    ]
    table = microsim.reproduce()
    assert tally(table).to_numpy().tolist() == expected
    assert table["within"].dtype == pd.BooleanDtype()


def test_a_used_folder_is_refused_before_any_work(asked, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(microsim.InputError, match="already in use"):
        microsim.reproduce(out=tmp_path)
    assert not asked


@pytest.mark.parametrize(("data", "message"), [("", "np2023_d1_mid.csv"), ("no", "no such folder")])
def test_missing_data_is_named_and_nothing_is_written(tmp_path, capsys, data, message):
    with pytest.raises(SystemExit, match=r"^2$"):
        main(["reproduce", "--data", str(tmp_path / data), "--out", str(tmp_path / "out")])
    assert capsys.readouterr().err.count(message) == 1
    assert not (tmp_path / "out").exists()
