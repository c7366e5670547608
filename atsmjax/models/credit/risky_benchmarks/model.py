"""Treasuries, swaps, OIS and CDS in an economy whose government can default."""

import dataclasses
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax import filters
from atsmjax.analysis.forecasts import forecast_moments
from atsmjax.core.description import Constants, Example, Output, Stage, States
from atsmjax.core.estimators import Estimator, MaximumLikelihood, Staged
from atsmjax.core.hints import ReportSpec, SearchEffort, SearchHints
from atsmjax.core.model import Model
from atsmjax.core.parameters import Parameter, Params
from atsmjax.data.instruments import InstrumentPanel
from atsmjax.data.panel import series_columns
from atsmjax.errors import InputError, as_names, require_choice, require_flag
from atsmjax.filters import Observations, Particles
from atsmjax.filters.autocorrelated import with_autocorrelation
from atsmjax.filters.nonlinear import Forward
from atsmjax.models import autocorrelation
from atsmjax.models.credit.options import require_early_cds
from atsmjax.models.credit.risky_benchmarks import dynamics, filtering, findings, inputs, parameters
from atsmjax.models.credit.risky_benchmarks.curves import QUARTER, Economy
from atsmjax.models.credit.risky_benchmarks.dynamics import ADDED, FRICTIONS, MACRO, STATES, TRENDS
from atsmjax.models.credit.risky_benchmarks.inputs import ERRORS, BenchmarkData
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Gaussian, aggregate

_YEARS = (1, 3, 5, 7, 10, 15)
_COLUMNS = (
    *(
        f"{curve}_{years}y_{unit}"
        for curve, unit in (("treasury", "pct"), ("swap", "pct"), ("cds", "bp"))
        for years in _YEARS
    ),
    *(f"{name}_pct" for name in ("ois_1m", "ois_1y", "ois_5y", "ois_10y", "libor_1m", "bill_1m")),
)
_MACRO_FILTER = Particles(4096, "rao-blackwell")
_PRICE_FILTER = Particles(1024, look_ahead=True)
_BURN_IN = 600
# The starts' risk aversion, eis and time preference. With a higher eis, utility may not exist at the sample's growth.
_PREFERENCES = ((2.0, 1.2, 1.0), (6.0, 1.2, 1.0))
# A low eis lets a trend in growth move rates, and leads to the higher optima.
_WITH_TRENDS = ((4.0, 0.35, 0.5), (2.0, 0.5, 0.5), (1.5, 0.5, 0.2))


