"""The falling-stars model of Bauer and Rudebusch (2020): Kim (2024), section 5.4."""

import dataclasses
import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.scipy.linalg import block_diag
from jaxtyping import Float

from atsmjax.analysis.var import stationary_var
from atsmjax.core.constraints import Between, Real
from atsmjax.core.description import Constants
from atsmjax.core.estimators import Estimator, Extremum
from atsmjax.core.parameters import Parameter, Params
from atsmjax.data.panel import YieldPanel, series_in
from atsmjax.errors import InputError
from atsmjax.linalg import stationary_covariance
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.gaussian.parameters import shared_priors, var_parameters
from atsmjax.models.jsz.portfolio import PortfolioModel
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Affine, Gaussian, GaussianVAR
from atsmjax.processes.transforms import rotated

_RULES = ("auto", "observed", "estimate")
# The beta prior of the trend's share: near a seventh, as with survey-based trends in the US, and surely not zero.
_SHARE_PRIOR = (10.0, 60.0)
# Before the first date's yields, the trend may be this many times their standard deviation from their mean.
_VAGUE = 10.0
_SMOOTHING_YEARS = 10
# The prior's standard deviation of an unseen trend's tilt, as a share of a portfolio's size.
_TILT = 0.1
_LEAST_SHARE = 1e-6


