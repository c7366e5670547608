"""The parameters, their priors, and our calibration. The appendix gives no values."""

import itertools
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.core.constraints import AtLeast, Between, Real, Scale, Stable
from atsmjax.core.parameters import Parameter, Params
from atsmjax.models import autocorrelation
from atsmjax.models.credit.risky_benchmarks.dynamics import (
    ADDED,
    ANCHORED,
    FRICTIONS,
    MACRO,
    MONTHLY,
    TRENDS,
    VARIANCES,
    physical,
)
from atsmjax.models.credit.risky_benchmarks.inputs import ERRORS, MEASURED_BY, BenchmarkData
from atsmjax.models.credit.risky_benchmarks.utility import Utility

_PAIRS = tuple(f"{MACRO[i]},{MACRO[j]}" for i, j in zip(*np.tril_indices(4, -1), strict=True))
_SPILLOVERS = tuple(map(",".join, itertools.permutations(FRICTIONS, 2)))
_MOST_PERSISTENT = 0.9995
_HELD = ("second_variance_share", "macro_error_sd", "loss", "pass_through", "anchor_sd")
# In percent per year, and in logs.
_CONSUMPTION_TO_WEALTH = 1.0
_ITS_SPREAD = 0.3
# In percent per year: how softly the prior rules out a negative mean hazard.
_HAZARD_SOFTNESS = 0.02
# The persistence and the shocks of each added factor in the calibration.
_ADDED_VALUES = {"inflation_trend": (0.99, 0.15), "growth_trend": (0.96, 0.3), "hazard_factor": (0.95, 0.08)}

OF_VARIANCES = {
    "variance_persistence": Parameter(Between(0.0, _MOST_PERSISTENT), (VARIANCES,)),
    # Above 1 a variance's density vanishes at zero, which keeps the particles' weights bounded.
    "variance_shape": Parameter(AtLeast(1.0, 1.0), (VARIANCES,)),
    "macro_on_variances": Parameter(Real(), (MACRO, VARIANCES)),
}
OF_MACRO = {
    "macro_mean": Parameter(Real(), (MACRO,)),
    "macro_transition": Parameter(Stable(200.0), (MACRO, MACRO)),
    "moving_average": Parameter(Real(), (MACRO, MACRO)),
    "macro_sd": Parameter(Scale(0.1, 1e-3), (MACRO,)),
    "macro_shock_loading": Parameter(Real(), (_PAIRS,)),
    "variance_share": Parameter(Between(0.0, 1.0), (MACRO,)),
    "second_variance_share": Parameter(Between(0.0, 1.0), (MACRO,)),
    "macro_error_sd": Parameter(Scale(0.01, 1e-3)),
}
OF_PRICES = {
    "time_preference": Parameter(AtLeast(0.01, 1.0)),
    "eis": Parameter(Between(0.2, 5.0)),
    "risk_aversion": Parameter(AtLeast(1.1, 1.0)),
    "hazard_mean": Parameter(Real()),
    "hazard_on_macro": Parameter(Real(), (("consumption", "output", "spending"),)),
    "hazard_on_variances": Parameter(Real(), (VARIANCES,)),
    "loss": Parameter(Between(0.0, 1.0)),
    "pass_through": Parameter(Between(0.0, 1.0)),
    "friction_mean": Parameter(Real(), (FRICTIONS,)),
    "friction_persistence": Parameter(Between(0.0, _MOST_PERSISTENT), (FRICTIONS,)),
    "friction_spillover": Parameter(Real(), (_SPILLOVERS,)),
    "friction_sd": Parameter(Scale(0.01, 1e-4), (FRICTIONS,)),
    "friction_on_macro": Parameter(Real(), (FRICTIONS, MACRO)),
    "friction_on_macro_shocks": Parameter(Real(), (FRICTIONS, MACRO)),
    "friction_on_variances": Parameter(Real(), (FRICTIONS, VARIANCES)),
    "friction_on_variance_shocks": Parameter(Real(), (FRICTIONS, VARIANCES)),
    "error_sd": Parameter(Scale(0.01, 1e-3), (ERRORS,)),
}


def of_added(names: tuple[str, ...]) -> dict[str, Parameter]:
    constraints = {"persistence": Between(0.0, _MOST_PERSISTENT), "sd": Scale(0.01, 1e-4)}
    found = {f"{name}_{part}": Parameter(constraint) for name in names for part, constraint in constraints.items()}
    return found | ({"anchor_sd": Parameter(Scale(0.01, 1e-3), (ANCHORED,))} if _trending(names) else {})


def calibration(added: tuple[str, ...] = ()) -> Params:
    """Round numbers of the size of US figures since 1982. The first variance is of real shocks and lowers growth;
    the second is of inflation's and raises it."""
    values = {
        "variance_persistence": [0.985, 0.97],
        "variance_shape": [3.0, 3.0],
        "macro_on_variances": [[-0.5, 0.0], [-0.2, 0.7], [-0.5, 0.0], [0.1, 0.0]],
        "macro_mean": [2.5, 2.5, 2.5, -153.0],
        "macro_transition": np.diag([0.5, 0.4, 0.5, 0.97]),
        "moving_average": np.diag([-0.2, 0.1, -0.2, -0.2]),
        "macro_sd": [2.5, 2.5, 3.0, 0.8],
        "macro_shock_loading": [0.0, 0.6, 0.0, 0.0, 0.0, -0.05],
        "variance_share": [0.7] * 4,
        "second_variance_share": [0.0, 1.0, 0.0, 0.0],
        "macro_error_sd": 0.01,
        "time_preference": 1.0,
        "eis": 1.5,
        "risk_aversion": 5.0,
        "hazard_mean": 0.7,
        "hazard_on_macro": [0.0, 0.0, 0.03],
        "hazard_on_variances": [0.3, 0.0],
        "loss": 0.3,
        "pass_through": 1.0,
        "friction_mean": [0.1, 0.15, 0.25],
        "friction_persistence": [0.7, 0.8, 0.98],
        "friction_spillover": [0.0, -0.15, 0.0, 0.0, 0.0, 0.0],
        "friction_sd": [0.08, 0.1, 0.05],
        "error_sd": [0.15, 0.04, 0.03, 0.01],
    } | ({"anchor_sd": [1.0, 1.0, 0.25, 0.25, 0.5]} if _trending(added) else {})
    zeros = {name: np.zeros(own.layout.shape) for name, own in OF_PRICES.items() if name.startswith("friction_on")}
    for name in added:
        values[f"{name}_persistence"], values[f"{name}_sd"] = _ADDED_VALUES[name]
    found = zeros | {name: np.array(value) for name, value in values.items()}
    for name in ("macro_transition", "moving_average"):
        found[name][np.isin(MACRO, _trending(added))] = 0.0
    return found


