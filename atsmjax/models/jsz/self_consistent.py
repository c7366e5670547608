"""The simple self-consistent estimator of Golinski and Spencer (2021); Kim (2024), section 4.6.4.

Return regressions give the Q roots. The canonical form at those roots prices the portfolios exactly.
"""

import numpy as np

from atsmjax.analysis.interpolation import interpolation_weights
from atsmjax.analysis.var import regress_var, var_responses
from atsmjax.core.estimators import PointEstimate
from atsmjax.core.parameters import ParameterSpace
from atsmjax.errors import InputError
from atsmjax.models.acm.regressions import regress_returns
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.jsz.portfolio import PortfolioModel


def estimate(model: PortfolioModel, data: CurveData, space: ParameterSpace) -> PointEstimate:
    model.require_observed_factors("ssc", data)
    if model.repeated_root or model.zero_risk_prices or not all(space.is_free):
        raise InputError("The ssc method takes no restrictions or fixed parameters. Use mle or hw.")
    values = data.complete()
    months = np.array(data.grid.months)
    step = 12 / data.grid.periods_per_year
    factors = values @ data.constants["weights"].T
    var = regress_var(factors)
    shocks = factors[1:] - var["intercept"] - factors[:-1] @ var["transition"].T

    bought = months[months >= step]
    sold = bought - step
    returns = values[:-1, months >= step] * bought - values[1:] @ interpolation_weights(months, sold).T * sold
    # Over the shortest bond's return, which is the short rate if the data have it, and else needs none.
    found = regress_returns(returns[:, 1:] - returns[:, :1], factors[:-1], shocks)
    slopes = np.linalg.lstsq(found.exposures, found.coefficients[:, 1:])[0]
    eigenvalues = np.linalg.eigvals(var["transition"] - slopes).astype(complex)
    roots = np.log(eigenvalues) * data.grid.periods_per_year
    start = var | {"q_polynomial": np.poly(roots).real[1:]}
    (params,) = model.with_drift(data, [start])
    negative = ((eigenvalues.imag == 0) & (eigenvalues.real <= 0)).any()
    if negative or roots.real.max() > model.fastest_growth or not np.isfinite(params["q_drift"]):
        listed = ", ".join(f"{value:.4f}" for value in np.real_if_close(eigenvalues))
        raise InputError(f"The return regressions give Q eigenvalues that the model rules out: {listed}. Use mle.")

    notes = [
        "The Q parameters have no standard errors here, and the bands take them as known. The bootstrap gives them."
    ]
    if not np.isin(sold[sold > 0].round(4), months).all():
        notes.append("The bonds' prices one period after purchase come from a cubic spline through the yields.")
    return PointEstimate(params, covariance=space.covariance(var_responses(var, factors[:-1])), notes=tuple(notes))
