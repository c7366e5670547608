"""Means and bands over many draws of the parameters, which a fit, a posterior and a bootstrap all need."""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from atsmjax.core.parameters import ParameterSpace
from atsmjax.core.prepared import Prepared
from atsmjax.errors import require_room, require_share
from atsmjax.results import kernels
from atsmjax.results.horizons import Horizons
from atsmjax.results.view import Series, bands_between
from atsmjax.runtime.hardware import on_host

CHUNK = 50


class Origins(NamedTuple):
    """Draws of the parameters' entries, and for each the mean and covariance of the last date's state."""

    entries: np.ndarray
    means: np.ndarray
    covs: np.ndarray


@on_host()
def in_chunks(kernel: Callable[..., Any], *arrays: np.ndarray) -> Any:
    """Map over the leading axis, always `CHUNK` at a time, which bounds memory and leaves one shape to compile."""
    count = len(arrays[0])
    chunks = [np.minimum(np.arange(first, first + CHUNK), count - 1) for first in range(0, count, CHUNK)]
    results = [jax.device_get(kernel(*(array[chunk] for array in arrays))) for chunk in chunks]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)


def summarised(
    means: np.ndarray, paths: np.ndarray, dates: pd.DatetimeIndex, label: Callable[..., pd.DataFrame], level: float
) -> Series:
    limits = np.quantile(paths, [0.5 - level / 2, 0.5 + level / 2], axis=0, overwrite_input=True).astype(float)
    mean, lower, upper = (label(values, dates) for values in (means.mean(axis=0), *limits))
    return Series(mean, bands_between(lower, upper))


def forecast(
    space: ParameterSpace,
    prepared: Prepared,
    origins: Origins,
    ahead: Horizons,
    level: float,
    seed: int,
) -> Series:
    """Forecast from each draw, with shocks and measurement errors. A draw that cannot be priced is left out."""
    require_share("level", level)
    require_room(draws=len(origins.entries), periods=ahead.periods, columns=len(prepared.sample.months))
    model = prepared.model
    arguments = model, space, prepared.data, ahead.periods
    mean, var = in_chunks(lambda *some: kernels.draw_forecasts(*arguments, *some), *origins)
    kept = (np.isfinite(mean) & (var >= 0)).all(axis=(1, 2))
    mean = mean[kept]
    rng = np.random.default_rng([seed, 2])
    if model.normal_forecasts:
        # One shock for each draw serves every horizon, which keeps the bands smooth. They are marginal anyway.
        strata = (rng.permutation(len(mean)) + 0.5) / len(mean)
        shocks = np.array([NormalDist().inv_cdf(share) for share in strata])[:, None, None] * np.sqrt(var[kept])
        paths = np.concatenate([mean + shocks, mean - shocks])
    else:
        shocks = rng.normal(size=(len(mean), 4, origins.means.shape[1] + 1))
        each = (part[kept] for part in origins)
        paths = np.concatenate(in_chunks(lambda *some: kernels.draw_outcomes(*arguments, *some), *each, shocks))
    return ahead.series(mean.mean(axis=0), *np.quantile(paths, [0.5 - level / 2, 0.5 + level / 2], axis=0))
