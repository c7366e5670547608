"""Filters and smoothers, usable without a model."""

from atsmjax.filters.linear import kalman_filter, kalman_smoother, simulation_smoother
from atsmjax.filters.state_space import FilterResult, Observations, StateSpace

__all__ = [
    "FilterResult",
    "Observations",
    "StateSpace",
    "kalman_filter",
    "kalman_smoother",
    "simulation_smoother",
]
