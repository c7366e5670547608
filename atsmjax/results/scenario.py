"""A fit's forecasts, given a path for some yields or states."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from atsmjax.analysis.scenarios import conditional_moments
from atsmjax.core.fitted import FittedModel
from atsmjax.core.model import Model
from atsmjax.core.parameters import Params
from atsmjax.data import calendar
from atsmjax.data.maturities import to_label, to_months
from atsmjax.errors import InputError, require_choice, require_count, require_share, unknown
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Affine, Gaussian
from atsmjax.results.responses import OUTPUTS, at_basis, basis, linear_dynamics, rate_labels
from atsmjax.runtime.compiling import program
from atsmjax.runtime.hardware import on_host

_LONGEST = 3000


@on_host()
def conditional_forecast(
    fit: FittedModel, benchmark: str, given: Any, horizon: int | None, of: str, level: float | None
) -> pd.DataFrame:
    require_choice("output", of, OUTPUTS)
    if level is not None:
        require_share("level", level)
    path = _path(fit, given)
    names = fit.model.state_names
    horizon = len(path) if horizon is None else horizon
    require_count("horizon", horizon)
    if (length := max(horizon, len(path))) > _LONGEST:
        raise InputError(f"A conditional forecast covers at most {_LONGEST} periods.")
    yields = {label: _label(label, fit) for label in path if label not in names}
    months = (
        sorted({*fit.panel.months, *map(to_months, yields.values())}) if fit.panel.is_one_curve else fit.panel.months
    )
    grid = MaturityGrid(months, fit.sample.periods_per_year)
    rates = rate_labels(fit.panel, grid)
    last = fit.filtered_state()
    found = _system(fit.model, of, benchmark, fit.params, fit.data, grid, last)
    dynamics, outputs, current = jax.device_get(found)

    # The outputs are the states, the yields, and last those asked for.
    conditions = np.full((length, len(outputs.intercept)), np.nan)
    for label, column in path.items():
        place = len(names) + rates.index(yields[label]) if label in yields else names.index(label)
        conditions[: len(path), place] = column
    mean, var = conditional_moments(dynamics, current, outputs, conditions)
    if len(missed := np.argwhere(np.abs(mean - conditions) > 1e-6 * np.abs(mean).max(axis=0))):
        raise InputError(
            f"No shocks give all the values of period {missed[0, 0] + 1}. Give fewer: yields move in only so many ways."
        )

    labels = list(names) if of == "states" else rates
    first = len(names) + len(grid.months)
    dates = calendar.dates_after(fit.panel.dates[-1], horizon, fit.sample.frequency)
    estimate, sd = (pd.DataFrame(part[:horizon, first:], dates, labels) for part in (mean, np.sqrt(var)))
    if level is None:
        return estimate
    half = NormalDist().inv_cdf(0.5 + level / 2) * sd
    return pd.concat({"lower": estimate - half, "estimate": estimate, "upper": estimate + half}, axis="columns")


def _path(fit: FittedModel, given: Any) -> pd.DataFrame:
    """A row for each period after the sample's last."""
    if not isinstance(given, Mapping | pd.DataFrame):
        raise InputError('given must be a table, or paths by name such as {"3m": [4.0, 4.25, 4.5]}.')
    try:
        if isinstance(given, Mapping):
            given = pd.DataFrame(
                {k: v if isinstance(v, pd.Series) else pd.Series(np.atleast_1d(v)) for k, v in given.items()}
            )
        path = given.astype(float)
    except (TypeError, ValueError):
        raise InputError("The given paths must be numbers, with NaN or None where a value is left open.") from None
    if isinstance(path.index, pd.DatetimeIndex):
        last = fit.panel.dates[-1]
        frequency = fit.sample.frequency
        ahead = calendar.period_numbers(
            calendar.dates_after(last, min(_LONGEST, 200 * fit.sample.periods_per_year), frequency), frequency
        )
        rows = pd.Index(ahead).get_indexer(calendar.period_numbers(path.index, frequency))
        if (rows < 0).any() or len(set(rows)) < len(rows):
            raise InputError(f"The given dates must fall in different {frequency} periods after {last:%Y-%m-%d}.")
        path = path.set_axis(rows).reindex(range(rows.max(initial=-1) + 1))
    if path.isna().all(axis=None) or np.isinf(path).any(axis=None):
        raise InputError("The given paths need at least one value, and all must be finite.")
    return path


def _label(given: Any, fit: FittedModel) -> str:
    states = fit.model.state_names
    if not fit.panel.is_one_curve:
        require_choice("quote or state", given, [*fit.panel.labels, *states])
        return given
    try:
        return to_label(to_months(given))
    except InputError:
        raise unknown("maturity or state", given, [*states, "a maturity such as 3m"]) from None


@program(0, 1, 2, plain=True)
def _system(
    model: Model, of: str, benchmark: str, params: Params, data: Any, grid: MaturityGrid, last: Gaussian
) -> Any:
    dynamics = linear_dynamics(model, params, data)
    curves = model.curves(params, data, basis(len(dynamics.intercept)), grid)
    values = jnp.hstack([at_basis(model, curves, name, benchmark) for name in ("states", "yields", of)])
    size = len(dynamics.intercept)
    return dynamics, Affine(values[0], (values[1:] - values[0]).T), Gaussian(last.mean[:size], last.cov[:size, :size])
