"""Groups of uncertain inputs that are drawn together, and what becomes of them in a changed model.

An *input* is a parameter or table that has a distribution in the model's `uncertainty`. Its *score*
is its rank in that distribution, expressed as a standard normal value. A group gives its members'
scores a multivariate normal distribution: a Gaussian copula. A fit keeps its posterior as a group.
Only such a group has `means`, and its inputs are called *fitted*.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, PlainValidator, ValidationError, ValidationInfo, model_validator

from microsim.errors import unknown
from microsim.model.curves import Curve
from microsim.model.part import KeyValue, Named, Number, Part
from microsim.ndarrays import Floats
from microsim.tables import Table

_ROUNDING = 1e-6  # How far rounding may leave correlations from symmetric and semi-definite.
_SECTIONS_OF_INPUTS = ("parameters", "tables", "curves", "uncertainty", "joint")

# A model's keys, and the entries of each of its `_SECTIONS_OF_INPUTS` by name.
_ModelKeys = Mapping[str, KeyValue]
_Sections = dict[str, dict[str, KeyValue]]


@dataclass(frozen=True, eq=False)
class Matrix:
    """Rows of numbers in a model. Unlike a bare array, it lets parts be compared with `==`."""

    values: Floats  # [row, column]


def _as_matrix(given: KeyValue, info: ValidationInfo) -> Matrix:
    """Accept rows of numbers, or the path of a CSV file of them that has no header."""
    if isinstance(given, Matrix):
        return given
    complaint = "should be rows of numbers, all of one length"
    try:
        if isinstance(given, str | Path):
            complaint = f"{given} {complaint}, with commas between them and no header"
            context = info.context or {}
            path = context.get("folder", Path()) / given
            rows = [line.split(",") for line in path.read_text("utf-8-sig").split()]
        else:
            rows = given
        values = np.array(rows, float)
    except OSError as error:
        raise ValueError(f"{given} cannot be read: {error.strerror}") from None
    except (TypeError, ValueError):
        raise ValueError(complaint) from None
    if values.ndim != 2 or values.size == 0 or not np.isfinite(values).all():
        raise ValueError(complaint)
    return Matrix(values)


_AnyMatrix = Annotated[Matrix, PlainValidator(_as_matrix)]


class Joint(Part):
    """A multivariate normal distribution of the scores of some uncertain inputs and curves.

    There is one score for each input, and then one for each row of each curve's table. A curve's
    scores are added to its values, on its scale.

    Attributes:
        inputs: Names of entries in the model's `uncertainty`.
        curves: Names of the model's curves.
        correlations: The correlations of the scores, as rows of numbers or the path of a CSV file
            with no header. Required.
        means: The mean of each score. Default 0. With means, the group is a fit's posterior, and
            the model's `uncertainty` holds the priors.
        sds: The standard deviation of each score. Default 1.
        factors: What a fit has multiplied each table by. A factor that is drawn for the table is
            divided by this, so that the fit is not applied twice.
        draws: Rows of scores, which are used in turn in place of normal draws. A fit gives them
            where a normal distribution describes its posterior poorly.
    """

    inputs: tuple[str, ...] = ()
    curves: tuple[str, ...] = ()
    correlations: _AnyMatrix
    means: tuple[Number, ...] = ()
    sds: tuple[Annotated[Number, Field(ge=0)], ...] = ()
    factors: Named[Annotated[Number, Field(gt=0)]] = {}
    draws: _AnyMatrix | None = None

    @model_validator(mode="after")
    def _check_is_a_distribution(self) -> Self:
        _require_correlation_matrix(self.correlations.values)
        size = len(self.correlations.values)
        for key, numbers in (("means", self.means), ("sds", self.sds)):
            if numbers and len(numbers) != size:
                raise ValueError(f"{key} should have {size} numbers, as correlations has rows")
        if self.draws is not None and self.draws.values.shape[1] != size:
            raise ValueError(f"draws should have {size} columns, as correlations has")
        return self

    def without(
        self, inputs: Collection[str], curves: Collection[str], tables: Mapping[str, Table]
    ) -> Self | None:
        """Return the marginal distribution of the other members, or None if there are none.

        Args:
            inputs: The inputs to leave out.
            curves: The curves to leave out.
            tables: The model's tables, which tell how many scores each curve has.
        """
        is_kept = [name not in inputs for name in self.inputs]  # [score]
        for name in self.curves:
            score_count = len(tables[name].values)
            is_kept += [name not in curves for _ in range(score_count)]
        if not any(is_kept):
            return None
        if all(is_kept):
            return self
        return self.replace(
            inputs=[name for name in self.inputs if name not in inputs],
            curves=[name for name in self.curves if name not in curves],
            correlations=self.correlations.values[np.ix_(is_kept, is_kept)],
            means=np.compress(is_kept, self.means).tolist() if self.means else (),
            sds=np.compress(is_kept, self.sds).tolist() if self.sds else (),
            factors={name: factor for name, factor in self.factors.items() if name not in inputs},
            draws=None if self.draws is None else self.draws.values[:, is_kept],
        )


def _require_correlation_matrix(matrix: Floats) -> None:
    rows, columns = matrix.shape
    if rows != columns or not np.allclose(matrix, matrix.T, rtol=0, atol=_ROUNDING):
        raise ValueError("correlations should be square and symmetric")
    least_eigenvalue = np.linalg.eigvalsh(matrix)[0]
    if not np.allclose(matrix.diagonal(), 1) or least_eigenvalue < -_ROUNDING:
        raise ValueError(
            "correlations should have 1 on the diagonal, and be possible together "
            "(positive semi-definite)"
        )


def problems_of_groups(
    groups: Mapping[str, Joint], inputs: Collection[str], curve_sizes: Mapping[str, int]
) -> Iterator[str]:
    """Yield each way in which a model's groups do not fit its uncertain inputs and its curves.

    `curve_sizes` has the number of rows in each curve's table.
    """
    grouped_inputs: set[str] = set()
    grouped_curves: set[str] = set()
    for name, group in groups.items():
        place = f"joint.{name}"
        if name in inputs or name in curve_sizes:
            yield f"{place}: an uncertain input or a curve has that name; choose another"
        for member in group.inputs:
            if member not in inputs:
                yield f"{place}: {unknown('entry of [uncertainty]', member, inputs)}"
            elif member in grouped_inputs:
                yield f"{place}: {member} is in a group already"
            grouped_inputs.add(member)
        for member in group.curves:
            if member not in curve_sizes:
                yield f"{place}: {unknown('curve', member, curve_sizes)}"
            elif member in grouped_curves:
                yield f"{place}: {member} is in a group already"
            grouped_curves.add(member)
        for member in group.factors:
            if member not in group.inputs:
                yield f"{place}.factors: {unknown('input', member, group.inputs)}"
        size = len(group.inputs) + sum(curve_sizes.get(curve, 0) for curve in group.curves)
        if size != len(group.correlations.values):
            yield f"{place}: correlations should have {size} rows, one for each number drawn"


def without_stale_fit(base: _ModelKeys, keys: dict[str, KeyValue]) -> dict[str, KeyValue]:
    """Take out of a changed model whatever described only the inputs and curves that it replaces.

    - A new table takes the place of a curve of its name. If the curve is changed too, the curve
      stays, and starts from that table.
    - A curve with other knots, levels, scale or start loses its old values.
    - A fitted input that is given another value is fixed at that value.
    - A fitted input that is given another distribution is drawn alone, from that distribution.

    Each of these leaves its group, as does any input that is no longer in `uncertainty`. The other
    members are drawn as before. A group that is itself changed is left as the user gave it.

    Args:
        base: The keys of the model that is being changed.
        keys: All the keys of the changed model, which have not been checked yet.

    Returns:
        The keys from which to build the changed model.
    """
    if not all(isinstance(keys.get(section, {}), Mapping) for section in _SECTIONS_OF_INPUTS):
        return keys  # Building the model will refuse them.
    changed = {section: dict(keys.get(section, {})) for section in _SECTIONS_OF_INPUTS}

    released_curves = _release_curves(base, changed)
    for name, group in base["joint"].items():
        if not _is_unchanged(base, changed, "joint", name):
            continue  # The user has replaced or removed the group itself.
        released_inputs = _release_inputs(base, changed, group)
        remaining_group = group.without(released_inputs, released_curves, base["tables"])
        if remaining_group is None:
            del changed["joint"][name]
        else:
            changed["joint"][name] = remaining_group
    return keys | changed


def _release_curves(base: _ModelKeys, changed: _Sections) -> set[str]:
    """Edit `changed` for each of the base's curves, and name those that lose their old values."""
    released = set()
    for name, curve in base["curves"].items():
        has_table = name in changed["tables"]
        if has_table and not _is_unchanged(base, changed, "tables", name):
            released.add(name)
            if _is_unchanged(base, changed, "curves", name):
                del changed["curves"][name]
        elif _can_keep_values(curve, changed["curves"].get(name)):
            changed["tables"][name] = base["tables"][name]
        else:
            released.add(name)
            changed["tables"].pop(name, None)
    return released


