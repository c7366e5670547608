"""`GaussianForm`: a fitted Gaussian model, written in other factors."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from atsmjax.core import capabilities as can
from atsmjax.core.capabilities import GaussianPricing
from atsmjax.core.fitted import FittedModel
from atsmjax.core.parameters import Params
from atsmjax.data.maturities import MaturityList, parse_maturities, to_label
from atsmjax.errors import InputError, require_choice
from atsmjax.models.gaussian.rotations import FORMS, factor_names
from atsmjax.pricing import MaturityGrid, expected_rates, log_bond_prices, to_yields
from atsmjax.processes import Affine, GaussianVAR
from atsmjax.processes.transforms import drift, inverted, rotated
from atsmjax.runtime.compiling import program
from atsmjax.runtime.hardware import on_host


@dataclass(frozen=True, eq=False)
class GaussianForm:
    """The result of `Fit.rotate`. Dynamics are per period, and the short rate is in percent per year.

    Attributes:
        form: The name of the form.
        physical, risk_neutral: Each has an `intercept`, a `transition` and a `shock_cov`.
        short_rate, rotation: Each has an `intercept` and `loadings`. The rotation takes the fit's states to `states`.
        states: Each date's factors in this form.
    """

    form: str
    physical: GaussianVAR
    risk_neutral: GaussianVAR
    short_rate: Affine
    rotation: Affine
    states: pd.DataFrame
    _grid: MaturityGrid

    def table(self) -> pd.DataFrame:
        """All coefficients, with a row for each equation and a column for the constant and each state."""
        names = list(self.states)
        parts = {"short rate": (["r"], self.short_rate)}
        parts |= {"Q drift": (names, drift(self.risk_neutral)), "P drift": (names, drift(self.physical))}
        parts["shock covariance"] = names, Affine(jnp.full(len(names), np.nan), self.physical.shock_cov)
        return pd.concat(
            {
                part: pd.DataFrame(np.column_stack([f.intercept, np.atleast_2d(f.loadings)]), rows, ["const", *names])
                for part, (rows, f) in parts.items()
            }
        )

    @on_host()
    def fitted(self, maturities: MaturityList | None = None) -> pd.DataFrame:
        """Priced afresh in these factors."""
        return self._priced(maturities, 0)

    @on_host()
    def term_premium(self, maturities: MaturityList | None = None) -> pd.DataFrame:
        """Fitted yields less the average expected short rate."""
        return self._priced(maturities, 0) - self._priced(maturities, 1)

    def _priced(self, maturities: MaturityList | None, which: int) -> pd.DataFrame:
        months = self._grid.months if maturities is None else parse_maturities(maturities)
        grid = MaturityGrid(months, self._grid.periods_per_year)
        curve = _curves(self.physical, self.risk_neutral, self.short_rate, grid, self.states.to_numpy())[which]
        return pd.DataFrame(np.array(curve), self.states.index, list(map(to_label, months)))


@on_host()
def rotate(fit: FittedModel, states: pd.DataFrame, form: str) -> GaussianForm:
    require_choice("form", form, FORMS)
    model = fit.model
    data = fit.data
    parts = _parts(model, fit.params, data) if isinstance(model, can.GaussianPricing) else None
    if parts is None:
        raise InputError(
            f"This {model.name} cannot be rotated: that takes an arbitrage-free Gaussian VAR(1) whose factors are all "
            "priced."
        )
    change = FORMS[form](*jax.device_get(parts[1:]))
    physical, pricing, short_rate, factors = _changed(*parts, change, states.to_numpy())
    table = pd.DataFrame(np.array(factors), fit.panel.dates, factor_names(form, factors.shape[1]))
    return GaussianForm(form, physical, pricing, short_rate, change, table, data.grid)


@program(plain=True)
def _changed(physical: GaussianVAR, pricing: GaussianVAR, short_rate: Affine, change: Affine, states: Any) -> Any:
    return rotated(physical, change), rotated(pricing, change), short_rate.after(inverted(change)), change(states)


@program(0, plain=True)
def _parts(model: GaussianPricing, params: Params, data: Any) -> Any:
    return model.gaussian_pricing(params, data)


@program(plain=True)
def _curves(physical: GaussianVAR, pricing: GaussianVAR, short_rate: Affine, grid: MaturityGrid, states: Any) -> Any:
    fitted = to_yields(log_bond_prices(pricing, short_rate, grid), grid)
    return jnp.stack([fitted(states), expected_rates(physical, short_rate, grid)(states)])
