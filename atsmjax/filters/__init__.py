"""Filters and smoothers, usable without a model."""

from atsmjax.filters.hamilton import HiddenRegimes, hamilton_filter, hamilton_smoother, sample_regimes
from atsmjax.filters.linear import kalman_filter, kalman_smoother, simulation_smoother
from atsmjax.filters.nonlinear import extended_filter, extended_smoother, unscented_filter, unscented_smoother
from atsmjax.filters.particle.options import Particles
from atsmjax.filters.particle.report import ParticleReport, particle_report
from atsmjax.filters.particle.scan import ParticleResult, particle_filter
from atsmjax.filters.particle.smoother import particle_smoother
from atsmjax.filters.state_space import FilterResult, NonlinearStateSpace, Observations, StateSpace

__all__ = [
    "FilterResult",
    "HiddenRegimes",
    "NonlinearStateSpace",
    "Observations",
    "ParticleReport",
    "ParticleResult",
    "Particles",
    "StateSpace",
    "extended_filter",
    "extended_smoother",
    "hamilton_filter",
    "hamilton_smoother",
    "kalman_filter",
    "kalman_smoother",
    "particle_filter",
    "particle_report",
    "particle_smoother",
    "sample_regimes",
    "simulation_smoother",
    "unscented_filter",
    "unscented_smoother",
]
