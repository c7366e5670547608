"""One date's kernel ridge regression, for any ridge."""

import numpy as np

from atsmjax.data.bonds.quotes import Day
from atsmjax.data.bonds.smoothness import kernel, usual_penalty
from atsmjax.pricing.grid import cubic_weights

# The kernel's matrix grows with the square of this.
_MOST_PAYMENT_DATES = 800


class Regression:
    """The discount curve is 1 plus a sum of kernels at the payment dates. One decomposition serves every ridge."""

    def __init__(self, day: Day, alpha: float, delta: float) -> None:
        count = len(day.rows)
        self._shape = alpha, delta
        self._weights = day.weights
        self._unit = count * usual_penalty(day.longest)
        self._years, cash = _payments(day)
        # Errors in these units are errors in yields, as decimals.
        scale = np.sqrt(day.weights) / (day.prices * day.durations)
        self._cash = cash * scale[:, None]
        gram = self._cash @ kernel(self._years, self._years, *self._shape) @ self._cash.T
        eigenvalues, self._vectors = np.linalg.eigh(gram)
        self._eigenvalues = np.maximum(eigenvalues, 0.0)
        self._targets = (day.prices - cash.sum(axis=1)) * scale @ self._vectors

    def squares(self, ridge: float) -> np.ndarray:
        """Give the weighted mean squared yield error in percent: of the fit, and of each bond when it is left out."""
        unexplained = self._unexplained(ridge)
        residuals = self._vectors @ (unexplained * self._targets)
        left_out = residuals / (self._vectors**2 @ unexplained)
        return 100**2 * np.array([residuals @ residuals, left_out @ left_out]) / self._weights.sum()

    def curve(self, ridge: float, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the discount factors, and their standard deviations when the regression is read as a Gaussian process.

        The process's scale is the one at which the errors have the variance that the residuals show.
        """
        penalty = ridge * self._unit
        unexplained = self._unexplained(ridge)
        across = kernel(years, self._years, *self._shape) @ (self._cash.T @ self._vectors)
        prior = np.diag(kernel(years, years, *self._shape))
        variances = np.maximum(prior - across**2 @ unexplained / penalty, 0.0)
        error_var = ((unexplained * self._targets) ** 2).sum() / unexplained.sum()
        return 1 + across @ (unexplained * self._targets) / penalty, np.sqrt(variances * error_var / penalty)

    def _unexplained(self, ridge: float) -> np.ndarray:
        """Give the share of the data that stays in the residuals, along each eigenvector."""
        return 1 / (1 + self._eigenvalues / (ridge * self._unit))


def knots_in_months(longest: float) -> np.ndarray:
    """Give the maturities between which a discount curve is as good as a cubic."""
    return np.concatenate([np.arange(0, 6, 0.25), np.arange(6, 120), np.arange(120, longest + 1, 3)])


def _payments(day: Day) -> tuple[np.ndarray, np.ndarray]:
    """Give the payment dates in years, and the bonds' payments on them. Too many dates are spread over the knots."""
    flows = day.flows
    years, columns = np.unique(flows.years, return_inverse=True)
    cells = columns[:, None]
    amounts = flows.amounts[:, None]
    if len(years) > _MOST_PAYMENT_DATES:
        knots = knots_in_months(12 * day.longest + 6) / 12
        nearest, shares = cubic_weights(knots, years)
        years = knots
        cells = nearest[columns]
        amounts = amounts * shares[columns]
    cells = cells + flows.owners[:, None] * len(years)
    return years, np.bincount(cells.ravel(), amounts.ravel(), len(day.rows) * len(years)).reshape(-1, len(years))
