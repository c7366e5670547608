"""Table 1 of Pallara and Renne (2019), as parameters of the model."""

from typing import NamedTuple

import numpy as np

from atsmjax.core.parameters import Params
from atsmjax.models.credit.fiscal_limit.economy import PERCENT, QUARTERS

# Section 4.2.
CALIBRATED = {
    "risk_aversion": 4.0,
    "discount_factor": 0.99,
    "default_consumption_fall": 20.0,
    "default_inflation": 2.1,
    "coupon_decay": 0.9,
    "surplus_on_debt": 0.001,
}


class _Column(NamedTuple):
    """One country's estimates are kept as printed: rates in percent per quarter, and loadings in thousandths."""

    mean_debt: float
    alpha: float
    surplus: tuple[float, float, float]  # gamma_y, rho, sigma_s
    consumption: tuple[float, float, float]  # two loadings, sigma_c
    output: tuple[float, float, float]
    inflation: tuple[float, float]  # mu, sigma
    max_surplus: tuple[float, float, float, float]  # mu, three loadings
    persistence: tuple[float, float, float]


# fmt: off
_TABLE = {
    "us": _Column(60, 0.12, (0.28, 0.76, 0.54), (0.29, 0.43, 0.32), (0.41, 0.60, 0.45), (0.42, 0.24),
                  (3.51, 2.78, 4.08, 1.99), (0.994, 0.932, 0.994)),
    "uk": _Column(70, 0.10, (0.45, 0.77, 0.49), (1.69, 1.80, 0.50), (1.45, 1.54, 0.43), (0.45, 0.49),
                  (2.10, 5.87, 6.26, 1.12), (0.944, 0.797, 0.994)),
    "germany": _Column(70, 0.10, (0.07, 0.87, 0.40), (0.28, 1.18, 0.49), (0.45, 1.86, 0.77), (0.38, 0.22),
                       (3.04, 2.17, 8.91, 1.54), (0.994, 0.800, 0.994)),
    "japan": _Column(225, 0.10, (0.02, 0.89, 0.17), (0.17, 0.44, 0.74), (0.28, 0.71, 1.20), (0.25, 0.52),
                     (7.73, 1.23, 3.11, 1.99), (0.988, 0.740, 0.994)),
}
# fmt: on
COUNTRIES = tuple(_TABLE)


def published(country: str) -> Params:
    """Consumption's loadings are as printed. Those of output and of the maximum surplus are proportional to them, as
    section 4.2 asks, and so differ from the table's by its rounding."""
    column = _TABLE[country]
    factor_sd = 1 / np.sqrt(1 - np.array(column.persistence) ** 2)
    consumption, output = (
        np.array([*row[:2] * factor_sd[:2] / 10, row[2]]) for row in (column.consumption, column.output)
    )
    total_sd = np.array([np.linalg.norm(consumption), np.linalg.norm(output), column.inflation[1]])
    values = CALIBRATED | {
        "mean_debt": column.mean_debt,
        "surplus_on_growth": column.surplus[0],
        "surplus_persistence": column.surplus[1],
        "account_sd": [QUARTERS * column.surplus[2], 0.0, 0.0],
        "mean_inflation": QUARTERS * column.inflation[0],
        "macro_sd": QUARTERS * total_sd,
        "mean_growth": PERCENT * 0.0025,
        "persistence": column.persistence,
        "growth_correlation": consumption[:2] / total_sd[0],
        "max_surplus": column.max_surplus[0],
        "max_surplus_on_growth": sum(column.max_surplus[1:3]) / sum(column.output[:2]),
        "capacity_sd": column.max_surplus[3] * factor_sd[2] / 10,
        "default_sensitivity": column.alpha,
    }
    return {name: np.array(value, float) for name, value in values.items()}
