"""A fit's residuals, gathered for testing."""

import contextlib

import jax
import numpy as np
import pandas as pd

from atsmjax.analysis.residuals import diagnose
from atsmjax.core import capabilities as can
from atsmjax.core.fitted import FittedModel
from atsmjax.errors import InputError, require_count
from atsmjax.runtime.compiling import program
from atsmjax.runtime.hardware import on_host


@on_host()
def diagnose_fit(fit: FittedModel, errors: pd.DataFrame, lags: int) -> pd.DataFrame:
    require_count("lags", lags)
    errors = errors.iloc[fit.prepared.sample_rows]
    # What is left of a yield that is priced exactly is rounding.
    parts = {"fitting error": errors.loc[:, errors.std() > 1e-9 * np.nanstd(fit.panel.values)]}
    dynamics = None
    # A model that is applied to finer dates than its periods has no shocks between them.
    with contextlib.suppress(InputError):
        dynamics = jax.device_get(_dynamics(fit.model, fit.params, fit.data))
    if dynamics is not None:
        states = fit.filtered_mean[fit.prepared.sample_rows, : len(dynamics.intercept)]
        names = list(fit.model.state_names)
        shocks = states[1:] - dynamics.intercept - states[:-1] @ dynamics.transition.T
        parts["shock"] = pd.DataFrame(shocks[:, : len(names)], columns=names)[errors.notna().any(axis=1).to_numpy()[1:]]
    return pd.concat({name: diagnose(table, lags) for name, table in parts.items()})


_dynamics = program(0, plain=True)(can.linear_dynamics_of)
