"""Variation between people: in simulated lives, exactly, and between a person and their twin."""

from microsim.individuals.exact import variance
from microsim.individuals.pairs import gains, twins
from microsim.individuals.spreads import distribution, spread
from microsim.individuals.survival_curves import survival

__all__ = ["distribution", "gains", "spread", "survival", "twins", "variance"]
