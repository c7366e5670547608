"""Whether a particle filter can be trusted."""

import warnings
from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np
from jax import Array, lax
from jaxtyping import PRNGKeyArray

from atsmjax.errors import ConvergenceWarning, require_count
from atsmjax.filters.particle.options import Particles
from atsmjax.filters.particle.scan import particle_filter
from atsmjax.filters.state_space import Observations, System

_LARGEST_SD = 2.0
_LEAST_ESS = 2.0


class ParticleReport(NamedTuple):
    """What independent runs of one particle filter show.

    Attributes:
        particles: The number of particles in each run.
        loglik: The log of the runs' mean likelihood.
        loglik_sd: The standard deviation of one run's log likelihood.
        least_ess, mean_ess: The least and the mean, over the dates, of each date's mean effective sample size.
        worst_date: The position of the date with the least.
    """

    particles: int
    loglik: float
    loglik_sd: float
    least_ess: float
    mean_ess: float
    worst_date: int

    @staticmethod
    def of(particles: Particles, logliks: np.ndarray, ess: np.ndarray) -> "ParticleReport":
        """Make the report from each run's log likelihood, and its effective sample size by date.

        Dates without data have the count.
        """
        ess = np.nan_to_num(ess).mean(axis=0)
        mean = ess[ess < particles.count].mean() if (ess < particles.count).any() else particles.count
        with np.errstate(invalid="ignore"):
            loglik = np.logaddexp.reduce(logliks) - np.log(len(logliks))
            sd = np.std(logliks, ddof=1)
        return ParticleReport(particles.count, float(loglik), float(sd), ess.min(), float(mean), int(ess.argmin()))

    @property
    def problem(self) -> str | None:
        """Why the filter cannot be trusted, or None if it can."""
        if not np.isfinite(self.loglik_sd):
            return "the particle likelihood is not finite: the system is invalid, or every particle lost its weight"
        if self.least_ess < _LEAST_ESS:
            return (
                f"the particles collapse: on date number {self.worst_date + 1}, {self.particles} are worth "
                f"{self.least_ess:.1f}, so take more, or a guided proposal, or look for an outlier there"
            )
        if self.loglik_sd > _LARGEST_SD:
            needed = self.particles * self.loglik_sd**2
            return (
                f"the log likelihood has a standard deviation of {self.loglik_sd:.1f}, so take {needed:.0f} particles"
            )
        return None


def particle_report(
    key: PRNGKeyArray, system: System, observations: Observations, particles: Particles, *, runs: int = 20
) -> ParticleReport:
    """Run a particle filter several times, to see whether it can be trusted.

    Args:
        key: A JAX random key.
        system: The state space.
        observations: The data, from `Observations.of`.
        particles: The filter's options.
        runs: The number of independent runs.

    Returns:
        A `ParticleReport`. Collapse, or a noisy likelihood, also gives a `ConvergenceWarning`.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from atsmjax.filters import Observations, Particles, StateSpace, particle_report
        >>> from atsmjax.processes import Affine, GaussianVAR
        >>> dynamics = GaussianVAR(jnp.zeros(1), 0.9 * jnp.eye(1), jnp.eye(1))
        >>> system = StateSpace(dynamics, Affine(jnp.zeros(1), jnp.eye(1)), jnp.ones(1), dynamics.stationary())
        >>> observations = Observations.of(jnp.array([[1.0], [jnp.nan], [2.0]]))
        >>> report = particle_report(jax.random.key(0), system, observations, Particles(1000))
        >>> print(report.problem)
        None
    """
    require_count("runs", runs, 2)
    found = repeated(jax.random.split(key, runs), system, observations, particles)
    report = ParticleReport.of(particles, *jax.device_get(found))
    if report.problem:
        warnings.warn(f"This filter cannot be trusted: {report.problem}.", ConvergenceWarning, stacklevel=2)
    return report


def one_run(key: PRNGKeyArray, system: System, observations: Observations, particles: Particles) -> tuple[Array, Array]:
    """The log likelihood, and the effective sample size by date."""
    found = particle_filter(key, system, observations, particles)
    return found.loglik_terms.sum(), found.ess


@eqx.filter_jit
def repeated(keys: Array, system: System, observations: Observations, particles: Particles) -> tuple[Array, Array]:
    return lax.map(lambda key: one_run(key, system, observations, particles), keys)
