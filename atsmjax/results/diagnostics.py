"""A fit's residuals, gathered for testing."""

from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import pandas as pd

from atsmjax.analysis.residuals import diagnose
from atsmjax.compiling import seldom_run
from atsmjax.errors import require_count
from atsmjax.hardware import on_host
from atsmjax.models.base import Model
from atsmjax.models.parameters import Params

if TYPE_CHECKING:
    from atsmjax.results.fit import Fit


@on_host()
def diagnose_fit(fit: "Fit", lags: int) -> pd.DataFrame:
    require_count("lags", lags)
    errors = fit.residuals()
    # What is left of a yield that is priced exactly is rounding.
    parts = {"fitting error": errors.loc[:, errors.std() > 1e-9 * np.nanstd(fit.data.values)]}
    if (dynamics := jax.device_get(_dynamics(fit.model, fit._estimates.blocks, fit._prepared))) is not None:
        states, names = fit._by_date["filtered_mean"], list(fit.model.state_names)
        shocks = states[1:] - dynamics.intercept - states[:-1] @ dynamics.transition.T
        parts["shock"] = pd.DataFrame(shocks[:, : len(names)], columns=names)[errors.notna().any(axis=1).to_numpy()[1:]]
    return pd.concat({name: diagnose(table, lags) for name, table in parts.items()})


@seldom_run(0)
def _dynamics(model: Model, params: Params, data: Any) -> Any:
    return model.linear_dynamics(params, data)
