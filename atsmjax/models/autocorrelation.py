"""The option `autocorrelated_errors`, which gives a model's measurement errors an AR(1) coefficient."""

from typing import Any

import equinox as eqx

from atsmjax.core.constraints import Between
from atsmjax.core.estimators import Estimator
from atsmjax.core.parameters import Parameter
from atsmjax.errors import InputError, require_flag

NAME = "error_autocorrelation"
_LIMITS = (-0.99, 0.9999)
_START = 0.8


def option() -> Any:
    """Declare the model's field."""
    return eqx.field(static=True, kw_only=True, default=False)


def check(is_on: bool, initial: str = "stationary") -> None:
    require_flag("autocorrelated_errors", is_on)
    if is_on and initial == "diffuse":
        raise InputError("Autocorrelated errors need initial=stationary.")


def parameters(is_on: bool) -> dict[str, Parameter]:
    return {NAME: Parameter(Between(*_LIMITS), default=_START)} if is_on else {}


def priors() -> dict[str, Any]:
    from numpyro.distributions import Uniform

    return {NAME: Uniform(*_LIMITS)}


def estimators(is_on: bool, own: dict[str, Estimator]) -> dict[str, Estimator]:
    """Leave out the methods that take the errors as independent."""
    return {name: estimator for name, estimator in own.items() if not is_on or name in ("mle", "penalised")}