class RiskyBenchmarks(Model):
    """Augustin, Chernov, Schmid and Song: how much of the swap spread is the government's default risk.

    Args:
        consumption, price_index, output: The names of the series with their levels.
        spending: That of the government's spending, as a share of output.
        quarterly: Those of the four options whose series have one figure a quarter; by default as the data have them.
        early_cds: The premium to assume, in percent per year, from the first Treasury yield to the first CDS quote.
        refit_variances: Let the second stage move the variances' dynamics, and their effect on growth and inflation.
        inflation_trend, growth_trend: Make inflation, or the growth of consumption, a slow trend plus noise. The
            second stage estimates the trends, and holds expectations near those of the first and the frictions
            near their measures.
        hazard_factor: Add a factor that moves only the hazard of default.
        fit_ois: Fit the OIS curve as the swaps are. The appendix holds it out.
        autocorrelated_errors: Let the errors of the prices follow an AR(1). There is then no `particle` method.
    """

    name: ClassVar[str] = "risky-benchmarks"
    title: ClassVar[str] = "Benchmark rates when the government is risky"
    # A start takes seconds, so further ones are left to the user.
    search_hints: ClassVar[SearchHints] = SearchHints(SearchEffort(budget=0), is_slow=True)
    instruments: ClassVar[tuple[str, ...]] = inputs.INSTRUMENTS
    example: ClassVar[Example] = Example(_COLUMNS, "monthly", 300)

    consumption: str = eqx.field(static=True, default="real_consumption")
    price_index: str = eqx.field(static=True, default="cpi")
    output: str = eqx.field(static=True, default="real_gdp")
    spending: str = eqx.field(static=True, default="government_share")
    quarterly: tuple[str, ...] = eqx.field(static=True, default=("auto",), converter=partial(as_names, "quarterly"))
    early_cds: float | None = eqx.field(static=True, default=None)
    refit_variances: bool = eqx.field(static=True, default=False)
    inflation_trend: bool = eqx.field(static=True, kw_only=True, default=False)
    growth_trend: bool = eqx.field(static=True, kw_only=True, default=False)
    hazard_factor: bool = eqx.field(static=True, kw_only=True, default=False)
    fit_ois: bool = eqx.field(static=True, kw_only=True, default=False)
    autocorrelated_errors: bool = autocorrelation.option()

    def __check_init__(self) -> None:
        for name in ("refit_variances", *ADDED, "fit_ois"):
            require_flag(name, getattr(self, name))
        autocorrelation.check(self.autocorrelated_errors)
        require_early_cds(self.early_cds)
        if not all(isinstance(name, str) for name in self.series_names) or len(set(self.series_names)) < len(MACRO):
            raise InputError(f"{', '.join(inputs.OPTIONS.values())} must name four different series.")
        for option in () if self.quarterly == ("auto",) else self.quarterly:
            require_choice("quarterly series", option, list(inputs.OPTIONS.values()))

    @property
    def state_names(self) -> tuple[str, ...]:
        return (*STATES, *self._added)

    @property
    def factor_names(self) -> tuple[str, ...]:
        return (*FRICTIONS, *self._added)

    @property
    def index_names(self) -> tuple[str, ...]:
        return self.consumption, self.price_index, self.output

    @property
    def series_names(self) -> tuple[str, ...]:
        return tuple(getattr(self, option) for option in inputs.OPTIONS.values())

    @property
    def stages(self) -> tuple[Stage, ...]:
        first = (*parameters.OF_VARIANCES, *parameters.OF_MACRO)
        later = (name for name in self._blocks if name not in first)
        second = (*tuple(parameters.OF_VARIANCES) * self.refit_variances, *later)

        def log_prior(params: Params, data: BenchmarkData) -> Array:
            return _log_prior(second, params, data) + parameters.log_prior_of_economy(params)

        def with_macro(params: Params, data: BenchmarkData) -> Array:
            return self._macro_terms(params, data).sum() + log_prior(params, data)

        def together(params: Params, data: BenchmarkData) -> Array:
            return jnp.append(self.loglik_terms(params, data), log_prior(params, data))

        macro = Stage("macro", self._macro_space, _MACRO_FILTER, self._macro_terms, first, partial(_log_prior, first))
        prices = Stage("prices", self._price_space, _PRICE_FILTER, self._price_terms, second, log_prior)
        if self.refit_variances or self._has_trends:
            prices = prices._replace(rest=with_macro, together=together)
        return macro._replace(climbing=1 / 64), prices

    def for_data(self, panel: InstrumentPanel) -> "RiskyBenchmarks":
        seen = np.isfinite(series_columns(panel, self.series_names))
        return self._with_quarterly(~(seen[1:] & seen[:-1]).any(axis=0))

    def for_simulation(self, layout: InstrumentPanel) -> "RiskyBenchmarks":
        if layout.frequency != "monthly":
            raise InputError(f"{self.name} is monthly, not {layout.frequency}.")
        return self._with_quarterly(name != "inflation" for name in MACRO)

    def check(self, panel: InstrumentPanel) -> None:
        inputs.check(panel, self.series_names, self._spans)

    def preprocess(self, panel: InstrumentPanel) -> InstrumentPanel:
        return inputs.from_first_treasury(panel)

    def prepare(self, panel: InstrumentPanel, constants: Constants, length: int) -> BenchmarkData:
        return BenchmarkData.of(panel, self.series_names, self._spans, length, self.early_cds, self.fit_ois)

    def parameters(self, data: BenchmarkData, precision: str = "float64") -> dict[str, Parameter]:
        return self._blocks

    def default_fixed(self, data: BenchmarkData) -> dict[str, Any]:
        return parameters.default_fixed(data, self._added)

    def priors(self, data: BenchmarkData) -> dict[str, Any]:
        return parameters.priors()

    def starts(self, data: BenchmarkData) -> Iterator[Params]:
        return (_start(data, self._added, *own) for own in (_WITH_TRENDS if self._has_trends else _PREFERENCES))

    def random_start(self, data: BenchmarkData, rng: np.random.Generator) -> Params:
        drawn = {"macro_on_variances": 0.2 * rng.normal(size=(4, 2))}
        eis = (0.5 if self._has_trends else 1.5) * np.exp(0.3 * rng.normal())
        return _start(data, self._added, 1.5 + 3 * rng.exponential(), eis, 1.0) | drawn

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        return parameters.calibration(self._added), {}

    def estimators(self) -> dict[str, Estimator]:
        """Particles are the appendix's way. With our added factors they take too long to be the default."""
        particle: dict[str, Estimator] = {"particle": Staged(takes_particles=True, states=self._particle_states)}
        deterministic: dict[str, Estimator] = {"stages": Staged(), "mle": MaximumLikelihood()}
        if self.autocorrelated_errors:
            return deterministic
        return deterministic | particle if self._added else particle | deterministic

    def loglik_terms(self, params: Params, data: BenchmarkData) -> Float[Array, " time"]:
        macro = self._macro_filter(params, data)
        prices = filters.extended_filter(*filtering.price_system(params, data, macro.filtered.mean))
        return macro.loglik_terms + prices.loglik_terms

    def states(self, params: Params, data: BenchmarkData) -> States:
        system, spreads = self._price_space(params, data)
        forward = Forward.extended(system, spreads)
        latent = forward.filtered(), forward.smoothed()
        return States(*(filtering.joined(system.inputs, own, spreads) for own in latent))

    def curves(self, params: Params, data: BenchmarkData, states: Array, grid: MaturityGrid) -> dict[str, Array]:
        return findings.curves(params, data, states)

    def output_layout(self, data: BenchmarkData) -> dict[str, Output]:
        return findings.layout(data)

    def outputs(self, params: Params, data: BenchmarkData, states: Array) -> dict[str, Array]:
        return findings.by_date(params, data, states)

    def forecast(self, params: Params, data: BenchmarkData, current: Gaussian, horizon: int) -> tuple[Array, Array]:
        quotes = Economy.of(params).quotes(data.contracts)
        mean, var = forecast_moments(dynamics.physical(params), quotes, current, horizon)
        return mean, var + (_error_root(params, data) ** 2).sum(axis=1)

    def simulate(self, params: Params, data: BenchmarkData, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        """A history without a default."""
        path_key, quote_key, figure_key = jax.random.split(key, 3)
        root = _error_root(params, data)
        process, figures = aggregate(dynamics.physical(params), filtering.figure_weights(self._spans))
        size = len(self.state_names)
        first = jnp.pad(dynamics.mean_state(params), (0, len(process.intercept) - size))
        path = process.path(path_key, first, _BURN_IN + length)[_BURN_IN:]
        quotes = jax.vmap(Economy.of(params).quotes(data.contracts))(path[:, :size])
        noise = jax.random.normal(quote_key, (length, root.shape[1]))
        quotes += with_autocorrelation(noise, params.get(autocorrelation.NAME)) @ root.T
        found = figures(path) + params["macro_error_sd"] * jax.random.normal(figure_key, (length, len(MACRO)))
        return path[:, :size], jnp.hstack([quotes, inputs.as_levels(found, self._spans, data)])

    def transitions(self, params: Params, data: BenchmarkData) -> dict[str, Array]:
        return {"p": dynamics.physical(params).transition, "q": Economy.of(params).process.transition}

    def derived(self, params: Params, data: BenchmarkData) -> dict[str, Array]:
        return findings.derived(params)

    def why_invalid(self, params: Params, data: BenchmarkData) -> str | None:
        return findings.why_invalid(params)

    def notes(self, params: Params, data: BenchmarkData, states: np.ndarray) -> list[str]:
        return findings.notes(params, data, states)

    def report_spec(self, panel: InstrumentPanel) -> ReportSpec:
        return ReportSpec(findings.HEADLINE, findings.PLAUSIBLE, findings.VARIANTS)

    @property
    def _added(self) -> tuple[str, ...]:
        return tuple(name for name in ADDED if getattr(self, name))

    @property
    def _has_trends(self) -> bool:
        return bool(TRENDS.keys() & self._added)

    @property
    def _blocks(self) -> dict[str, Parameter]:
        optional = parameters.of_added(self._added) | autocorrelation.parameters(self.autocorrelated_errors)
        return parameters.OF_PRICES | parameters.OF_VARIANCES | parameters.OF_MACRO | optional

    @property
    def _spans(self) -> tuple[int, ...]:
        return tuple(QUARTER if option in self.quarterly else 1 for option in inputs.OPTIONS.values())

    def _with_quarterly(self, flags: Iterable[bool]) -> "RiskyBenchmarks":
        found = tuple(option for option, flag in zip(inputs.OPTIONS.values(), flags, strict=True) if flag)
        return dataclasses.replace(self, quarterly=found) if self.quarterly == ("auto",) else self

    def _macro_space(self, params: Params, data: BenchmarkData) -> tuple[filters.StateSpace, Observations]:
        return filtering.macro_system(params, self._spans), data.macro

    def _macro_filter(self, params: Params, data: BenchmarkData) -> filters.FilterResult:
        """The extended filter takes the four rows as they are, where the linear one would make twenty of them."""
        return filters.extended_filter(*self._macro_space(params, data))

    def _macro_terms(self, params: Params, data: BenchmarkData) -> Array:
        return self._macro_filter(params, data).loglik_terms

    def _price_space(self, params: Params, data: BenchmarkData) -> tuple[filters.NonlinearStateSpace, Observations]:
        return filtering.price_system(params, data, self._macro_filter(params, data).filtered.mean)

    def _price_terms(self, params: Params, data: BenchmarkData) -> Array:
        return filters.extended_filter(*self._price_space(params, data)).loglik_terms

    def _particle_states(self, params: Params, data: BenchmarkData) -> States:
        """Estimate the states with a fixed seed, so that they are a function of the estimates."""
        system, spreads = self._price_space(params, data)
        key = jax.random.key(0)
        filtered = filters.particle_filter(key, system, spreads, Particles(_PRICE_FILTER.count)).filtered
        smoothed = filters.particle_smoother(key, system, spreads, _PRICE_FILTER)[0]
        return States(*(filtering.joined(system.inputs, own, spreads) for own in (filtered, smoothed)))


def _log_prior(blocks: tuple[str, ...], params: Params, data: BenchmarkData) -> Array:
    priors = parameters.priors()
    return sum(
        (priors[name].log_prob(params[name]).sum() for name in blocks if name != "second_variance_share"), jnp.zeros(())
    )


def _start(data: BenchmarkData, added: tuple[str, ...], risk_aversion: float, eis: float, impatience: float) -> Params:
    """The calibration, with the sample's means and wide errors."""
    start = parameters.calibration(added)
    figures = data.macro.to_numpy()
    own = {"macro_mean": np.nanmean(figures, axis=0), "macro_on_variances": start["macro_on_variances"] / 2}
    given = {
        "risk_aversion": risk_aversion,
        "eis": eis,
        "time_preference": impatience,
        "error_sd": [0.5, 0.15, 0.1, 0.01],
    }
    return start | own | {name: np.array(value) for name, value in given.items()}


def _error_root(params: Params, data: BenchmarkData) -> Float[Array, "quote row"]:
    """A quote has the error of its own row, and those of the quote that it is measured against."""
    rows = data.rows
    root = np.zeros((len(data.contracts), len(rows)))
    for i, row in enumerate(rows):
        root[row.place] = np.eye(len(rows))[i] + (0.0 if row.less is None else root[row.less])
    return root * params["error_sd"][np.array([ERRORS.index(row.error) for row in rows])]
