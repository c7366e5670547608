"""Particle filters for a `StateSpace` or a `NonlinearStateSpace`."""

from atsmjax.filters.particle.options import Particles
from atsmjax.filters.particle.report import ParticleReport, particle_report
from atsmjax.filters.particle.scan import ParticleResult, particle_filter
from atsmjax.filters.particle.smoother import particle_smoother

__all__ = ["ParticleReport", "ParticleResult", "Particles", "particle_filter", "particle_report", "particle_smoother"]
