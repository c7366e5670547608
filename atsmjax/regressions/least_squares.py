"""Equations with Newey-West errors, by statsmodels."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data.panel import Panel
from atsmjax.errors import InputError
from atsmjax.regressions.result import Regression


class Equation(NamedTuple):
    coefficients: pd.DataFrame
    statistics: dict[str, float]
    fitted: pd.Series


def regress(
    outcome: pd.Series, predictors: pd.DataFrame, lags: int, tested: Sequence[str] | None = None, null: float = 0.0
) -> Equation:
    """Regress the outcome on a constant and the predictors.

    The tests are of the `tested` slopes, by default all, being `null`.
    """
    from statsmodels.regression.linear_model import OLS

    design = pd.concat([pd.Series(1.0, predictors.index, name="constant"), predictors], axis=1)
    usable = outcome.notna() & design.notna().all(axis=1)
    count = int(usable.sum())
    size = design.shape[1]
    if count < (needed := max(3 * size, 2 * lags)):
        raise InputError(
            f"Too few dates: {size} coefficients and {lags} lags need {needed} with a return and every predictor, "
            f"but the data have {count}."
        )
    for name in redundant(predictors[usable]):
        raise InputError(f"The predictor {name} is constant, or collinear with the ones before it. Leave it out.")
    # A missing date stays as a row of zeros, so that lags count periods.
    found = OLS(outcome.where(usable, 0.0).to_numpy(), design.where(usable, 0.0, axis=0).to_numpy()).fit(
        cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": False}
    )
    chosen = design.columns.isin(predictors.columns if tested is None else tested)
    each = found.t_test((np.eye(size), null * chosen))
    joint = found.wald_test((np.eye(size)[chosen], np.full(chosen.sum(), null)), use_f=False, scalar=True)
    columns = {"estimate": found.params, "std_error": found.bse, "t": each.tvalue, "p_value": each.pvalue}
    unexplained = found.ssr / (count * outcome[usable].var(ddof=0))
    statistics = {
        "n_dates": count,
        "r2": 1 - unexplained,
        "adjusted_r2": 1 - unexplained * (count - 1) / (count - size),
        "wald": float(joint.statistic),
        "p_value": float(joint.pvalue),
    }
    return Equation(pd.DataFrame(columns, design.columns), statistics, design @ found.params)


def redundant(predictors: pd.DataFrame) -> list[str]:
    """Those that are constant, or a combination of the ones before them, on the dates that have them all."""
    values = predictors.dropna().to_numpy()
    names = []
    if len(values) == 0:
        return []
    basis = np.empty((len(values), 0))
    for name, column in zip(predictors.columns, values.T, strict=True):
        centred = column - column.mean()
        left = centred - basis @ (basis.T @ centred)
        if np.ptp(column) == 0 or np.linalg.norm(left) < 1e-7 * np.linalg.norm(centred):
            names.append(name)
        else:
            basis = np.column_stack([basis, left / np.linalg.norm(left)])
    return names


def collect(
    panel: Panel,
    title: str,
    equations: Mapping[str, Equation],
    notes: Sequence[str],
    factors: pd.DataFrame | None = None,
) -> Regression:
    coefficients = pd.concat({name: e.coefficients for name, e in equations.items()}, names=["equation", "regressor"])
    statistics = pd.DataFrame([e.statistics for e in equations.values()], pd.Index(list(equations), name="equation"))
    series = pd.concat([pd.DataFrame({name: e.fitted for name, e in equations.items()}), factors], axis=1)
    return Regression(title, coefficients, statistics, series, tuple(notes), panel.origin)
