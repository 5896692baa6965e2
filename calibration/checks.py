"""A model beside figures that it may not have been fitted to."""

from contextlib import suppress

import numpy as np
import pandas as pd

from microsim import InputError, Model
from microsim.engines.redrawing import with_inputs
from microsim.estimation.target_tables import read_targets
from microsim.estimation.targets import Predictor
from microsim.ndarrays import Floats
from microsim.uncertainty.inputs import UncertainInputs

_KEYS = ["year", "sex", "age", "outcome", "value", "standard_error"]
_STEP = 1e-5  # of a difference quotient


def predict(model: Model, targets: pd.DataFrame) -> Floats:
    """The model's figure for each row of a table of targets."""
    predictor = _predictor(model, targets)
    return predictor(predictor.model)


def slopes(model: Model, targets: pd.DataFrame, curve: str) -> Floats:
    """[target, value] how the model's figures move with the logarithms of a curve's values."""
    predictor, table = _predictor(model, targets), model.tables[curve]
    # The first is no step: each solves never users' mortality again, and the model's is rounded.
    steps = _STEP * np.eye(len(table.values) + 1, len(table.values), k=-1)
    moved = ({curve: table.with_values(table.values * np.exp(step))} for step in steps)
    found = np.array([predictor(with_inputs(predictor.model, {}, x)) for x in moved])
    return (found[1:] - found[0]).T / _STEP


def covered(model: Model, targets: pd.DataFrame, draws: int = 100) -> pd.Series:
    """Whether each target is in the 95% interval of the model's draws plus its own error."""
    predictor, inputs, found = _predictor(model, targets), UncertainInputs(model, None), []
    for values in inputs.draws(0, range(draws)):
        with suppress(InputError):  # An analysis would draw again.
            found.append(predictor(inputs.apply(predictor.model, values)))
    spread = np.hypot(np.std(found, axis=0, ddof=1), targets.standard_error)
    return abs(targets.value - np.mean(found, axis=0)) <= 1.96 * spread


def _predictor(model: Model, targets: pd.DataFrame) -> Predictor:
    columns = targets.columns.intersection([*_KEYS, *model.categories, "share_of"])
    return Predictor(model, read_targets(targets[columns], model).targets)
