"""What the models share whose factors are portfolios of yields, priced in the JSZ canonical form."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.analysis.components import fill_dates, fill_gaps, principal_components
from atsmjax.analysis.var import regress_var, stationary_var, with_lags
from atsmjax.core.constraints import AtLeast, Real
from atsmjax.core.description import Constants, Stage, States
from atsmjax.core.parameters import Parameter, Params
from atsmjax.data.maturities import parse_maturities, to_label
from atsmjax.data.panel import YieldPanel, columns, require_varying_series, series_columns
from atsmjax.errors import InputError, require_count, require_flag
from atsmjax.filters import kalman
from atsmjax.filters.collapse import Rows
from atsmjax.filters.nonlinear import Forward
from atsmjax.models import autocorrelation
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.gaussian.model import GaussianCurveModel
from atsmjax.models.gaussian.parameters import error_scale, more_convex, shared_priors, var_parameters
from atsmjax.models.gaussian.remedies import Remedies, remedy_option
from atsmjax.models.gaussian.risk_prices import RiskPriceRestrictions
from atsmjax.models.gaussian.surveys import SurveyMeasurements
from atsmjax.models.jsz import canonical, exact, starts
from atsmjax.models.jsz.starts import Roots
from atsmjax.nelson_siegel import nelson_siegel_loadings
from atsmjax.pricing import MaturityGrid, log_bond_prices
from atsmjax.processes import Affine, Gaussian, GaussianVAR
from atsmjax.processes.transforms import stacked, widened

_CANDIDATES = 96
_STARTS = 6


class PortfolioData(CurveData):
    """`gaps` is None unless portfolios are priced exactly and some yields or other factors are not observed."""

    gaps: exact.Gaps | None


def exact_option(given: Any) -> str | tuple[str, ...]:
    if isinstance(given, str) and given in ("pcs", "none"):
        return given
    try:
        return tuple(map(to_label, parse_maturities(given)))
    except InputError as error:
        raise InputError(f"exact must be 'pcs', 'none' or a list of maturities. {error}") from None


def named_exact(exact: str | tuple[str, ...]) -> list[float]:
    return [] if isinstance(exact, str) else parse_maturities(exact)


class PortfolioModel(GaussianCurveModel):
    """The state is the portfolios, then any macro factors, then the lags of both. Options as for `JSZ`."""

    n_factors: int = eqx.field(static=True, default=3)
    exact: str | tuple[str, ...] = eqx.field(static=True, default="pcs", converter=exact_option)
    repeated_root: bool = eqx.field(static=True, default=False)
    explosive_q: bool = eqx.field(static=True, default=True)
    bias_correction: bool = remedy_option("bias_correction")
    surveys: tuple[str, ...] = remedy_option("surveys")
    survey_rate: str = remedy_option("survey_rate")
    autocorrelated_surveys: bool | None = remedy_option("autocorrelated_surveys")
    zero_risk_prices: tuple[str, ...] = remedy_option("zero_risk_prices")
    autocorrelated_errors: bool = autocorrelation.option()

    def __check_init__(self) -> None:
        require_count("n_factors", self.n_factors, 2 if self.repeated_root is True else 1)
        require_flag("repeated_root", self.repeated_root)
        require_flag("explosive_q", self.explosive_q)
        if isinstance(self.exact, tuple) and len(self.exact) != self.n_factors:
            raise InputError(f"exact names {len(self.exact)} maturities, but n_factors is {self.n_factors}.")
        autocorrelation.check(self.autocorrelated_errors)
        self.remedies.check(self.series_names)

    @property
    def remedies(self) -> Remedies:
        restrictions = None
        if zeros := self.zero_risk_prices:
            restrictions = RiskPriceRestrictions(self, zeros, self.n_priced, self.regressor_names, self.is_stationary)
        surveys = SurveyMeasurements.of(self, is_diffuse=self.is_diffuse)
        return Remedies(self.bias_correction, surveys, restrictions, self.autocorrelated_errors)

    @property
    def macro_names(self) -> tuple[str, ...]:
        return ()

    @property
    def n_lags(self) -> int:
        return 1

    @property
    def is_stationary(self) -> bool:
        return False

    @property
    def is_diffuse(self) -> bool:
        return False

    @property
    def n_yield_factors(self) -> int:
        return self.n_factors

    @property
    def stages(self) -> tuple[Stage, ...]:
        """Exact portfolios leave nothing for particles to do."""
        return super().stages if self.exact == "none" else ()

    @property
    def n_priced(self) -> int:
        return self.n_factors

    @property
    def fastest_growth(self) -> float:
        return canonical.FASTEST_GROWTH if self.explosive_q else 0.0

    @property
    def state_names(self) -> tuple[str, ...]:
        portfolios = self.exact if isinstance(self.exact, tuple) else (f"pc{i + 1}" for i in range(self.n_factors))
        return (*portfolios, *self.macro_names)

    @property
    def regressor_names(self) -> tuple[str, ...]:
        return tuple(f"L{lag + 1}.{name}" if lag else name for lag in range(self.n_lags) for name in self.state_names)

    @property
    def series_names(self) -> tuple[str, ...]:
        return (*self.macro_names, *super().series_names)

    def named_months(self, panel: YieldPanel) -> list[float]:
        return named_exact(self.exact)

    def check(self, panel: YieldPanel) -> None:
        super().check(panel)
        require_varying_series(panel, self.series_names)
        self.remedies.surveys.require_percent(panel)

    def constants(self, panel: YieldPanel) -> Constants:
        macro = fill_dates(series_columns(panel, self.macro_names))
        return self.constants_from(panel.maturities, fill_gaps(panel.values, self.n_factors), macro)

    def constants_from(self, labels: tuple[str, ...], values: np.ndarray, macro: np.ndarray) -> Constants:
        if len(labels) < self.n_priced:
            raise InputError(f"{self.name} with {self.n_priced} factors needs at least as many maturities.")
        if isinstance(self.exact, str):
            weights = principal_components(values, self.n_factors)
        elif absent := [label for label in self.exact if label not in labels]:
            raise InputError(f"exact names {', '.join(absent)}, but the maturities are {', '.join(labels)}.")
        else:
            weights = np.eye(len(labels))[[labels.index(label) for label in self.exact]]
        factors = np.hstack([values @ weights.T, macro])
        cov = np.atleast_2d(np.cov(factors.T, bias=True))
        return {"weights": weights, "factor_mean": factors.mean(axis=0), "factor_cov": cov}

    def prepare(self, panel: YieldPanel, constants: Constants, length: int) -> PortfolioData:
        data = super().prepare(panel, constants, length)
        latent = len(self.state_names) > self.n_factors + len(self.macro_names)
        filtered = self.exact != "none" and (latent or np.isnan(columns(panel, self.macro_names)).any())
        gaps = exact.Gaps.of(data.observations, constants["weights"]) if filtered else None
        return PortfolioData(data.observations, data.filled, constants, data.grid, gaps, bonds=data.bonds)

    def require_observed_factors(self, method: str, data: CurveData) -> None:
        if self.exact == "none" or self.surveys or getattr(data, "gaps", None) is not None:
            raise InputError(f"The {method} method needs exactly priced portfolios, no gaps and no surveys. Use mle.")

    def parameters(self, data: CurveData, precision: str = "float64") -> dict[str, Parameter]:
        orders = tuple(str(i + 1) for i in range(self.n_priced))
        if self.repeated_root:
            roots = {"q_reversion": Parameter(AtLeast(-self.fastest_growth, 0.05), (orders[:-1],))}
        else:
            allowed = canonical.UnaliasedRoots(self.fastest_growth, 0.05, float(canonical.nyquist(data.grid)))
            roots = {"q_polynomial": Parameter(allowed, (orders,))}
        error_sd = Parameter(error_scale(data, self.n_factors, precision))
        own = {**roots, "q_drift": Parameter(Real()), **self.dynamics_parameters(data), "error_sd": error_sd}
        return self.remedies.parameters(own, data)

    def dynamics_parameters(self, data: CurveData) -> dict[str, Parameter]:
        return var_parameters(self.state_names, data, self.is_stationary)

    def priors(self, data: CurveData) -> dict[str, Any]:
        from numpyro.distributions import Normal

        pricing = {
            "q_reversion": Normal(0.0, 5.0),
            "q_polynomial": Normal(0.0, np.poly(np.full(self.n_priced, -3.0))[1:]),
            "q_drift": Normal(0.0, 10 * 3.0 ** (self.n_priced - 1)),
        }
        return self.remedies.priors(pricing | self.dynamics_priors(data))

    def drift_units(self, data: CurveData) -> np.ndarray:
        return np.ones((len(self.state_names), 1 + len(self.regressor_names)))

    def dynamics_priors(self, data: CurveData) -> dict[str, Any]:
        return shared_priors(self.n_factors, data, self.portfolio_scale(data))

    def portfolio_scale(self, data: CurveData) -> float:
        """A component with orthonormal weights adds up the yields, over the root of their number."""
        return len(data.labels) ** 0.5 if isinstance(self.exact, str) else 1.0

    def starts(self, data: CurveData) -> Iterator[Params]:
        roots = starts.even_polynomials(_CANDIDATES, self.n_priced, self.fastest_growth, self.repeated_root)
        candidates = self.with_drift(data, self._starts_at(data, roots))
        best = np.argsort([start["error_sd"] for start in candidates], kind="stable")[:_STARTS]
        return (self.remedies.start(candidates[i], data) for i in best)

    def random_start(self, data: CurveData, rng: np.random.Generator) -> Params:
        roots = starts.polynomial_at(rng.uniform(size=self.n_priced + 1), self.fastest_growth, self.repeated_root)
        (start,) = self._starts_at(data, [roots])
        return self.remedies.start(self.with_drift(data, [more_convex(start, np.exp(1.5 * rng.normal()))])[0], data)

    def neighbours(self, params: Params, data: CurveData) -> Iterator[Params]:
        same_roots = params | {"q_polynomial": self._polynomial(params)}
        for start in self.with_drift(data, [more_convex(same_roots, factor) for factor in (4.0, 10.0, 30.0)]):
            # Keeping the optimum's error stops the first steps from giving up the fit of the mean curve.
            yield start | {"error_sd": params["error_sd"]}

    def with_drift(self, data: CurveData, candidates: list[Params]) -> list[Params]:
        """Add the least-squares drift and error to each candidate."""
        values = self.priced_sample(data)[0]
        weights = self.pricing_weights(data)
        polynomials = np.array([candidate["q_polynomial"] for candidate in candidates])
        covs = np.array([self.priced_cov(candidate) for candidate in candidates])
        moments = values.mean(axis=0), np.cov(values.T, bias=True)
        drifts, squares = map(np.asarray, starts.profile(polynomials, covs, weights, *moments, data.grid))
        unexplained = ((data.complete() - values) ** 2).sum(axis=1).mean()
        errors = np.sqrt((squares + unexplained) / (len(data.labels) - self.n_factors))
        return [
            start | {"q_drift": drift, "error_sd": error}
            for start, drift, error in zip(candidates, drifts, errors, strict=True)
        ]

    def rough_factors(self, data: CurveData) -> np.ndarray:
        portfolios = data.complete() @ data.constants["weights"].T
        if not self.macro_names:
            return portfolios
        macro = data.observations.to_numpy()[:, len(data.labels) :][:, : len(self.macro_names)]
        return np.hstack([portfolios, fill_dates(macro)])

    def rough_dynamics(self, data: CurveData) -> Params:
        factors = self.rough_factors(data)
        return stationary_var(factors) if self.exact == "none" else regress_var(factors, lags=self.n_lags)

    def rough_states(self, start: Params, data: CurveData) -> np.ndarray:
        return with_lags(self.rough_factors(data), self.n_lags)

    def priced_sample(self, data: CurveData) -> tuple[np.ndarray, Params]:
        """Yields whose portfolios stand for the priced factors, and the starting values that go with them."""
        return data.complete(), {}

    def pricing_weights(self, data: CurveData) -> Any:
        """Give the weights of the portfolios in which the Q dynamics are written."""
        return data.constants["weights"]

    def priced_cov(self, params: Params) -> Any:
        """Give the covariance of those portfolios' shocks."""
        return params["shock_cov"][: self.n_factors, : self.n_factors]

    def pricing(self, params: Params, data: CurveData) -> tuple[GaussianVAR, Affine]:
        weights = jnp.asarray(self.pricing_weights(data))
        cov = self.priced_cov(params)
        return canonical.portfolio_model(self._polynomial(params), params["q_drift"], cov, weights, data.grid)

    def risk_neutral(self, params: Params, data: CurveData) -> GaussianVAR:
        return self.pricing(params, data)[0]

    def log_prices(self, params: Params, data: CurveData, grid: MaturityGrid) -> Affine:
        return widened(log_bond_prices(*self.pricing(params, data), grid), len(self.regressor_names))

    def series_measurement(self, params: Params, data: CurveData) -> tuple[Affine, Array]:
        count = len(self.macro_names)
        macro = Affine(jnp.zeros(count), jnp.eye(count, len(self.regressor_names), self.n_factors))
        if not self.surveys:
            return macro, jnp.zeros(count)
        surveys, error_sd = super().series_measurement(params, data)
        return stacked(macro, surveys), jnp.pad(error_sd, (count, 0))

    def loglik_terms(self, params: Params, data: CurveData) -> Float[Array, " time"]:
        if self.exact == "none":
            return super().loglik_terms(params, data)
        if getattr(data, "gaps", None) is None:
            known = self._known_states(data), jnp.asarray(data.constants["weights"]), len(self.state_names)
            terms = exact.complete_terms(self.system(params, data), data.observations, *known)
        elif self.remedies.has_persistent_errors:
            terms = self._with_errors_as_states(params, data).result().loglik_terms
        else:
            terms = kalman.forward(*self._filter_problem(params, data))[0].loglik_terms * data.observations.dates
        return jnp.where(np.arange(len(terms)) < self.n_lags, 0.0, terms)

    def states(self, params: Params, data: CurveData) -> States:
        if self.exact == "none":
            return super().states(params, data)
        if getattr(data, "gaps", None) is None:
            states = self._known_states(data)
            known = Gaussian(states, jnp.zeros((*states.shape, states.shape[1])))
            return States(known, known)
        if self.remedies.has_persistent_errors:
            forward = self._with_errors_as_states(params, data)
            return States(forward.filtered(), forward.smoothed())
        problem = self._filter_problem(params, data)
        return States(kalman.forward(*problem)[0].filtered, kalman.smooth(*problem))

    def first_state(self, params: Params, data: CurveData) -> Gaussian:
        """Where portfolios are exact, this matters only if the first dates have gaps. Their terms are dropped."""
        mean, cov = (jnp.asarray(data.constants[name]) for name in ("factor_mean", "factor_cov"))
        return Gaussian(jnp.tile(mean, self.n_lags), jnp.tile(cov, [self.n_lags] * 2))

    def error_projection(self, data: CurveData) -> Float[Array, "maturity maturity"]:
        weights = data.constants["weights"]
        return super().error_projection(data) - (self.exact != "none") * weights.T @ weights

    def derived(self, params: Params, data: CurveData) -> dict[str, Array]:
        polynomial = self._polynomial(params)
        if self.repeated_root:
            roots = -jnp.append(params["q_reversion"], params["q_reversion"][-1]).astype(complex)
        else:
            roots = jnp.linalg.eigvals(canonical.companion(polynomial))
        eigenvalues = jnp.exp(roots[jnp.lexsort((-roots.imag, -roots.real))] / data.grid.periods_per_year)
        imaginary = jnp.where(eigenvalues.imag == 0, jnp.nan, eigenvalues.imag)
        return {
            **{f"q_eigenvalue[{i + 1}]": eigenvalues[i].real for i in range(self.n_priced)},
            **{f"q_eigenvalue_imag[{i + 1}]": imaginary[i] for i in range(self.n_priced)},
            "q_long_run_mean": jnp.where(roots.real.max() < -1e-8, params["q_drift"] / polynomial[-1], jnp.nan),
        }

    def notes(self, params: Params, data: CurveData, states: np.ndarray) -> list[str]:
        growth = np.roots([1.0, *np.asarray(self._polynomial(params))]).real.max()
        notes = super().notes(params, data, states)
        if growth > 1e-8:
            notes.append(
                f"The largest Q root is {np.exp(growth / data.grid.periods_per_year):.5f}, above 1: the short rate "
                "has no long-run Q mean, and yields beyond the longest maturity are unreliable. "
                "Set explosive_q=false to forbid this."
            )
        return notes

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        """Factors with the spread of Nelson-Siegel curves, and reversion rates in geometric steps."""
        months = np.array(grid.months)
        shapes = np.hstack([nelson_siegel_loadings(decay * months) for decay in (0.06, 0.2, 0.02)])
        deviations = (shapes * [1.8, 1.5, 1.8, 0.1, 0.3, 0.3, 0.1, 0.3, 0.3]).T * 3
        mean = shapes[:, :3] @ [5.5, -1.5, -0.5]
        sample = mean + np.vstack([deviations, -deviations])
        count = len(self.macro_names)
        constants = self.constants_from(tuple(map(to_label, months)), sample, np.full((len(sample), count), 2.0))
        constants["factor_cov"] += np.diag(np.append(np.zeros(self.n_factors), np.ones(count)))
        rates = np.array([0.03, *(0.4 * 2.0 ** np.arange(self.n_priced - 1))])
        if self.repeated_root:
            rates[-1] = rates[-2]
        polynomial = np.poly(-rates)[1:]
        persistence = np.exp(-0.25 / grid.periods_per_year)
        return {
            "q_reversion": rates[:-1],
            "q_polynomial": polynomial,
            "q_drift": 8.0 * polynomial[-1],
            "mean": constants["factor_mean"],
            "intercept": (1 - persistence) * constants["factor_mean"],
            "transition": persistence * np.eye(len(self.state_names), len(self.regressor_names)),
            "shock_cov": (1 - persistence**2) * constants["factor_cov"],
            "error_sd": np.array(0.05),
        } | self.remedies.calibration(), constants

    def _polynomial(self, params: Params) -> Array:
        if not self.repeated_root:
            return params["q_polynomial"]
        return jnp.poly(-jnp.append(params["q_reversion"], params["q_reversion"][-1]))[1:]

    def _known_states(self, data: CurveData) -> Array:
        values = jnp.asarray(data.observations.values)
        count = len(data.labels)
        factors = [values[:, :count] @ data.constants["weights"].T, values[:, count : count + len(self.macro_names)]]
        return with_lags(jnp.hstack(factors), self.n_lags)

    def _with_errors_as_states(self, params: Params, data: CurveData) -> Forward:
        system = self.system(params, data)
        count = len(data.labels)
        projection = jnp.eye(len(system.error_var)).at[:count, :count].set(self.error_projection(data))
        first = self.first_state(params, data)
        system = dataclasses.replace(system, initial=first, diffuse=None, error_projection=projection)
        return Forward.extended(system, data.observations)

    def _filter_problem(self, params: Params, data: Any) -> tuple[GaussianVAR, Gaussian, Rows]:
        system = self.system(params, data)
        weights = jnp.asarray(data.constants["weights"])
        rows = exact.rows_with_gaps(system, data.observations, weights, data.gaps, self.n_priced)
        return system.dynamics, self.first_state(params, data), rows

    def _starts_at(self, data: CurveData, roots: list[Roots]) -> list[Params]:
        shared = self.rough_dynamics(data) | self.priced_sample(data)[1]
        return [{"q_reversion": rates[:-1], "q_polynomial": polynomial, **shared} for rates, polynomial in roots]
