"""The Gaussian affine model in the normalisation of Joslin, Singleton and Zhu."""

import dataclasses
from functools import partial
from typing import Any, ClassVar, Self

import equinox as eqx
import pandas as pd

from atsmjax.core.estimators import Direct, Estimator, Extremum, with_alternatives
from atsmjax.core.hints import SearchHints
from atsmjax.core.model import Model
from atsmjax.core.parameters import Params
from atsmjax.data.kinds import PanelKind, YieldKind
from atsmjax.errors import InputError, require_choice
from atsmjax.models import autocorrelation
from atsmjax.models.gaussian.bonds import for_bonds
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.gaussian.parameters import INITIAL_STATES
from atsmjax.models.jsz import hamilton_wu, self_consistent
from atsmjax.models.jsz.portfolio import PortfolioModel


class JSZ(PortfolioModel):
    """Joslin, Singleton and Zhu (2011), as in Kim (2024), sections 4.5.2 and 4.6.

    Args:
        n_factors: The number of factors.
        exact: What is priced without error: the first principal components (`pcs`), one yield for each factor (such as
            `["6m", "2y", "10y"]`), or `none`, which uses the Kalman filter and is the case for bond prices.
        repeated_root: Make the last two Q roots equal, and all of them real.
        explosive_q: Allow Q roots slightly above 1.
        initial: With `exact="none"`, a `stationary` or a `diffuse` first state.
        bias_correction: Correct the small-sample bias of the P dynamics, by indirect inference.
        surveys: Series that forecast a yield, each as `NAME:HORIZON` or as `NAME:FROM:TO` for an average.
        survey_rate: The maturity of the yield that the surveys forecast.
        zero_risk_prices: Prices of risk to set to zero: a factor's (`pc3`), its dependence on one state or the constant
            (`pc3:const`), or that of all factors (`*:pc3`).
        autocorrelated_surveys: Let the surveys' errors follow an AR(1), as they do unless the start is diffuse.
        autocorrelated_errors: Let the measurement errors follow an AR(1), with one coefficient for all maturities.
    """

    name: ClassVar[str] = "jsz"
    title: ClassVar[str] = "Joslin-Singleton-Zhu Gaussian affine model"
    search_hints: ClassVar[SearchHints] = SearchHints(pads_maturities=True, has_affine_curves=True)

    initial: str = eqx.field(static=True, default="stationary")

    def __check_init__(self) -> None:
        require_choice("initial option", self.initial, INITIAL_STATES)
        autocorrelation.check(self.autocorrelated_errors or bool(self.autocorrelated_surveys), self.initial)
        if self.initial == "diffuse" and self.exact != "none":
            raise InputError("initial applies only with exact=none: observed factors condition on the first date.")

    @property
    def is_stationary(self) -> bool:
        return self.exact == "none" and self.initial == "stationary"

    @property
    def is_diffuse(self) -> bool:
        return self.initial == "diffuse"

    @property
    def panel_kind(self) -> PanelKind:
        return YieldKind(self.rate_kinds, static=False, takes_bonds=True)

    def for_data(self, panel: Any) -> Self:
        if panel.quoted_bonds is None:
            return self
        if isinstance(self.exact, tuple):
            raise InputError("No zero-coupon yield is observed among bond prices, so none can be exact.")
        return dataclasses.replace(for_bonds(self), exact="none")

    def estimators(self) -> dict[str, Estimator]:
        hw = Extremum(partial(hamilton_wu.criterion, self))
        ssc = Direct(partial(self_consistent.estimate, self))
        return self.remedies.estimators(self, with_alternatives(Model.estimators(self), hw=hw, ssc=ssc))

    def tables(self, params: Params, data: CurveData, method: str, n_free: int) -> dict[str, pd.DataFrame]:
        return hamilton_wu.test(self, params, data, n_free) if method == "hw" else {}