class FallingStars(PortfolioModel):
    """JSZ under Q. Under P the portfolios are a stationary cycle around an endpoint that moves with `i_star`, a random
    walk which is the long-run forecast of the short rate. Its shocks make `trend_share` of the variance of the shocks
    to the portfolio that reveals it best.

    Args:
        n_factors, exact, repeated_root, explosive_q, surveys, survey_rate: As for `JSZ`; `exact` cannot be `none`.
        autocorrelated_surveys, autocorrelated_errors: As for `JSZ`.
        trend: `estimate`; the name of a series that measures `i_star`; `observed`, for the only series or the one whose
            name begins with `istar` or `i_star`; or `auto`, which is `observed` if there are series.
        bias_correction, zero_risk_prices: These options of `JSZ` are refused here.
    """

    name: ClassVar[str] = "falling-stars"
    title: ClassVar[str] = "Falling-stars model"
    key_states: ClassVar[tuple[str, ...]] = ("i_star",)
    key_title: ClassVar[str] = "The long-run short rate"
    target_accept: ClassVar[float] = 0.97

    trend: str = eqx.field(static=True, default="auto")

    def __check_init__(self) -> None:
        if not (isinstance(self.trend, str) and self.trend):
            raise InputError(f"trend must be {', '.join(_RULES)} or the name of a series, not {self.trend!r}.")
        if self.exact == "none":
            raise InputError(f"{self.name} needs portfolios that are priced exactly: exact cannot be none.")
        if self.bias_correction or self.zero_risk_prices:
            raise InputError(f"{self.name} takes neither bias_correction nor zero_risk_prices: its VAR is restricted.")

    @property
    def macro_names(self) -> tuple[str, ...]:
        return () if self.trend in _RULES else (self.trend,)

    @property
    def state_names(self) -> tuple[str, ...]:
        return (*super().state_names[: self.n_factors], "i_star")

    def for_data(self, panel: YieldPanel) -> "FallingStars":
        names = [name for name in series_in(panel) if name not in self.remedies.surveys.names]
        if self.trend not in ("auto", "observed"):
            return self
        if not names and self.trend == "auto":
            return dataclasses.replace(self, trend="estimate")
        likely = [name for name in names if len(names) == 1 or name.lower().replace("_", "").startswith("istar")]
        if len(likely) != 1:
            raise InputError(
                f"Which series is the trend? There {'are ' + ', '.join(names) if names else 'are none'}. Give one with "
                "--series, name it with --set trend=NAME, or use --set trend=estimate."
            )
        return dataclasses.replace(self, trend=likely[0])

    def for_simulation(self, layout: YieldPanel) -> "FallingStars":
        return dataclasses.replace(self, trend={"auto": "estimate", "observed": "i_star"}.get(self.trend, self.trend))

    def check(self, panel: YieldPanel) -> None:
        super().check(panel)
        if self.macro_names:
            trend = np.nanmean(pd.DataFrame(panel.series)[self.trend])
            yields = np.nanmean(np.abs(panel.values))
            if not yields / 20 < abs(trend) < 20 * yields:
                raise InputError(f"The trend {self.trend} averages {trend:.3g}. Give it in percent per year.")

    def dynamics_parameters(self, data: CurveData) -> dict[str, Parameter]:
        portfolios = self.state_names[:-1]
        cycle = var_parameters(portfolios, data, stationary=True)
        endpoint = {name: Parameter(Real(), (portfolios[1:],)) for name in ("endpoint_intercept", "endpoint_tilt")}
        return {
            **(endpoint if self.n_factors > 1 else {}),
            "trend_share": Parameter(Between(_LEAST_SHARE, 1 - _LEAST_SHARE)),
            "transition": cycle["transition"],
            "shock_cov": cycle["shock_cov"],
        }

    def dynamics_priors(self, data: CurveData) -> dict[str, Any]:
        from numpyro.distributions import Beta, Normal

        scale = self.portfolio_scale(data)
        sizes = self._sizes(data)
        return shared_priors(self.n_factors, data, scale) | {
            "endpoint_intercept": Normal(0.0, sizes),
            "endpoint_tilt": Normal(0.0, sizes * (1.0 if self.macro_names else _TILT)),
            "trend_share": Beta(1.0, 1.0) if self.macro_names else Beta(*_SHARE_PRIOR),
        }

    def random_start(self, data: CurveData, rng: np.random.Generator) -> Params:
        start = super().random_start(data, rng)
        if self.macro_names:
            return start
        return start | {"endpoint_tilt": _TILT * self._sizes(data) * rng.normal(size=self.n_factors - 1)}

    def neighbours(self, params: Params, data: CurveData) -> Iterator[Params]:
        """An unseen trend can follow the slow part of any portfolio, so each direction of its tilt has an optimum."""
        yield from super().neighbours(params, data)
        if self.macro_names:
            return
        rough = params | self.rough_dynamics(data) | {"shock_cov": params["shock_cov"]}
        for tilt, sign in itertools.product(np.diag(2 * _TILT * self._sizes(data)), (1, -1)):
            yield rough | {"endpoint_tilt": sign * tilt}

    def estimators(self) -> dict[str, Estimator]:
        penalised: dict[str, Estimator] = {"penalised": Extremum(partial(_penalised, self))}
        return super().estimators() if self.macro_names else penalised | super().estimators()

    def endpoint(self, params: Params, data: CurveData) -> Affine:
        """The portfolios' long-run forecast as a function of `i_star`: (5.72) to (5.74). Its loadings are a parallel
        shift of the curve, and a tilt that leaves the short rate where it is."""
        rate = self.pricing(params, data)[1]
        parallel = data.constants["weights"].sum(axis=1)
        intercept = _completed(params.get("endpoint_intercept", jnp.zeros(0)), rate.loadings, -rate.intercept)
        loadings = _completed(parallel[1:] + params.get("endpoint_tilt", 0.0), rate.loadings, 1.0)
        return Affine(intercept, loadings[:, None])

    def physical(self, params: Params, data: CurveData) -> GaussianVAR:
        endpoint = self.endpoint(params, data)
        cycle = params["transition"]
        variance, cov = _shocks(params, endpoint)
        settles = jnp.isfinite(stationary_covariance(*jax.lax.stop_gradient((cycle, cov)))).all()
        transition = jnp.where(settles, block_diag(cycle, 1.0), jnp.nan)
        return rotated(
            GaussianVAR(jnp.zeros(len(transition)), transition, block_diag(cov, variance)), _joined(endpoint)
        )

    def first_state(self, params: Params, data: CurveData) -> Gaussian:
        """A vague trend, and the cycle's stationary distribution."""
        if self.macro_names:
            return super().first_state(params, data)
        endpoint = self.endpoint(params, data)
        scale = self.portfolio_scale(data)
        cycle = stationary_covariance(params["transition"], _shocks(params, endpoint)[1])
        cov = block_diag(cycle, (_VAGUE / scale) ** 2 * data.constants["factor_cov"][0, 0])
        change = _joined(endpoint)
        return Gaussian(change(self._typical(data)), change.loadings @ cov @ change.loadings.T)

    def simulation_start(self, params: Params, data: CurveData) -> Array:
        return _joined(self.endpoint(params, data))(self._typical(data))

    def rough_dynamics(self, data: CurveData) -> Params:
        factors = self.rough_factors(data)
        year = data.grid.periods_per_year
        slow = pd.Series(data.complete()[:, 0]).rolling(_SMOOTHING_YEARS * year, center=True, min_periods=1).mean()
        trend = factors[:, -1] if self.macro_names else slow.to_numpy()
        cycle = stationary_var(factors[:, : self.n_factors] - np.outer(trend, data.constants["weights"].sum(axis=1)))
        return {
            "endpoint_intercept": cycle["mean"][1:],
            "endpoint_tilt": np.zeros(self.n_factors - 1),
            "trend_share": np.array(0.15),
            "transition": cycle["transition"],
            "shock_cov": cycle["shock_cov"],
        }

    def derived(self, params: Params, data: CurveData) -> dict[str, Array]:
        endpoint = self.endpoint(params, data)
        return super().derived(params, data) | {
            "trend_sd": _shocks(params, endpoint)[0] ** 0.5,
            f"trend_loading[{data.labels[-1]}]": self.yields(params, data).loadings[-1, :-1] @ endpoint.loadings[:, 0],
        }

    def notes(self, params: Params, data: CurveData, states: np.ndarray) -> list[str]:
        notes = super().notes(params, data, states)
        if not self.macro_names:
            notes.append("Yields say little about the trend, so its prior matters. Use sample for honest bands.")
        if not self.macro_names and params["trend_share"] < 0.01:
            notes.append("The trend's variance has piled up at zero. Use the penalised method, or fix trend_share.")
        return notes

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        params, constants = super().calibration(grid)
        size = self.n_factors
        year = grid.periods_per_year
        mean = constants["factor_mean"][:size]
        parallel = constants["weights"].sum(axis=1)
        return params | {
            "endpoint_intercept": (mean - 4.0 * parallel)[1:],
            "endpoint_tilt": np.full(size - 1, 0.05),
            "trend_share": np.array(0.15),
            "transition": np.exp(-0.6 / year) * np.eye(size),
            "shock_cov": params["shock_cov"][:size, :size],
        }, constants

    def _sizes(self, data: CurveData) -> np.ndarray:
        """Higher components move ever less. A trend that is free to move them would turn into theirs."""
        order = np.arange(1, self.n_factors)
        return self.portfolio_scale(data) / order**2 if self.exact == "pcs" else np.full(len(order), 3.0)

    def _typical(self, data: CurveData) -> Array:
        """No cycle, and the trend at the sample's level."""
        return data.constants["factor_mean"][0] / self.portfolio_scale(data) * jnp.eye(self.n_factors + 1)[-1]


