"""The files of the built-in `us` model."""

from typing import Any

import pandas as pd

from calibration.files import significant, source
from calibration.model_files import fitted_files
from calibration.us import mortality, population, rates, risks, targets
from calibration.us.settings import FOLDER, LAST_YEAR, START_YEAR, Tables, model_with
from microsim import Model
from microsim.engines.baseline import solve_never_user_mortality
from microsim.model.joint import Joint

RISK_CURVES = {"former_risk_uncertainty": risks.CURVE}


def build() -> dict[str, pd.DataFrame | str]:
    tables, curves, joint = fitted(*inputs())
    solved = solve_never_user_mortality(model_with(tables, curves), LAST_YEAR).to_frame()
    tables["never_mortality"] = solved.assign(value=significant(solved.value))
    tables["observed"] = targets.observed()
    return {f"{name}.csv": x for name, x in tables.items()} | fitted_files(FOLDER, curves, joint)


def inputs() -> tuple[Tables, Joint]:
    """All but initiation and cessation, and the risks' uncertainty."""
    pooled = risks.Risks.pooled(source("estimates/smoking-risks"))
    tables = {
        "initial": population.initial(),
        "births": population.births(),
        "life_table": mortality.life_table(),
        "current_risk": pooled.current(),
        "former_risk": pooled.former(),
    }

    def with_migrants(migrants: pd.DataFrame) -> Model:
        """Deaths are the life table's, so its size does not depend on who smokes."""
        curves = RISK_CURVES | rates.curves(START_YEAR + 20)
        return model_with(tables | rates.patterns() | {"migrants": migrants}, curves)

    return tables | {"migrants": population.fit_migrants(with_migrants)}, pooled.joint()


def fitted(
    tables: Tables, of_risks: Joint, without: tuple[int, ...] = ()
) -> tuple[Tables, dict[str, Any], dict[str, Joint]]:
    """The tables, curves and joint groups, with the surveys of some years left out."""
    found = rates.fit_rates(tables, RISK_CURVES, targets.for_fit(without))
    joint = {"smoking_rates": found.joint, "smoking_risks": of_risks}
    return tables | found.tables, found.curves | RISK_CURVES, joint
