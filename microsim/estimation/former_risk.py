"""How a former smoker's risk falls with the years since quitting (Tam et al., 2021)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from microsim.errors import InputError
from microsim.estimation.inputs import checked_numbers, refuse_numbers
from microsim.ndarrays import Floats


@dataclass(frozen=True)
class FormerRisk:
    """A former smoker's risk over a current smoker's: scale * exp(-decay * years), at most 1.

    Attributes:
        scale: The ratio at the moment of quitting, before it is held to 1 at most.
        decay: The yearly fall in the logarithm of the ratio.
    """

    scale: float
    decay: float

    def predict(self, years_quit: ArrayLike) -> Floats:
        """Give the ratio at some times since quitting.

        Args:
            years_quit: Years since quitting, 0 or more.

        Returns:
            A former smoker's risk over a current smoker's, at each of those times.
        """
        years = checked_numbers(years_quit, "years_quit")
        return np.minimum(self.scale * np.exp(-self.decay * years), 1)


def fit_former_risk(years_quit: ArrayLike, ratio: ArrayLike) -> FormerRisk:
    """Fit an exponential decline to former smokers' risks, by least squares on their logarithms.

    Args:
        years_quit: Years since quitting, such as the middle of each band in a published table.
        ratio: A former smoker's risk over a current smoker's, at each of those times.

    Returns:
        A `FormerRisk`, which has the curve's `scale` and `decay`, and can `predict`.

    Example:
        >>> from microsim.estimation import fit_former_risk
        >>> curve = fit_former_risk([10, 20], [0.5, 0.25])
        >>> curve.predict([0, 30]).round(3).tolist()
        [1.0, 0.125]
    """
    years = checked_numbers(years_quit, "years_quit")
    ratios = checked_numbers(ratio, "ratio")
    if years.ndim != 1 or years.shape != ratios.shape:
        raise InputError("years_quit and ratio must be two lists of the same length")
    refuse_numbers(ratios == 0, ratios, "ratio", "has no logarithm")
    if len(np.unique(years)) < 2:
        raise InputError("a curve needs ratios at two or more values of years_quit")
    slope, intercept = np.polyfit(years, np.log(ratios), deg=1)
    return FormerRisk(scale=float(np.exp(intercept)), decay=float(-slope))
