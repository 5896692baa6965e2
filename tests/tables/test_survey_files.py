import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from rdata.conversion.to_r import build_r_char, build_r_list, build_r_object
from rdata.parser import RObjectType

import microsim
from microsim import InputError, ModelWarning, load_table

PEOPLE = pd.DataFrame({"sex": [1.0, 2, 2], "age": [30.0, 85, 41], "weight": [1.5, 2, 4]})
LABELS = {"sex": {1: "1. Male", 2: "2. Female"}, "age": {85: "85 or older", 99: "Refused"}}
READ = {"age": ["30", "85+", "41"], "sex": ["male", "female", "female"], "value": [1.5, 2, 4]}
SPELT = pd.DataFrame(READ).astype({"age": object, "sex": object})
WRITERS = {
    "stata": lambda x: pyreadstat.write_dta(PEOPLE, x, variable_value_labels=LABELS),
    "old stata": lambda x: pyreadstat.write_dta(PEOPLE, x, version=8, variable_value_labels=LABELS),
    "spss": lambda x: pyreadstat.write_sav(PEOPLE, x, variable_value_labels=LABELS),
    "zsav": lambda x: pyreadstat.write_sav(PEOPLE, x, compress=True, variable_value_labels=LABELS),
    "sas": lambda x: pyreadstat.write_xport(SPELT, x, file_format_version=5),
    "rds": lambda x: rdata.write_rds(x, SPELT.astype({"sex": "category"})),
    "rds xz": lambda x: rdata.write_rds(x, SPELT, compression="xz"),
    "rda": lambda x: rdata.write_rda(x, {"people": SPELT}, compression="bzip2"),
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "survey.bin"


def read(file, **options):
    return load_table(file, records=True, **options).to_dict("list")


@pytest.mark.parametrize("kind", WRITERS)
def test_each_kind_is_read_with_its_labels(file, kind):
    WRITERS[kind](str(file))
    assert read(file) == READ


def test_packed(file):
    WRITERS["spss"](str(file))
    with zipfile.ZipFile(file.with_suffix(".zip"), "w") as archive:
        archive.write(file, "survey.sav")
    file.write_bytes(gzip.compress(file.read_bytes()))
    assert read(file) == read(file.with_suffix(".zip")) == READ


def test_options_take_a_code_or_its_label(file):
    WRITERS["stata"](str(file))
    swapped = ["female", "male", "male"]
    assert read(file, codes={"sex": {1: "female", 2: "male"}})["sex"] == swapped
    assert read(file, codes={"sex": {"Male": "female", "Female": "male"}})["sex"] == swapped
    assert read(file, select={"sex": 1}) == read(file, select={"sex": "male"})


def test_a_label_that_only_describes_its_number_is_that_number(file):
    labels = {"age": {30: "30 yr. olds", 41: "41 yr. olds", 85: "85 (top code)"}}
    pyreadstat.write_dta(PEOPLE[["age"]], str(file), variable_value_labels=labels)
    assert read(file)["age"] == [30, 85, 41]


def test_a_file_written_by_pandas():
    assert read(Path(__file__).with_name("survey.dta"))["value"] == [1200, 900]


def test_several_data_frames_need_a_choice(file):
    rdata.write_rda(file, {"adults": SPELT, "children": SPELT[:1]})
    with pytest.raises(InputError, match="set `sheet` to one of adults, children"):
        read(file)
    assert read(file, sheet="adults") == READ


def test_the_missing_extra_is_named(file, monkeypatch):
    WRITERS["spss"](str(file))
    monkeypatch.setattr("microsim.tables.survey_files.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"SPSS files need pyreadstat.*surveys extra"):
        read(file)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_is_cut_short_is_never_read_in_part(file, kind):
    WRITERS[kind](str(file))
    whole = file.read_bytes()
    for size in np.random.default_rng(0).integers(30, len(whole) - 1, 2):
        file.write_bytes(whole[:size])
        try:
            found = read(file)
        except InputError:
            continue
        assert found["value"] == READ["value"]


def test_a_crash_of_the_library_is_a_refusal(file, monkeypatch):
    WRITERS["spss"](str(file))
    monkeypatch.setattr(
        "microsim.tables.survey_files._PYREADSTAT_SCRIPT", "import os; os._exit(139)"
    )
    with pytest.raises(InputError, match="not a readable SPSS file"):
        read(file)


@pytest.mark.parametrize("name", ["DEMO_B.sav", "DEMO_B.xpt.gz"])
def test_nhanes_as_downloaded(external, name):
    columns = {"sex": "RIAGENDR", "age": "RIDAGEYR", "value": "WTINT2YR"}
    options = {"columns": columns, "codes": {"sex": {1: "male", 2: "female"}}, "ignore": ["*"]}
    with pytest.warns(ModelWarning, match=r"read as 85\+"):
        people = microsim.load_table(external / "as-downloaded" / name, records=True, **options)
    assert len(people) == 11_039
    assert people["age"].astype(str).value_counts()["0"] > 400
    assert people["value"].sum() == pytest.approx(279.97e6, rel=1e-3)


def test_labels_that_haven_kept_in_r(file):
    def strings(*texts):
        return rdata.conversion.convert_python_to_r_object(np.array(texts))

    def with_attributes(vector, **attributes):
        made = rdata.conversion.convert_python_to_r_object(np.array(vector))
        names = (build_r_char(x, encoding="utf-8") for x in attributes)
        tags = (build_r_object(RObjectType.SYM, value=name) for name in names)
        pairs = list(zip(tags, attributes.values(), strict=True))
        made.attributes, made.info.attributes = build_r_list(pairs), True
        return made

    saved = rdata.conversion.convert_python_to_r_data(PEOPLE)
    labels = with_attributes([1.0, 2.0], names=strings("Male", "Female"))
    classes = {"class": strings("haven_labelled", "vctrs_vctr", "double")}
    saved.object.value[0] = with_attributes([1.0, 2.0, 2.0], labels=labels, **classes)
    saved.object.value[0].info.object = True
    rdata.unparser.unparse_file(file, saved)
    assert read(file)["sex"] == READ["sex"]