def _release_inputs(base: _ModelKeys, changed: _Sections, group: Joint) -> set[str]:
    """Name the inputs that leave a group, and remove the priors of those that become fixed."""
    released = {name for name in group.inputs if name not in changed["uncertainty"]}
    is_fitted = bool(group.means)
    if not is_fitted:
        return released  # Correlations alone still hold for other values and distributions.
    for name in group.inputs:
        has_same_prior = _is_unchanged(base, changed, "uncertainty", name)
        if not has_same_prior:
            released.add(name)
            continue
        has_same_value = all(
            _is_unchanged(base, changed, section, name) for section in ("parameters", "tables")
        )
        if not has_same_value:
            released.add(name)
            del changed["uncertainty"][name]
    return released


def _is_unchanged(base: _ModelKeys, changed: _Sections, section: str, name: str) -> bool:
    """Tell whether an entry of a section is the same in both models, or is absent from both."""
    old = base[section].get(name)
    new = changed[section].get(name)
    if isinstance(new, pd.DataFrame) and name in base["curves"]:
        # The user may have handed back the curve's own table, as `to_frame` gave it.
        return new.equals(base["tables"][name].to_frame())
    if new is old:
        return True
    is_comparable = type(new) in (type(old), int)  # A parameter of 2.0 may be given again as 2.
    return is_comparable and bool(new == old)


def _can_keep_values(old: Curve, new_keys: object) -> bool:
    """Tell whether a curve's table still serves for its new keys, as when only `sd` has changed."""
    try:
        new = Curve.model_validate(new_keys)
    except ValidationError:
        return False
    return (
        list(new.knots.items()) == list(old.knots.items())  # The order of the axes matters too.
        and new.by == old.by
        and new.scale == old.scale
        and new.start in (None, old.start)
    )
