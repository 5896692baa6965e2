"""Uncertainty about parameters: how far it moves an answer, and which inputs matter."""

from microsim.uncertainty.importance import sobol
from microsim.uncertainty.one_way import tornado
from microsim.uncertainty.probabilistic import psa
from microsim.uncertainty.psa_result import PSA
from microsim.uncertainty.sweeps import break_even, sweep

__all__ = ["PSA", "break_even", "psa", "sobol", "sweep", "tornado"]
