"""Campbell-Shiller slopes: of a yield's change over the horizon on its scaled spread. Constant premia make them 1."""

import numpy as np


def change_and_spread(
    bought: np.ndarray, sold: np.ndarray, short: np.ndarray, lives: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the change in yield and the scaled spread from the yields at purchase and at sale, bonds last, and the
    bonds' `lives` in horizons.
    """
    return sold - bought, (bought - short) / (lives - 1)


def population_slopes(
    loadings: tuple[np.ndarray, ...], lives: np.ndarray, transition: np.ndarray, cov: np.ndarray, horizon: int
) -> np.ndarray:
    """Where the three yields have these loadings, states by bonds, on a stationary state with covariance `cov`."""
    bought, sold, short = loadings
    change, spread = change_and_spread(bought, np.linalg.matrix_power(transition, horizon).T @ sold, short, lives)
    return (change * (cov @ spread)).sum(axis=0) / (spread * (cov @ spread)).sum(axis=0)


def sample_slopes(yields: tuple[np.ndarray, ...], lives: np.ndarray, horizon: int) -> np.ndarray:
    """Estimate each sample's slopes by least squares, where the three yields are samples by dates by bonds."""
    bought, sold, short = yields
    change, spread = change_and_spread(bought[:, :-horizon], sold[:, horizon:], short[:, :-horizon], lives)
    spread = spread - spread.mean(axis=1, keepdims=True)
    return (change * spread).sum(axis=1) / (spread**2).sum(axis=1)
