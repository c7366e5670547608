"""A fit's likelihood by particle filters: how noisy they are, and how far its own filter is from them."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array

from atsmjax.compiling import seldom_run
from atsmjax.errors import ConvergenceWarning, InputError, require_count
from atsmjax.filters import ParticleReport, Particles
from atsmjax.filters.particle.report import one_run
from atsmjax.hardware import host, on_all_cores, on_host
from atsmjax.models.base import Model, Stage
from atsmjax.models.parameters import Params
from atsmjax.results.fit import Fit, require_fit

Check = tuple[float, ParticleReport]


@on_host()
def particle_likelihood(
    fit: Fit, particles: int | Particles | None = None, *, runs: int = 20, seed: int = 0
) -> pd.DataFrame:
    """For each stage of the model: the deterministic filter's log likelihood, and a `ParticleReport` at the estimates.

    Args:
        particles: Their number, or all of the filter's options; by default the model's.
    """
    require_fit(fit)
    require_count("runs", runs, 2)
    require_count("seed", seed, 0)
    if not fit.model.stages:
        raise InputError(f"With these options {fit.model.name} has no state space for a particle filter.")
    checks = {
        s.name: check_stage(fit.model, s, fit.arrays, fit._prepared, particles, runs, seed) for s in fit.model.stages
    }
    for problem in problems(checks):
        warnings.warn(f"This filter cannot be trusted: {problem}.", ConvergenceWarning, stacklevel=3)
    return table_of(checks)


def check_stage(
    model: Model, stage: Stage, params: Params, data: Any, particles: int | Particles | None, runs: int, seed: int
) -> Check:
    own = particles if isinstance(particles, Particles) else stage.with_count(particles)
    run = partial(host().compiled(_run, 0, 1, 2), model, stage.name, own, params, data)
    logliks, sizes = map(np.array, zip(*on_all_cores(run, jax.random.split(jax.random.key(seed), runs)), strict=True))
    return float(_deterministic(model, stage.name, params, data)), ParticleReport.of(own, logliks, sizes)


def problems(checks: Mapping[str, Check]) -> list[str]:
    return [f"for {name}, {report.problem}" for name, (_, report) in checks.items() if report.problem]


def table_of(checks: Mapping[str, Check]) -> pd.DataFrame:
    rows = {name: {"deterministic": own, **report._asdict()} for name, (own, report) in checks.items()}
    return pd.DataFrame(rows).T.drop(columns="worst_date")


def _run(model: Model, name: str, particles: Particles, params: Params, data: Any, key: Array) -> tuple[Array, Array]:
    return one_run(key, *model.stage(name).state_space(params, data), particles)


@seldom_run(0, 1)
def _deterministic(model: Model, name: str, params: Params, data: Any) -> Array:
    return (model.stage(name).approximate or model.loglik_terms)(params, data).sum()
