"""The parts that a Gaussian model may hold against a sample that is short beside the persistence of rates."""

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import Any

import equinox as eqx
import numpy as np
from jax import Array

from atsmjax.analysis.bias import indirect
from atsmjax.core.estimators import Estimator
from atsmjax.core.model import Model
from atsmjax.core.parameters import Parameter, Params
from atsmjax.data.maturities import to_label, to_months
from atsmjax.errors import InputError, as_names, require_flag
from atsmjax.models import autocorrelation
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.gaussian.risk_prices import RiskPriceRestrictions
from atsmjax.models.gaussian.surveys import SurveyMeasurements, surveys_option
from atsmjax.runtime.compiling import program

_OPTIONS: dict[str, dict[str, Any]] = {
    "bias_correction": {"default": False},
    "surveys": {"default": (), "converter": surveys_option},
    "survey_rate": {"default": "3m", "converter": lambda maturity: to_label(to_months(maturity))},
    "autocorrelated_surveys": {"default": None},
    "zero_risk_prices": {"default": (), "converter": partial(as_names, "zero_risk_prices")},
}


def remedy_option(name: str) -> Any:
    """Declare the field through which a model's user asks for a remedy."""
    return eqx.field(static=True, kw_only=True, **_OPTIONS[name])


@dataclass(frozen=True)
class Remedies:
    """A model passes its own parameters, priors, starts and estimators through these methods."""

    bias_correction: bool = False
    surveys: SurveyMeasurements = SurveyMeasurements()  # noqa: RUF009 (it is frozen)
    risk_prices: RiskPriceRestrictions | None = None
    autocorrelated_errors: bool = False

    @property
    def has_persistent_errors(self) -> bool:
        return self.autocorrelated_errors or self.surveys.persist

    def check(self, series_names: tuple[str, ...]) -> None:
        require_flag("bias_correction", self.bias_correction)
        as_names("surveys", series_names)
        if self.bias_correction and self.surveys:
            raise InputError("Choose bias_correction or surveys: the correction is for estimates from yields alone.")
        if self.bias_correction and self.risk_prices:
            raise InputError("Choose bias_correction or zero_risk_prices: the correction is for an unrestricted VAR.")

    def parameters(self, own: dict[str, Parameter], data: CurveData) -> dict[str, Parameter]:
        own = own | autocorrelation.parameters(self.autocorrelated_errors) | self.surveys.parameters(data)
        return self.risk_prices.parameters(own, data) if self.risk_prices else own

    def priors(self, own: dict[str, Any]) -> dict[str, Any]:
        own = own | autocorrelation.priors()
        return (self.risk_prices.priors(own) if self.risk_prices else own) | self.surveys.priors()

    def start(self, own: Params, data: CurveData) -> Params:
        own = self.surveys.start(data) | own
        return self.risk_prices.start(own, data) if self.risk_prices else own

    def calibration(self) -> Params:
        if self.risk_prices:
            raise InputError("There is no calibration with zero_risk_prices. Simulate from a fit instead.")
        return self.surveys.calibration()

    def estimators(self, model: Model, own: dict[str, Estimator]) -> dict[str, Estimator]:
        own = autocorrelation.estimators(self.autocorrelated_errors, own)
        if not self.bias_correction:
            return own
        return {name: dataclasses.replace(each, correction=partial(_corrected, model)) for name, each in own.items()}

    def notes(self, params: Params, dates: int) -> list[str]:
        notes = ["The log likelihood includes the surveys."] if self.surveys else []
        return notes + ([indirect.correction_note(params["transition"], dates)] if self.bias_correction else [])


def _corrected(model: Model, params: Params, data: CurveData, seed: int) -> Params:
    states = np.asarray(_smoothed(model, params, data))[: len(data.complete()), : len(model.state_names)]
    diagonal = model.parameters(data)["transition"].layout.structure == "diagonal"
    return indirect.corrected_var(params, states, seed, diagonal)


@program(0, plain=True)
def _smoothed(model: Model, params: Params, data: CurveData) -> Array:
    return model.states(params, data).smoothed.mean
