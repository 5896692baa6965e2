"""`PSA`: what a probabilistic sensitivity analysis returns, and how it prints."""

from dataclasses import dataclass, field

import pandas as pd

from microsim.engines.options import Engine
from microsim.errors import warn
from microsim.presentation.wording import listed, rounded
from microsim.uncertainty.decisions import Decision, WillingnessToPay

NOISE_WARNING = (
    "simulation noise in each draw passes for uncertainty, which flattens the acceptability curves "
    "and raises the value of information; use the compartment engine, or many people"
)


@dataclass(frozen=True, repr=False, eq=False)
class PSA:
    """The result of a probabilistic sensitivity analysis, as `psa` returns it.

    Attributes:
        summary: A row for each `quantity`. It has the `mean` of the draws, and the `standard_error`
            that comes of their limited number; the 2.5th, 50th and 97.5th percentiles, as `lower`,
            `median` and `upper`; `share_below_zero` and `share_above_zero`; the `variance`, split
            into `variance_from_parameters` and `variance_from_simulation_noise`; and the `unit`.
        inputs: A row for each draw, with a column for each number that was drawn.
        outputs: A row for each draw, with a column for each quantity.
        standard_errors: The simulation noise in each of `outputs`.
        engine: The engine that ran the draws.
        notes: Lines of text with any warnings, and remarks on how the inputs were drawn.
        over_time: The data of the fan charts. There is a row for each `series`, `scenario` and
            `year`, with the draws' `lower`, `lower_quartile`, `median`, `upper_quartile` and
            `upper`, and the `unit`. They are taken from the first 10,000 draws.
        varied: The inputs that were drawn, with a joint group, a curve or a random walk as one.
        plane: The cost-effectiveness plane: a row for each `draw` and `scenario`, with its changes
            from baseline in `qalys` and `costs`. It is empty unless the model values both and has a
            scenario besides the baseline, and a quantity was `qalys`, `costs` or `net_benefit`.
            `frontier`, `acceptability` and `value_of_information` need it.
        willingness_to_pay: The valuation's price for a QALY, if there is a plane and a price.
        currency: The valuation's currency, if there is a plane.
    """

    summary: pd.DataFrame
    inputs: pd.DataFrame
    outputs: pd.DataFrame
    standard_errors: pd.DataFrame
    engine: Engine
    notes: tuple[str, ...]
    over_time: pd.DataFrame = field(default_factory=pd.DataFrame)
    varied: tuple[str, ...] = ()
    plane: pd.DataFrame = field(default_factory=pd.DataFrame)
    willingness_to_pay: float | None = None
    currency: str = ""

    def frontier(self) -> pd.DataFrame:
        """Find the efficiency frontier of the scenarios' mean QALYs and costs over the draws.

        Returns:
            A table with the columns of `Results.frontier`. Its errors come of the limited number of
            draws.
        """
        return Decision(self.plane, self.willingness_to_pay).frontier()

    def acceptability(self, willingness_to_pay: WillingnessToPay = None) -> pd.DataFrame:
        """Give the cost-effectiveness acceptability curves: how likely each scenario is to be best.

        Args:
            willingness_to_pay: One or more prices for a QALY. By default they run from 0 to twice
                the valuation's own, or else to well past the frontier's last ratio.

        Returns:
            A row for each `willingness_to_pay` and `scenario`. `probability` is the share of draws
            in which the scenario has the highest net benefit, and has a `standard_error`.
            `net_benefit` is its mean, and `best_on_average` marks the highest mean: the scenario to
            choose.
        """
        return self._decision().acceptability(willingness_to_pay)

    def value_of_information(self, willingness_to_pay: WillingnessToPay = None) -> pd.DataFrame:
        """Give the expected value of perfect information (EVPI) about all the uncertain inputs.

        It is the mean of each draw's highest net benefit, less the highest mean net benefit.

        Args:
            willingness_to_pay: One or more prices for a QALY, as for `acceptability`.

        Returns:
            A row for each `willingness_to_pay`, with the scenario that is `best` on average, the
            `evpi` for the whole population, and its `standard_error`.
        """
        return self._decision().value_of_information(willingness_to_pay)

    def _decision(self) -> Decision:
        """Return the choice between scenarios, with a warning if noise distorts single draws."""
        decision = Decision(self.plane, self.willingness_to_pay)
        if self.engine != "compartment":
            warn(NOISE_WARNING)
        return decision

    def __repr__(self) -> str:
        lines = [f"{len(self.inputs):,} draws of {listed(self.varied or self.inputs)}", *self.notes]
        for _, row in self.summary.iterrows():
            lines += ["", *_describe_quantity(row, is_exact=self.engine == "compartment")]
        lines += ["", "For variation between people, see microsim variance."]
        return "\n".join(lines)


def _describe_quantity(row: pd.Series, is_exact: bool) -> list[str]:
    """Put one row of a `PSA`'s summary into lines of text."""
    parameter_variance = row["variance_from_parameters"]
    if parameter_variance >= 0:
        uncertainty = f"standard deviation {rounded(parameter_variance**0.5)}"
    else:
        uncertainty = "too small to tell from the noise; simulate more people"

    if is_exact:
        interval_name = "95% of draws"
        noise = "none, on the compartment engine"
    else:
        interval_name = "95% of draws, noise included"
        noise_sd = row["variance_from_simulation_noise"] ** 0.5
        noise = f"standard deviation {rounded(noise_sd)} in each draw"

    label = row["quantity"]
    return [
        f"{label[0].upper()}{label[1:]}",
        f"  Mean of the draws: {rounded(row['mean'])} "
        f"(standard error {rounded(row['standard_error'])}, which more draws would cut)",
        f"  {interval_name}: {rounded(row['lower'])} to {rounded(row['upper'])}; "
        f"{row['share_below_zero']:.1%} are below zero, {row['share_above_zero']:.1%} above",
        f"  Uncertainty about parameters: {uncertainty}",
        f"  Simulation noise: {noise}",
    ]