def _completed(others: Array, weights: Array, total: Any) -> Array:
    """Complete the vector with a first entry that makes the weighted sum `total`."""
    return jnp.append((total - weights[1:] @ others) / weights[0], others)


def _joined(endpoint: Affine) -> Affine:
    """The state as a function of the cycle and `i_star`."""
    loadings = jnp.eye(len(endpoint.loadings) + 1).at[:-1, -1:].set(endpoint.loadings)
    return Affine(jnp.pad(endpoint.intercept, (0, 1)), loadings)


def _shocks(params: Params, endpoint: Affine) -> tuple[Float[Array, ""], Float[Array, "factor factor"]]:
    """The variance of the trend's shocks and the covariance of the cycle's. Prices determine their sum, so that is
    the parameter: its parts would make a thin and curved ridge."""
    loadings = endpoint.loadings[:, 0]
    variance = params["trend_share"] / (loadings @ jnp.linalg.solve(params["shock_cov"], loadings))
    return variance, params["shock_cov"] - variance * jnp.outer(loadings, loadings)


def _penalised(model: FallingStars, params: Params, data: CurveData) -> Array:
    """The likelihood does not tell the trend from a slow cycle. This adds the priors of the trend and the endpoint,
    and a term that falls without limit as a root of the cycle nears 1."""
    priors = model.dynamics_priors(data)
    cov = params["shock_cov"]
    names = (name for name in ("trend_share", "endpoint_intercept", "endpoint_tilt") if name in params)
    slowness = jnp.linalg.slogdet(stationary_covariance(params["transition"], cov))[1] - jnp.linalg.slogdet(cov)[1]
    penalty = sum(priors[name].log_prob(params[name]).sum() for name in names) - slowness
    return jnp.append(model.loglik_terms(params, data), penalty)
