"""The few kinds of use that charts of people tell apart by colour.

A person has a status for every product, which makes too many combinations to draw. So current users
are sorted by what they use, a former user has used some product and now uses none, and a never user
has used none. With more products than there are colours, all current users are of one kind.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.charts import style
from microsim.ndarrays import Ints

_PRODUCT_COLOURS = (style.VERMILION, style.GREEN, style.PURPLE, style.YELLOW, style.SKY_BLUE)


class KindOfUse(NamedTuple):
    """How one kind of use is labelled and drawn."""

    label: str
    colour: str
    line_width: float = 7  # Widths differ too, for readers who cannot tell the colours apart.


_FORMER = KindOfUse("former", style.BLUE, line_width=3.5)
_NEVER = KindOfUse("never", style.GREY, line_width=1.5)
_SEVERAL_PRODUCTS = KindOfUse("two or more", style.BLACK)


def kinds_of_use(products: Sequence[str]) -> list[KindOfUse]:
    """List the kinds for a model's products: those of current use, then former and never."""
    if _has_a_kind_for_each(products):
        current = [
            KindOfUse(f"{style.short_label(product, 24)} only", colour)
            for product, colour in zip(products, _PRODUCT_COLOURS, strict=False)
        ]
        current.append(_SEVERAL_PRODUCTS)
    elif len(products) == 1:
        current = [KindOfUse("current", style.VERMILION)]
    else:
        current = [KindOfUse("uses any product", style.VERMILION)]
    return [*current, _FORMER, _NEVER]


def kind_of_each_row(rows: pd.DataFrame, products: Sequence[str]) -> Ints:
    """Give each row's position in `kinds_of_use`, from its column of status for each product."""
    kinds = kinds_of_use(products)
    statuses = rows[list(products)].to_numpy()  # [row, product]
    is_current = statuses == "current"
    products_in_use = is_current.sum(axis=1)

    positions = np.full(len(rows), kinds.index(_NEVER))
    positions[(statuses == "former").any(axis=1)] = kinds.index(_FORMER)
    if _has_a_kind_for_each(products):
        uses_one = products_in_use == 1
        positions[uses_one] = is_current[uses_one].argmax(axis=1)
        positions[products_in_use > 1] = kinds.index(_SEVERAL_PRODUCTS)
    else:
        positions[products_in_use > 0] = 0
    return positions


def _has_a_kind_for_each(products: Sequence[str]) -> bool:
    """Whether there are several products, and few enough for each to have a colour."""
    return 1 < len(products) <= len(_PRODUCT_COLOURS)
