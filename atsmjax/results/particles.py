"""A fit's likelihood by particle filters: how noisy they are, and how far its own filter is from them."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import pandas as pd
from jax import Array

from atsmjax.errors import ConvergenceWarning, InputError, require_count
from atsmjax.filters import ParticleReport, Particles
from atsmjax.filters.particle.report import repeated
from atsmjax.hardware import on_host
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
    own, keys = (
        particles if isinstance(particles, Particles) else stage.with_count(particles),
        jax.random.split(jax.random.key(seed), runs),
    )
    approximate, found = jax.device_get(_runs(model, stage.name, own, params, data, keys))
    return float(approximate), ParticleReport.of(own, *found)


def problems(checks: Mapping[str, Check]) -> list[str]:
    return [f"for {name}, {report.problem}" for name, (_, report) in checks.items() if report.problem]


def table_of(checks: Mapping[str, Check]) -> pd.DataFrame:
    rows = {name: {"deterministic": own, **report._asdict()} for name, (own, report) in checks.items()}
    return pd.DataFrame(rows).T.drop(columns="worst_date")


@partial(jax.jit, static_argnums=(0, 1, 2))
def _runs(model: Model, name: str, particles: Particles, params: Params, data: Any, keys: Array) -> tuple:
    stage = model.stage(name)
    approximate = (stage.approximate or model.loglik_terms)(params, data).sum()
    return approximate, repeated(keys, *stage.state_space(params, data), particles)
