"""The chart of how simulation noise (Monte Carlo error) falls as replications are added."""

from textwrap import fill

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from microsim.charts import style
from microsim.errors import InputError
from microsim.precision import Convergence

_MOST_HIDDEN = 4  # The first few intervals are so wide that they would flatten the rest.


def convergence(result: Convergence) -> Figure:
    """Draw how an estimate settles as replications are added.

    One panel has the mean so far, with its 95% interval. The other has its standard error, and the
    target for that. Up to four of the first replications are left out.

    Args:
        result: What `microsim.precision.replicate` returns.

    Returns:
        A Matplotlib figure.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2003, scenarios={})
        >>> result = microsim.precision.replicate(
        ...     model,
        ...     microsim.Quantity(outcome="cigarettes_prevalence"),
        ...     standard_error=0.05,
        ...     min_replications=5,
        ...     engine="agents",
        ...     people=100,
        ... )
        >>> microsim.charts.convergence(result).savefig("convergence.png")
    """
    if not isinstance(result, Convergence):
        raise InputError("expected what microsim.precision.replicate returns")
    hidden = min(_MOST_HIDDEN, result.replications // 4)
    rows = result.table.iloc[hidden:]
    replications = rows["replications"]
    figure, (mean_panel, error_panel) = style.new_chart(2)

    mean_panel.plot(replications, rows["mean"], color=style.BLUE, label="mean so far")
    mean_panel.fill_between(
        replications,
        rows["lower"],
        rows["upper"],
        color=style.BLUE,
        alpha=0.2,
        linewidth=0,
        label="95% interval",
    )
    mean_panel.set_ylabel(style.literal_label(f"Estimate ({result.unit})"))

    error_panel.plot(replications, rows["standard_error"], color=style.BLUE)
    target_label = "target" if result.reached else "target, not reached"
    error_panel.axhline(result.target, color=style.VERMILION, linestyle="--", label=target_label)
    error_panel.set_ylabel(style.literal_label(f"Standard error ({result.unit})"))
    error_panel.set_ylim(bottom=0)

    for panel in figure.axes:
        panel.set_xlabel("Replications")
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        panel.yaxis.set_major_formatter(style.comma_formatter())
        panel.legend(frameon=False)
    figure.suptitle(style.literal_label(fill(f"Simulation noise in the {result.label}", 70)))
    return style.with_alt_text(
        figure, f"How the estimate of the {result.label} settles over replications."
    )
