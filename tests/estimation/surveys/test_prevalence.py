import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microsim import InputError, ModelWarning
from microsim.estimation import estimate_prevalence, fit_parameters, load_survey
from tests.builders import toy

pytestmark = pytest.mark.filterwarnings("ignore::microsim.ModelWarning")


def made_up(seed=0, size=400):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "year": 2005,
            "weight": rng.uniform(1, 3, size),
            "stratum": rng.integers(4, size=size),
            "cluster": rng.integers(3, size=size),
            "sex": rng.choice(["female", "male"], size),
            "age": rng.integers(20, 50, size),
            "cigarettes": rng.choice(["never", "current", "former"], size),
            "vapes": rng.choice(["never", "current"], size),
        }
    )


def textbook(survey, domains):
    """The covariance of ratios, cluster by cluster."""
    smokes, scores = survey["cigarettes"] == "current", {}
    for name, inside in enumerate(domains):
        weight = survey["weight"] * inside
        scores[name] = weight * (smokes - np.average(smokes, weights=weight)) / weight.sum()
    clusters = pd.DataFrame(scores).groupby([survey["stratum"], survey["cluster"]]).sum()
    return sum(
        len(x) * x.cov().to_numpy() if len(x) > 1 else np.outer(x, x)
        for _, x in clusters.groupby("stratum")
    )


@settings(max_examples=15)
@given(st.integers(0, 1000), st.booleans())
def test_errors_are_the_textbook_ones_with_lone_and_empty_clusters(seed, lone):
    survey = made_up(seed)
    survey.loc[survey["cluster"] == 0, "sex"] = "male"
    if lone:
        survey.loc[survey["stratum"] == 0, "cluster"] = 1
    found = estimate_prevalence(survey, by="age", age=["20-34", "35-49"], sex="women")
    women, young = survey["sex"] == "female", survey["age"] < 35
    assert found.covariance == pytest.approx(textbook(survey, [women & young, women & ~young]))


def test_what_the_design_lacks_is_said():
    survey = made_up()
    with pytest.warns(ModelWarning, match="1 of 4 strata have only one cluster"):
        estimate_prevalence(survey.query("stratum > 0 or cluster == 0"))
    for column in "weight", "cluster":
        with pytest.warns(ModelWarning, match=f"no column `{column}`"):
            estimate_prevalence(survey.drop(columns=column))


def test_joint_shares_sum_to_one_and_an_empty_one_has_an_error():
    survey = made_up().query("cigarettes != 'never' or vapes == 'never'")
    table = estimate_prevalence(survey, ["cigarettes", "vapes"], "sex").table
    assert table.groupby("sex")["value"].sum().tolist() == pytest.approx([1, 1])
    empty = table.query("value == 0")
    assert len(empty) == 2
    assert (empty["standard_error"] > 0).all()
    assert empty["upper"].between(0.01, 0.1).all()


def test_targets_say_which_ages_were_asked_and_a_fit_takes_them():
    assert estimate_prevalence(made_up()).targets["age"].item() == "20-49"
    with pytest.warns(ModelWarning, match="18-24 is 20-24"):
        found = estimate_prevalence(made_up(), by="age", age=["18-24", "25+"])
    assert found.targets["age"].tolist() == ["20-24", "25-49"]
    targets = estimate_prevalence(made_up().assign(age=lambda x: x["age"] % 3 + 7)).targets
    fitted = fit_parameters(toy(), targets, {"quit": (0, 0.9)})
    assert 0 < fitted.model.parameters["quit"] < 0.2


def test_a_fit_is_told_which_column_a_share_is_of():
    assert set(estimate_prevalence(made_up(), by="vapes").targets["share_of"]) == {"cigarettes"}
    with pytest.raises(InputError, match="see sex"):
        _ = estimate_prevalence(made_up(), ["cigarettes", "sex"]).targets


def test_top_codes_are_open_bands_even_if_pooled():
    ages = [*range(60, 80)] * 10 + [80] * 60 + [81, 82, 83, 84] * 2 + [85] * 60
    survey = made_up(size=len(ages)).assign(age=ages)
    assert {"80+", "85+"} <= set(estimate_prevalence(survey, by="age").table["age"])
    with pytest.raises(InputError, match=r"age '80\+' lies only partly within"):
        estimate_prevalence(survey, age="75-84")


def test_names_may_be_spelt_any_way():
    spelt = made_up().rename(columns={"cluster": "psu"}).rename(columns=str.upper)
    assert estimate_prevalence(spelt).table.equals(estimate_prevalence(made_up()).table)


def test_a_file_with_its_own_names_and_codes(tmp_path):
    (tmp_path / "s.csv").write_text(
        "Wave 3\nGender;AGE;smk;wt;PSU\n1;30;1;1,5;1\n2;40;2;3;2\n2;50;9;2;2\n1;Refused;2;1,5;1\n"
    )
    survey = load_survey(
        tmp_path / "s.csv",
        columns={"cigarettes": "smk", "weight": "wt"},
        codes={"sex": {1: "M", 2: "F"}, "cigarettes": {1: "current", 2: "never", 9: None}},
        constants={"year": 2020},
    )
    with pytest.warns(ModelWarning, match="1 of 4 people are left out, as their cigarettes is"):
        assert estimate_prevalence(survey).table["value"].item() == 0.25
    assert estimate_prevalence(survey, by="sex").table["value"].tolist() == [0, 0.5]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"weight": -1}, {}, r"row 0: weight '-1' is negative or infinite \(and 399 more like it"),
        ({"sex": 1}, {"by": "sex"}, "sex '1' is not one of female, male"),
        ({"age": 999}, {}, "age '999' is nobody's age"),
        ({"cigarettes": 1}, {}, "unknown cigarettes 'current'"),
        ({"stratum": 1, "cluster": 1}, {}, "two clusters or more"),
        ({}, {"by": "sexx"}, "did you mean 'sex'"),
        ({}, {"by": "age", "age": ["20-30", "30-40"]}, "20-30 and 30-40 overlap"),
        ({}, {"by": "cigarettes"}, "not also in `by`"),
    ],
)
def test_bad_input(changes, options, message):
    with pytest.raises(InputError, match=message):
        estimate_prevalence(made_up().assign(**changes), **options)


def test_nhis_2017_gives_the_published_figures(external):
    path = external / "us-surveys" / "nhis-2017-adults.csv.gz"
    survey = load_survey(path, columns={"cigarettes": "smoking", "vapes": "ecig"})
    smoking, vaping = (estimate_prevalence(survey, {x: "current"}) for x in ("cigarettes", "vapes"))
    assert round(100 * smoking.table["value"].item(), 1) == 14.0
    assert round(100 * vaping.table["value"].item(), 1) == 2.8
