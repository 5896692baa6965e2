"""One number published in a paper, beside the same number from our model."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Comparison:
    """A published figure and ours, in plain units: people, years, and shares of 1.

    Attributes:
        figure: What is compared, in words.
        kind: What agreement would show. An "exact" figure follows from the equations. Nothing was
            tuned to a "predicted" figure. A "fitted" figure was a target of calibration.
        published: The paper's value.
        ours: Our value, or NaN if the figure cannot be reproduced.
        tolerance: The largest absolute gap allowed, in the figure's own unit. It is None for a
            figure that is only reported.
        note: A remark, such as the likely cause of a miss.
    """

    figure: str
    kind: Literal["exact", "predicted", "fitted"]
    published: float
    ours: float
    tolerance: float | None
    note: str = ""

    @property
    def within(self) -> bool | None:
        """Whether our value is within the tolerance, or None if there is no tolerance."""
        if self.tolerance is None:
            return None
        return bool(abs(self.ours - self.published) <= self.tolerance)
