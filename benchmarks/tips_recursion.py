"""Prices at Table 8 of Dittmar et al. (2019) in NumPy, in the table's own units and with a payment in every month."""

import numpy as np

from atsmjax.models.credit.tips_default.table_8 import ALPHA, BETA, GAMMA, MU, PHI, RECOVERY, SIGMA

# A unit of each of the table's gamma factors, as an expected loss in percent per year.
UNITS = 1200 * GAMMA * (1 - RECOVERY[[0, 0, 2]])


def riskless(gaussian: np.ndarray, months: int, indexed: bool) -> np.ndarray:
    """Give the prices of riskless bonds, as horizons by dates: (5) to (8)."""
    intercept = 0.0
    loadings = np.zeros(2)
    prices = []
    for _ in range(months):
        ahead = loadings + np.array([0.0, indexed / 1200])
        intercept += ahead @ (MU + SIGMA * ahead / 2)
        loadings = PHI.T @ ahead - np.array([1 / 1200, 0.0])
        prices.append(np.exp(intercept + gaussian @ loadings))
    return np.array(prices)


def survival(gamma: np.ndarray, no_default: int, no_illiquidity: int) -> np.ndarray:
    """Give the chance that neither event happens within its number of months: (13) to (15)."""
    intercept = 0.0
    loadings = np.zeros(3)
    for month in range(max(no_default, no_illiquidity), 0, -1):
        ahead = loadings - GAMMA * (month <= np.array([no_default, no_default, no_illiquidity]))
        intercept += ALPHA @ (ahead / (1 - ahead))
        loadings = BETA.T @ (ahead / (1 - ahead))
    return np.exp(intercept + gamma @ loadings)


def quotes(states: np.ndarray, months: int) -> dict[str, np.ndarray]:
    """Give each instrument's rate in percent per year, at states in the product's units: (19), (20), (24) and (26)."""
    gamma = states[:, 2:] / UNITS
    nominal = riskless(states[:, :2], months, indexed=False)
    real = riskless(states[:, :2], months, indexed=True)
    solvent = np.array([survival(gamma, month, 0) for month in range(months + 1)])
    alive = np.array([survival(gamma, month, month) for month in range(months + 1)])
    only_solvent_last = np.array([survival(gamma, month, month - 1) for month in range(1, months + 1)])
    defaults = (nominal * -np.diff(solvent, axis=0)).sum(axis=0)
    recovered = RECOVERY[1] * (alive[:-1] - only_solvent_last) + RECOVERY[2] * (only_solvent_last - alive[1:])
    prices = {
        "treasury": nominal[-1] * solvent[-1] + RECOVERY[0] * defaults,
        "tips": real[-1] * alive[-1] + (real * recovered).sum(axis=0),
        "ils": nominal[-1] / real[-1],
    }
    cds = 1200 * (1 - RECOVERY[0]) * defaults / (nominal * solvent[1:]).sum(axis=0)
    return {name: -1200 / months * np.log(price) for name, price in prices.items()} | {"cds": cds}
