"""The parameters of each A_m(n) family, the bounds that make it admissible, their priors and an example."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from atsmjax.core.constraints import AtLeast, PositiveDefinite, Real, RootsBelow, Stable, Vector
from atsmjax.core.layout import layout_of
from atsmjax.core.parameters import Parameter, Params
from atsmjax.linalg import psd_sqrt
from atsmjax.models.dai_singleton.dynamics import Family
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.gaussian.parameters import error_scale
from atsmjax.models.jsz.canonical import FASTEST_GROWTH

# For the priors: each derivative of the short rate is about this many times as large as the one before.
_SPEED = 3.0


class PositiveSemidefinite(PositiveDefinite):
    """The parts of a covariance are often singular at an optimum, from which a warm start must be able to begin."""

    def unconstrain(self, entries: Vector) -> Vector:
        axis = tuple(map(str, range(int((2 * len(entries)) ** 0.5))))
        layout = layout_of((axis, axis), "symmetric")
        cov = layout.assemble(entries)
        root = psd_sqrt(cov)
        rebuilt = jnp.abs(root @ root.T - cov).max() <= jnp.finfo(cov.dtype).eps ** 0.4 * jnp.abs(cov).max()
        return jnp.where(rebuilt, layout.entries(root), jnp.nan)


def blocks(family: Family, data: CurveData, precision: str) -> dict[str, Parameter]:
    volatile = family.volatile_names
    normal = family.normal_names
    form = family.risk_prices
    pairs = tuple(f"{volatile[i]},{volatile[j]}" for i, j in zip(*family.off_diagonal, strict=True))
    orders = tuple(str(i + 1) for i in range(family.normal))
    positive = AtLeast(0.0, 1.0)
    inflow = Parameter(positive, (volatile,))
    feedback = Parameter(positive, (pairs,))
    cov = Parameter(PositiveSemidefinite(), (normal, normal), "symmetric" if normal else "full")
    found = {
        # With completely affine prices of risk these roots are physical ones too.
        "q_polynomial": Parameter(RootsBelow(FASTEST_GROWTH * (form != "completely"), 0.05), (orders,)),
        "q_drift": Parameter(Real()),
        "q_reversion": Parameter(Real(), (volatile,)),
        "q_excess_inflow" if form == "extended" else "q_inflow": inflow,
        "q_feedback": feedback,
        "volatility": Parameter(Real() if normal else positive, (volatile,)),
        "shock_loadings": Parameter(Real(), (normal, volatile)),
        "shock_cov": cov,
        **{f"shock_cov_{name}": cov for name in volatile},
        "reversion": Parameter(AtLeast(0.0, 0.05), (volatile,)),
    }
    if form == "extended":
        found |= {"excess_inflow": inflow, "feedback": feedback}
    if form == "completely":
        found["risk_price"] = Parameter(Real(), (normal,))
    else:
        found["mean"] = Parameter(Real(), (normal,))
        found["transition"] = Parameter(Stable(len(data.complete()) / 2), (normal, normal))
        found["transition_v"] = Parameter(Real(), (normal, volatile))
    found["error_sd"] = Parameter(error_scale(data, len(volatile + normal), precision))
    return {name: parameter for name, parameter in found.items() if parameter.layout.size}


def priors(family: Family, year: int) -> dict[str, Any]:
    from numpyro.distributions import HalfNormal, Normal, Wishart

    sizes = _SPEED ** np.arange(family.normal)
    level = _SPEED**family.normal
    inflow = HalfNormal(5 * level)
    feedback = HalfNormal(3.0)
    spread = (3 / year) ** 0.5
    found = {
        "q_drift": Normal(0.0, 10 * level),
        "q_reversion": Normal(0.0, 5.0),
        "volatility": Normal(0.0, 2 * level**0.5),
        "reversion": HalfNormal(3.0),
        **dict.fromkeys(("q_inflow", "q_excess_inflow", "excess_inflow"), inflow),
        **dict.fromkeys(("q_feedback", "feedback"), feedback),
        "error_sd": HalfNormal(0.5),
    }
    if not family.normal:
        return found

    def wishart(annual_sd: float) -> Any:
        return Wishart(float(len(sizes)), scale_tril=np.diag(sizes) * annual_sd / (year * len(sizes)) ** 0.5)

    return found | {
        "q_polynomial": Normal(0.0, np.poly(np.full(family.normal, -_SPEED))[1:]),
        "shock_loadings": Normal(0.0, 2 * sizes[:, None]),
        "shock_cov": wishart(5.0),
        **{f"shock_cov_{name}": wishart(2.0) for name in family.volatile_names},
        "risk_price": Normal(0.0, 5.0),
        "mean": Normal(0.0, 10 * sizes),
        "transition": Normal(np.exp(-1 / year) * np.eye(len(sizes)), spread * np.maximum(sizes[:, None] / sizes, 1)),
        "transition_v": Normal(0.0, spread * sizes[:, None]),
    }


def illustration(family: Family, year: int) -> Params:
    """A short rate around 5 percent, whose slowest factors carry the volatility."""
    m, k, _ = family
    rates = np.array([0.05, *(0.5 * _SPEED ** np.arange(m + k - 1))])
    polynomial = np.atleast_1d(np.poly(-rates[m:]))
    shares = max(m, 1)
    # A lasting unit of a volatility factor moves the short rate by one over this.
    unit = polynomial[-1]
    level = 5 * unit / shares
    reversion = rates[:m] + 0.03
    variance = np.full(m, 0.15 * unit / shares)
    cov = np.diag(0.25 ** np.arange(k)) * 0.6 / year
    first = np.eye(k, 1)
    persistence = np.exp(-(0.5 if m else 0.15) / year)
    return {
        "q_polynomial": polynomial[1:],
        "q_drift": np.array(0.0 if m else 8 * unit),
        "q_reversion": rates[:m],
        "q_inflow": reversion * level,
        **dict.fromkeys(("q_excess_inflow", "excess_inflow"), reversion * level - variance / 2),
        **dict.fromkeys(("q_feedback", "feedback"), np.full(m * (m - 1), 0.01)),
        "volatility": np.sqrt(variance),
        "shock_loadings": first * np.full(m, 0.5 / unit),
        "shock_cov": cov * (0.3 if m else 1.0),
        **{f"shock_cov_{name}": 0.7 * cov / (m * level) for name in family.volatile_names},
        "reversion": reversion,
        "risk_price": -0.2 * first[:, 0],
        "mean": 5 * first[:, 0],
        "transition": persistence * np.eye(k),
        "transition_v": first * np.full(m, (1 - persistence) / unit),
        "error_sd": np.array(0.05),
    }