def _trending(added: Iterable[str]) -> list[str]:
    """Name the states that bonds price and that have a trend. Around it they are noise, as in Stock and Watson's model
    of inflation and Bansal and Yaron's of growth. Otherwise each month's surprise would move the short rate by points.
    """
    return [TRENDS[name][0] for name in added if name in TRENDS]


def default_fixed(data: BenchmarkData, added: tuple[str, ...]) -> dict[str, Any]:
    """What the data cannot tell, at the calibration's values; and the zeros that keep the model small.

    The two frictions that are observed keep their sample means. Otherwise they revert to levels that they never had,
    and serve only to bend the Treasury curve.
    """
    values = calibration(added)
    observed = {name: data.mean_spread(curve) for name, curve in MEASURED_BY.items()}
    means = dict(zip(FRICTIONS, values["friction_mean"], strict=True))
    means |= {name: mean for name, mean in observed.items() if mean is not None}
    noise = itertools.product(("macro_transition", "moving_average"), _trending(added), MACRO)
    return {
        **{name: values[name] for name in _HELD if name in values},
        **{f"moving_average[{row},{column}]": 0.0 for row, column in itertools.permutations(MACRO, 2)},
        **{f"{block}[{row},{column}]": 0.0 for block, row, column in noise},
        **{f"friction_spillover[{pair}]": 0.0 for pair in _SPILLOVERS if pair != "convenience_yield,collateral_cost"},
        **{f"friction_mean[{name}]": mean for name, mean in means.items()},
        f"friction_sd[{FRICTIONS[-1]}]": values["friction_sd"][-1],
        f"error_sd[{ERRORS[-1]}]": values["error_sd"][-1],
    }


def priors() -> dict[str, Any]:
    from numpyro.distributions import Beta, HalfNormal, LogNormal, Normal

    own = np.eye(4)
    return {
        "variance_persistence": Beta(40.0, 1.5),
        "variance_shape": LogNormal(np.log(3.0), 0.5),
        "macro_on_variances": Normal(0.0, 0.5),
        "macro_mean": Normal(np.array([2.5, 2.5, 2.5, -150.0]), np.array([2.0, 3.0, 2.0, 50.0])),
        "macro_transition": Normal(np.diag([0.5, 0.5, 0.5, 0.9]), 0.1 + 0.2 * own),
        "moving_average": Normal(0.0, 0.1 + 0.2 * own),
        "macro_sd": LogNormal(np.log([2.5, 2.5, 3.0, 1.0]), 1.0),
        "macro_shock_loading": Normal(0.0, 0.7),
        "variance_share": Beta(3.0, 2.0),
        "second_variance_share": Beta(1.0, 1.0),
        "macro_error_sd": HalfNormal(1.0),
        "time_preference": LogNormal(0.0, 0.7),
        "eis": LogNormal(np.log(1.5), 0.4),
        "risk_aversion": LogNormal(np.log(8.0), 0.6),
        "hazard_mean": Normal(0.5, 1.0),
        "hazard_on_macro": Normal(0.0, 0.1),
        "hazard_on_variances": Normal(0.0, 1.0),
        "loss": Beta(3.0, 7.0),
        "pass_through": Beta(1.0, 1.0),
        "friction_mean": Normal(0.1, 0.5),
        "friction_persistence": Beta(5.0, 1.2),
        "friction_spillover": Normal(0.0, 0.3),
        "friction_sd": HalfNormal(0.5),
        # A friction with a root of 0.9 then moves by about 10 bp with each source.
        "friction_on_macro": Normal(0.0, np.array([0.003, 0.003, 0.003, 0.001])),
        "friction_on_macro_shocks": Normal(0.0, 0.01),
        "friction_on_variances": Normal(0.0, 0.01),
        "friction_on_variance_shocks": Normal(0.0, 0.2),
        "error_sd": HalfNormal(1.0),
        "anchor_sd": HalfNormal(2.0),
        **{f"{name}_persistence": Beta(40.0, 1.5) for name in ADDED},
        **{f"{name}_sd": HalfNormal(0.5) for name in ADDED},
        **autocorrelation.priors(),
    }


def log_prior_of_economy(params: Params) -> Array:
    """Keep the estimates away from the edges where utility ceases to exist, and from a negative mean hazard.

    Prices are infinitely steep in the parameters at those edges, so a search is drawn to them and cannot end there.
    """
    utility = Utility.of(params, physical(params))
    ratios = jnp.append(utility.margins, -utility.log_slope / MONTHLY / _CONSUMPTION_TO_WEALTH)
    return -((jnp.log(ratios) / _ITS_SPREAD) ** 2).sum() / 2 + jax.nn.log_sigmoid(
        params["hazard_mean"] / _HAZARD_SOFTNESS
    )
