"""How well the estimates of `acm` fit, their tests, and what a reader should know about them."""

import numpy as np
import pandas as pd

from atsmjax.models.acm.periods import ReturnData

_SHORT_SAMPLE_YEARS = 20
_POOR_FIT = 2.0
# Of the yields' standard deviation.
_VISIBLE = 0.01


def wald_tests(prices: np.ndarray, responses: np.ndarray, names: tuple[str, ...]) -> pd.DataFrame:
    from scipy.special import chdtrc

    table: dict[str, np.ndarray] = {}
    for name, first in (("zero", 0), ("constant", 1)):
        rows = prices[:, first:]
        noise = responses[:, first:]
        statistic = (rows * np.linalg.solve(noise @ noise.mT, rows[..., None])[..., 0]).sum(axis=1)
        table |= {name: statistic, f"p_{name}": chdtrc(rows.shape[1], statistic)}
    return pd.DataFrame(np.column_stack(list(table.values())), list(names), list(table))


def notes_on(
    data: ReturnData, absent: np.ndarray, interpolation: str, error: float, least_error: float
) -> tuple[str, ...]:
    notes = []
    used = data.periods >= 0
    if len(absent):
        beyond = f", and extrapolated below {data.labels[0]}" if absent[0] < data.grid.months[0] else ""
        notes.append(f"{len(absent)} maturities that the data lack are interpolated ({interpolation}){beyond}.")
    if data.has_gaps and (missing := (~data.observations.mask[used]).sum()):
        notes.append(f"{missing} missing yields are filled in from the principal components.")
    if (years := used.sum() / data.grid.periods_per_year) < _SHORT_SAMPLE_YEARS:
        notes.append(
            f"The sample covers only {years:.0f} years. Rates will seem to revert too fast and to the wrong mean, "
            "so the level and the swings of the term premium are unreliable."
        )
    if error > _POOR_FIT * least_error and error > _VISIBLE * data.filled[used, -1].std():
        notes.append(
            f"The RMSE is {100 * error:.1f} bp, against {100 * least_error:.1f} for a regression on the factors. "
            "Small factors from sparse or noisy curves give poor prices of risk: try a lower n_factors, or jsz."
        )
    return tuple(notes)


def rmse(loadings: np.ndarray, regressors: np.ndarray, yields: np.ndarray) -> np.ndarray:
    """Give the RMSE of the model's yields, and of their least-squares fit on the factors."""
    basis, triangle = np.linalg.qr(regressors)
    explained = basis.T @ yields
    least = max(np.linalg.norm(yields) ** 2 - (explained**2).sum(), 0.0)
    return np.sqrt(np.array([least + ((triangle @ loadings - explained) ** 2).sum(), least]) / yields.size)
