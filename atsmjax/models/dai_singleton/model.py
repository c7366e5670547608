"""The affine models with stochastic volatility of Dai and Singleton."""

from collections.abc import Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PRNGKeyArray

from atsmjax.analysis import premia
from atsmjax.core.description import Constants
from atsmjax.core.hints import SearchHints
from atsmjax.core.parameters import Parameter, Params
from atsmjax.errors import InputError, require_choice, require_count
from atsmjax.filters import StateSpace
from atsmjax.models import autocorrelation
from atsmjax.models.dai_singleton import dynamics, parameters, starts
from atsmjax.models.dai_singleton.dynamics import Family
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.gaussian.model import CurveModel
from atsmjax.models.gaussian.parameters import about_the_mean
from atsmjax.pricing import MaturityGrid, log_bond_prices, to_yields
from atsmjax.processes import Affine, GaussianVAR, StochasticVolatilityVAR

RISK_PRICES = ("completely", "essentially", "extended")
_MOST_STARTS = 12
_BURN_IN_YEARS = 20
# In standard deviations of a volatility factor.
_FAR_FROM_ZERO = 20


class DaiSingleton(CurveModel):
    """The class A_m(n) of Dai and Singleton (2000), as in Kim (2024), sections 4.1 to 4.4, by quasi-maximum likelihood.

    Args:
        n_factors: n. With one factor this is the model of Vasicek or that of Cox, Ingersoll and Ross.
        n_volatility: m, how many of the factors drive the variances.
        risk_prices: `completely`, `essentially` or `extended` affine.
        autocorrelated_errors: Let the measurement errors follow an AR(1), with one coefficient for all maturities.
    """

    name: ClassVar[str] = "dai-singleton"
    title: ClassVar[str] = "Dai-Singleton affine model"
    search_hints: ClassVar[SearchHints] = SearchHints(is_slow=True)
    first_chart: ClassVar[str] = "volatilities"
    state_unit: ClassVar[str] = "Percent per year, or its drift"

    n_factors: int = eqx.field(static=True, default=3)
    n_volatility: int = eqx.field(static=True, default=1)
    risk_prices: str = eqx.field(static=True, default="essentially")
    autocorrelated_errors: bool = autocorrelation.option()

    def __check_init__(self) -> None:
        require_count("n_factors", self.n_factors)
        require_count("n_volatility", self.n_volatility, 0)
        require_choice("form of risk_prices", self.risk_prices, RISK_PRICES)
        autocorrelation.check(self.autocorrelated_errors)
        if self.n_volatility > self.n_factors:
            raise InputError(f"n_volatility is {self.n_volatility}, but there are only {self.n_factors} factors.")

    @property
    def state_names(self) -> tuple[str, ...]:
        return self._family.volatile_names + self._family.normal_names

    def parameters(self, data: CurveData, precision: str = "float64") -> dict[str, Parameter]:
        return parameters.blocks(self._family, data, precision) | autocorrelation.parameters(self.autocorrelated_errors)

    def priors(self, data: CurveData) -> dict[str, Any]:
        return parameters.priors(self._family, data.grid.periods_per_year) | autocorrelation.priors()

    def conditionals(self, params: Params, data: CurveData, states: Array) -> dict[str, tuple[Array, Array]]:
        if "mean" not in params:
            return {}
        process = self.physical(params, data)
        m = self.n_volatility
        mean = process.stationary().mean
        information, score = about_the_mean(process.transition, process.shock_cov_at(mean), data, states)
        return {"mean": (information[m:, m:], score[m:] - information[m:, :m] @ mean[:m])}

    def starts(self, data: CurveData) -> Iterator[Params]:
        choices = starts.ranked(self._family, data)[:_MOST_STARTS]
        return (starts.start(self._family, data, choice) for choice in choices)

    def random_start(self, data: CurveData, rng: np.random.Generator) -> Params:
        rates = np.cumsum([rng.uniform(-0.02, 0.15), *(0.1 * 30 ** rng.uniform(size=self.n_factors - 1))])
        choices = list(starts.choices(self._family, rates))
        choice = choices[rng.integers(len(choices))]
        return starts.start(
            self._family, data, choice._replace(margin=0.1 * 30 ** rng.uniform(), share=rng.uniform(0.1, 0.9))
        )

    def risk_neutral(self, params: Params, data: CurveData) -> StochasticVolatilityVAR:
        return dynamics.risk_neutral(self._family, params, data.grid)

    def physical(self, params: Params, data: CurveData) -> StochasticVolatilityVAR:
        return dynamics.physical(self._family, params, self.risk_neutral(params, data), data.grid.periods_per_year)

    def linear_dynamics(self, params: Params, data: CurveData) -> GaussianVAR:
        process = self.physical(params, data)
        return GaussianVAR(process.intercept, process.transition, process.shock_cov_at(process.stationary().mean))

    def log_prices(self, params: Params, data: CurveData, grid: MaturityGrid) -> Affine:
        return log_bond_prices(self.risk_neutral(params, data), dynamics.short_rate(self._family, params), grid)

    def system(self, params: Params, data: CurveData) -> StateSpace:
        process = self.physical(params, data)
        error_var = jnp.full(len(data.labels), params["error_sd"] ** 2)
        return StateSpace(
            process, self.yields(params, data), error_var, process.stationary(), None, params.get(autocorrelation.NAME)
        )

    def curves(self, params: Params, data: CurveData, states: Array, grid: MaturityGrid) -> dict[str, Array]:
        process = self.physical(params, data)
        loadings = to_yields(self.log_prices(params, data, grid), grid).loadings
        variances = (loadings @ jax.vmap(process.shock_cov_at)(states) * loadings).sum(axis=2)
        volatilities = jnp.sqrt(variances * grid.periods_per_year)
        return super().curves(params, data, states, grid) | {"volatilities": volatilities}

    def state_tables(self, params: Params, data: CurveData, states: Array) -> dict[str, Array]:
        prices = premia.prices_of_risk(self.physical(params, data), self.risk_neutral(params, data), states)
        admissible = (states[:, : self.n_volatility] > 0).all(axis=1, keepdims=True)
        return {"prices_of_risk": jnp.where(admissible, prices, jnp.nan)}

    def simulate(self, params: Params, data: CurveData, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        """The long-run distribution is not normal, so a path from a normal draw first runs for some years."""
        burn_in = _BURN_IN_YEARS * data.grid.periods_per_year
        states, rates = self.system(params, data).simulate(key, burn_in + length)
        return states[burn_in:], rates[burn_in:]

    def transitions(self, params: Params, data: CurveData) -> dict[str, Array]:
        return {"p": self.physical(params, data).transition, "q": self.risk_neutral(params, data).transition}

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        return parameters.illustration(self._family, grid.periods_per_year), {}

    def derived(self, params: Params, data: CurveData) -> dict[str, Array]:
        process = self.physical(params, data)
        pricing = self.risk_neutral(params, data)
        year = data.grid.periods_per_year
        rate = dynamics.short_rate(self._family, params)
        mean = process.stationary().mean
        q_long_run = pricing.stationary()
        ratios = process.intercept[: self.n_volatility] / process.scale
        found = {
            "long_run_mean": rate(mean),
            "q_long_run_mean": jnp.where(jnp.isfinite(q_long_run.cov).all(), rate(q_long_run.mean), jnp.nan),
            "short_rate_volatility": jnp.sqrt(year * rate.loadings @ process.shock_cov_at(mean) @ rate.loadings),
            **{f"feller_ratio[{name}]": ratios[i] for i, name in enumerate(self._family.volatile_names)},
        }
        if self.n_factors > 1:
            return found
        speeds = {"kappa": process, "q_kappa": pricing}
        return found | {name: -year * jnp.log(each.transition[0, 0]) for name, each in speeds.items()}

    def notes(self, params: Params, data: CurveData, states: np.ndarray) -> list[str]:
        notes = []
        growth = -np.min(params.get("q_reversion", 0.0))
        for name, values in zip(self._family.volatile_names, states.T, strict=False):
            if negative := (values < 0).sum():
                notes.append(
                    f"The estimate of {name} is below zero on {negative} of {len(values)} dates, at the most by "
                    f"{-values.min() / values.std():.2f} of its standard deviation. There variances take it as "
                    "zero, and prices of risk are missing."
                )
            if values.mean() > _FAR_FROM_ZERO * values.std() > 0:
                notes.append(
                    f"{name} stays so far from zero that its variance hardly changes: the model is close to one with "
                    "a lower n_volatility, which may converge where this does not."
                )
        if max(growth, np.roots([1.0, *params.get("q_polynomial", ())]).real.max(initial=0.0)) > 1e-8:
            notes.append(
                "A Q root is above 1: the short rate has no long-run Q mean, and yields beyond the longest maturity "
                "are unreliable."
            )
        return notes

    @property
    def _family(self) -> Family:
        return Family(self.n_volatility, self.n_factors - self.n_volatility, self.risk_prices)
