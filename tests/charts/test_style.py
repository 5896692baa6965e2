import pandas as pd
import pytest

from microsim.charts import style
from microsim.charts.kinds_of_use import kind_of_each_row, kinds_of_use


@pytest.mark.parametrize(
    ("largest", "divisor", "label"),
    [
        (1_999, 1, "Deaths"),
        (2_000, 1e3, "Deaths (thousands)"),
        (1_999_999, 1e3, "Deaths (thousands)"),
        (2e6, 1e6, "Deaths (millions)"),
        (2e9, 1e9, "Deaths (billions)"),
    ],
)
def test_an_axis_is_labelled_with_what_it_is_divided_by(largest, divisor, label):
    scale = style.axis_scale(largest)
    assert (scale.divisor, scale.label("Deaths")) == (divisor, label)


def test_a_long_label_loses_its_middle():
    assert style.short_label("abcdefgh", 8) == "abcdefgh"
    assert style.short_label("abcdefghi", 8) == "abcd…ghi"


def test_many_lines_all_look_different():
    looks = {tuple(style.line_style(index).values()) for index in range(28)}
    assert len(looks) == 28


@pytest.mark.parametrize(
    ("statuses", "label"),
    [
        (["current"], "current"),
        (["former"], "former"),
        (["never", "never"], "never"),
        (["never", "former"], "former"),
        (["former", "current"], "product-1 only"),
        (["current", "never", "current"], "two or more"),
        (["never"] * 4 + ["current"], "product-4 only"),
        (["never"] * 5 + ["current"], "uses any product"),
    ],
)
def test_a_persons_statuses_give_one_kind_of_use(statuses, label):
    products = [f"product-{number}" for number in range(len(statuses))]
    (position,) = kind_of_each_row(pd.DataFrame([statuses], columns=products), products)
    assert kinds_of_use(products)[position].label == label
