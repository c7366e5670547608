"""The fiscal-limit model's parameters: their bounds, starting values and priors."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from atsmjax.core.constraints import AtLeast, Between, Real, Scale, StableRoots
from atsmjax.core.parameters import Parameter, Params
from atsmjax.errors import InputError
from atsmjax.models.credit.fiscal_limit.countries import CALIBRATED
from atsmjax.models.credit.fiscal_limit.economy import FACTORS, PERCENT, QUARTERS
from atsmjax.models.credit.fiscal_limit.inputs import FiscalData

# In percent per year for the quotes, and in percent of the forecast.
ERRORS = {"yield_error_sd": 0.1, "cds_error_sd": 0.05, "forecast_error_sd": 3.0}
_LEAST_PERSISTENCE = 0.01


class Bounds(NamedTuple):
    min_growth: float
    max_persistence: float
    max_capacity_sd: float

    def require_sensible(self) -> None:
        ranges = (-2.0, 10.0), (0.5, 0.9999), (0.01, 100.0)
        for name, value, (low, high) in zip(self._fields, self, ranges, strict=True):
            if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
                raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")


def declared(bounds: Bounds, errors: list[str]) -> dict[str, Parameter]:
    """Those that are estimated by default come first."""
    positive = AtLeast(0.0, 0.01)
    real = Parameter(Real())
    return {
        "default_sensitivity": Parameter(AtLeast(0.0, 1e-4)),
        "max_surplus": Parameter(positive),
        "max_surplus_on_growth": real,
        "capacity_sd": Parameter(Between(0.0, bounds.max_capacity_sd)),
        "mean_growth": Parameter(AtLeast(bounds.min_growth, 1.0)),
        "persistence": Parameter(Between(_LEAST_PERSISTENCE, bounds.max_persistence), (FACTORS,)),
        "growth_correlation": Parameter(Between(0.0, 1.0), (FACTORS[:-1],)),
        **dict.fromkeys(errors, Parameter(Scale(0.01, 1e-4))),
        "risk_aversion": Parameter(positive),
        "discount_factor": Parameter(positive),
        "default_consumption_fall": Parameter(positive),
        "default_inflation": real,
        "coupon_decay": Parameter(Between(0.0, 1.0)),
        "mean_debt": Parameter(positive),
        "mean_inflation": real,
        "macro_sd": Parameter(positive, (("consumption", "output", "inflation"),)),
        "surplus_persistence": Parameter(StableRoots()),
        "surplus_on_growth": real,
        "surplus_on_debt": Parameter(positive),
        "account_sd": Parameter(positive, (("surplus", "interest", "debt"),)),
    }


def calibrated(data: FiscalData) -> Params:
    return CALIBRATED | {name: value for name, value in data.constants.items() if name != "first_growth"}


def starts(data: FiscalData, bounds: Bounds) -> Iterator[Params]:
    """Optima differ most in whether the limit moves with growth enough to offset the debt's own moves."""
    yield start(data, bounds, (0.97, 0.8, 0.99), 0.02, 4.0)
    yield start(data, bounds, (0.99, 0.9, 0.98), 0.1, 0.0)
    yield start(data, bounds, (0.95, 0.6, 0.99), 0.05, 16.0)
    yield start(data, bounds, (0.98, 0.7, 0.95), 0.005, 8.0)


def random_start(data: FiscalData, bounds: Bounds, rng: np.random.Generator) -> Params:
    slow, fast, capacity, sensitivity = np.exp(rng.uniform([-4.6, -2.6, -4.6, -6.0], [-3.0, -0.8, -2.5, -1.0]))
    return start(data, bounds, (1 - slow, 1 - fast, 1 - capacity), sensitivity, rng.uniform(-4.0, 20.0))


def start(
    data: FiscalData, bounds: Bounds, persistence: tuple[float, ...], sensitivity: float, on_growth: float
) -> Params:
    """A point at which the limit converges and is near the debt."""
    given = calibrated(data)
    roots = np.array(persistence) * min(1.0, bounds.max_persistence / 0.995)
    growth = max(bounds.min_growth, 1.0) + 0.3
    aversion = given["risk_aversion"] - 1
    discount = (aversion * growth - 100 * np.log(given["discount_factor"])) / PERCENT
    # No factor's convexity may undo more than a quarter of that discounting.
    long_run_sd = aversion * given["macro_sd"][0] / PERCENT * np.sqrt((1 + roots[:2]) / (1 - roots[:2]))
    correlation = np.minimum([0.5, 0.35], np.sqrt(discount / 2) / long_run_sd)
    # Surpluses that rise with growth are worth less, by their covariance with the discount factor.
    risk = on_growth * given["macro_sd"][1] * given["macro_sd"][0] * aversion * correlation**2 / PERCENT**2
    values = {
        "default_sensitivity": sensitivity,
        "max_surplus": QUARTERS * discount * given["mean_debt"] + 100 * max(risk @ (2 / (1 - roots[:2])), 0.0),
        "max_surplus_on_growth": on_growth,
        "capacity_sd": 0.8 * bounds.max_capacity_sd,
        "mean_growth": growth,
        "persistence": roots,
        "growth_correlation": correlation,
    }
    return given | values | ERRORS


def priors() -> dict[str, Any]:
    """Wide, and for the calibrated parameters around the paper's values."""
    from numpyro.distributions import Beta, HalfNormal, LogNormal, Normal, Uniform

    return {
        "default_sensitivity": LogNormal(np.log(0.05), 2.0),
        "max_surplus": LogNormal(np.log(4.0), 0.75),
        "max_surplus_on_growth": Normal(0.0, 10.0),
        "capacity_sd": HalfNormal(2.0),
        "mean_growth": Normal(1.5, 1.5),
        "persistence": Uniform(0.0, 1.0),
        "growth_correlation": Uniform(0.0, 1.0),
        "yield_error_sd": HalfNormal(1.0),
        "cds_error_sd": HalfNormal(1.0),
        "forecast_error_sd": HalfNormal(20.0),
        "risk_aversion": LogNormal(np.log(4.0), 0.5),
        "discount_factor": Normal(0.99, 0.01),
        "default_consumption_fall": LogNormal(np.log(20.0), 0.5),
        "default_inflation": Normal(2.1, 5.0),
        "coupon_decay": Beta(18.0, 2.0),
        "mean_debt": LogNormal(np.log(80.0), 1.0),
        "mean_inflation": Normal(2.0, 2.0),
        "macro_sd": HalfNormal(5.0),
        "surplus_persistence": Uniform(-1.0, 1.0),
        "surplus_on_growth": Normal(0.0, 1.0),
        "surplus_on_debt": LogNormal(np.log(0.001), 1.5),
        "account_sd": HalfNormal(5.0),
    }
