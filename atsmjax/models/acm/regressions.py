"""The three regressions of Adrian, Crump and Moench (2013): Kim (2024), (4.56) to (4.65). Returns are in percent."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from atsmjax.analysis.var import independent_responses
from atsmjax.core.parameters import Params
from atsmjax.errors import InputError

Factors = Float[np.ndarray, "time factor"]


class ReturnRegression(NamedTuple):
    """Excess returns are regressed on a constant and the lagged factors (`coefficients`), and on the shocks
    (`exposures`, the paper's beta).
    """

    coefficients: Float[np.ndarray, "bond factor+1"]
    exposures: Float[np.ndarray, "bond factor"]
    error_var: float


def regress_returns(returns: Float[np.ndarray, "time bond"], lagged: Factors, shocks: Factors) -> ReturnRegression:
    regressors = np.column_stack([np.ones(len(lagged)), lagged, shocks])
    size = lagged.shape[1]
    found = np.linalg.lstsq(regressors, returns)[0].T
    if np.linalg.matrix_rank(found[:, -size:], rtol=1e-9) < size:
        raise InputError(f"The bonds' returns do not tell {size} factors apart. Use fewer factors or more maturities.")
    return ReturnRegression(found[:, :-size], found[:, -size:], float(((returns - regressors @ found.T) ** 2).mean()))


def three_steps(
    lagged: Factors, following: Factors, returns: Float[np.ndarray, "time bond"], mean: np.ndarray | None
) -> tuple[Params, Params]:
    """The estimates, and the asymptotic response of each block to independent standard normal noise, on a last axis.

    The VAR's intercept is estimated, and then moved to give the `mean` if there is one. The prices of risk move too.
    """
    count, size = lagged.shape
    regressors = np.column_stack([np.ones(count), lagged])
    drift = np.linalg.lstsq(regressors, following)[0].T
    shocks = following - regressors @ drift.T
    cov = shocks.T @ shocks / (count - 1)
    coefficients, exposures, error_var = regress_returns(returns, lagged, shocks)
    inverse = np.linalg.pinv(exposures)
    constant = np.eye(size + 1)[0]
    convexity = ((exposures @ cov * exposures).sum(axis=1) + error_var) / 200
    prices = inverse @ (coefficients + np.outer(convexity, constant))

    # The regressions' errors are independent of one another, and each is a product of two square roots.
    root = np.linalg.cholesky(cov)
    spread = np.linalg.inv(np.linalg.cholesky(regressors.T @ regressors)).T
    bonds = np.sqrt(error_var) * np.eye(len(exposures))
    in_drift, in_coefficients, in_exposures, in_cov, in_error_var = independent_responses(
        (root, spread),
        (bonds, spread),
        (bonds, np.linalg.inv(root).T / np.sqrt(count)),
        (root, root / np.sqrt(2 * count)),
        (np.eye(1), np.eye(1) * error_var * np.sqrt(2 / returns.size)),
    )
    in_cov = in_cov + in_cov.transpose(1, 0, 2)
    in_convexity = 2 * np.einsum("bi,bin->bn", exposures @ cov, in_exposures) + in_error_var[0]
    in_convexity += np.einsum("bi,bin->bn", exposures, np.tensordot(exposures, in_cov, 1))
    in_returns = in_coefficients - prices.T @ in_exposures + constant[:, None] * in_convexity[:, None] / 200
    intercept = drift[:, 0] if mean is None else mean - drift[:, 1:] @ mean
    estimates = {
        "intercept": intercept,
        "transition": drift[:, 1:],
        "shock_cov": cov,
        "risk_price": prices + np.outer(intercept - drift[:, 0], constant),
        "return_error_sd": np.sqrt(error_var),
    }
    return estimates, {
        "intercept": in_drift[:, 0],
        "transition": in_drift[:, 1:],
        "shock_cov": in_cov,
        "risk_price": in_drift + np.tensordot(inverse, in_returns, 1),
        "return_error_sd": in_error_var[0, 0] / (2 * np.sqrt(error_var)),
    }
