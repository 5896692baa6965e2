"""The `compartment` engine: the expected number of people in each state, year by year.

This module also names the *measures*, which every engine counts by year, sex, age and group. A
*group* is a status for each product and a level of each categorical trait. Attributable deaths are
the sum of each person's probability of death, less that of a never user who is otherwise alike.
"""

MEASURES = ("population", "deaths", "attributable_deaths")

# Where transitions come before death, "deaths" are counted under the status whose risk applied.
# Life-years need them under the status in which the year began, so that is counted as well.
DEATHS_BY_START = "deaths_by_starting_status"

# Positions on the axis of measures.
POPULATION = MEASURES.index("population")
DEATHS = MEASURES.index("deaths")
ATTRIBUTABLE_DEATHS = MEASURES.index("attributable_deaths")
DEATHS_BY_STARTING_STATUS = len(MEASURES)


def measures(order: str) -> tuple[str, ...]:
    """The names of the measures that are counted for a model with this `order` of events."""
    if order == "transition-first":
        return (*MEASURES, DEATHS_BY_START)
    return MEASURES
