"""A fit's likelihood by particle filters: how noisy they are, and how far its own filter is from them."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array

from atsmjax.core import capabilities as can
from atsmjax.core.description import Stage
from atsmjax.core.fitted import require_fit
from atsmjax.core.model import Model, stage_named
from atsmjax.core.parameters import Params
from atsmjax.errors import ConvergenceWarning, InputError, require_count
from atsmjax.filters import ParticleReport, Particles
from atsmjax.filters.particle.report import one_run
from atsmjax.results.fit import Fit
from atsmjax.runtime.compiling import program
from atsmjax.runtime.hardware import host, in_background, on_host

Check = tuple[float, ParticleReport]


@on_host()
def particle_likelihood(
    fit: Fit, particles: int | Particles | None = None, *, runs: int = 20, seed: int = 0
) -> pd.DataFrame:
    """Check a fit's deterministic filter against a particle filter, at the estimates.

    Args:
        fit: A fit of a model that has a state space.
        particles: Their number, or all of the filter's options; by default the model's.
        runs: The number of independent runs of the filter.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        A table with a row for each stage of the model: the `deterministic` log likelihood, and the fields of a
        `ParticleReport`.

    Example:
        >>> import atsmjax as aj
        >>> model = aj.ShadowRate(n_factors=1, lower_bound=0.0)
        >>> simulated = aj.simulate(model, 120, maturities="3m,2y,5y")
        >>> fit = aj.fit(model, simulated.yields)
        >>> aj.particle_likelihood(fit, 500, runs=2).columns.tolist()
        ['deterministic', 'particles', 'loglik', 'loglik_sd', 'least_ess', 'mean_ess']
    """
    require_fit(fit)
    require_count("runs", runs, 2)
    require_count("seed", seed, 0)
    if not fit.model.stages:
        raise InputError(f"With these options {fit.model.name} has no state space for a particle filter.")
    checks = {}
    for stage in fit.model.stages:
        with checking(fit.model, stage, fit.arrays, fit.prepared.data, particles, runs, seed) as finish:
            checks[stage.name] = finish()
    for problem in problems(checks):
        warnings.warn(f"This filter cannot be trusted: {problem}.", ConvergenceWarning, stacklevel=3)
    return table_of(checks)


@contextlib.contextmanager
def checking(
    model: Model, stage: Stage, params: Params, data: Any, particles: int | Particles | None, runs: int, seed: int
) -> Iterator[Callable[[], Check]]:
    """Begin a stage's runs of the particle filter in the background, and give the function that finishes them."""
    own = particles if isinstance(particles, Particles) else stage.with_count(particles)
    run = partial(host().compiled(_run, 0, 1, 2, unfused=True), model, stage.name, own, params, data)
    with in_background(run, jax.random.split(jax.random.key(seed), runs)) as finish_runs:

        def finish() -> Check:
            deterministic = float(_deterministic(model, stage.name, params, data))
            logliks, sizes = map(np.array, zip(*finish_runs(), strict=True))
            return deterministic, ParticleReport.of(own, logliks, sizes)

        yield finish


def problems(checks: Mapping[str, Check]) -> list[str]:
    return [f"for {name}, {report.problem}" for name, (_, report) in checks.items() if report.problem]


def table_of(checks: Mapping[str, Check]) -> pd.DataFrame:
    rows = {name: {"deterministic": own, **report._asdict()} for name, (own, report) in checks.items()}
    return pd.DataFrame(rows).T.drop(columns="worst_date")


def _run(model: Model, name: str, particles: Particles, params: Params, data: Any, key: Array) -> tuple[Array, Array]:
    return one_run(key, *stage_named(model, name).state_space(params, data), particles)


@program(0, 1, plain=True)
def _deterministic(model: Model, name: str, params: Params, data: Any) -> Array:
    terms = stage_named(model, name).approximate or can.having(can.LogLikelihood, model).loglik_terms
    return terms(params, data).sum()
