"""The two-regime model of a falling trend and the lower bound: Kim (2024), appendix K."""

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
from jaxtyping import Float

from atsmjax.analysis.components import fill_gaps
from atsmjax.analysis.var import stationary_var
from atsmjax.core.constraints import AtLeast, Between, PositiveDefinite, Real, Stable
from atsmjax.core.description import Constants, Output
from atsmjax.core.hints import SearchEffort, SearchHints
from atsmjax.core.parameters import Parameter, Params
from atsmjax.core.samplers import Gibbs, Sampler
from atsmjax.data.maturities import parse_maturities, to_label
from atsmjax.data.panel import YieldPanel, columns, series_in, series_values
from atsmjax.errors import InputError, require_flag
from atsmjax.linalg import stationary_covariance
from atsmjax.models.gaussian.parameters import error_scale
from atsmjax.models.jsz.model import JSZ
from atsmjax.models.regimes import gibbs, zlb_prices
from atsmjax.models.regimes.base import RegimeModel
from atsmjax.models.regimes.constraints import persistence_limits
from atsmjax.models.regimes.inputs import RegimeData, portfolio_constants
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Affine
from atsmjax.processes.markov import SwitchingVAR
from atsmjax.runtime.compiling import program

# What makes the second regime one of a lower bound, rather than any spell with another shape of the curve: the bound
# in percent, the short rate's shocks over a year in percentage points, and its `persistence_limits`.
_BOUND_LIMITS = (-2.0, 0.75)
_MOST_VOLATILE = 0.25
# Of the standard deviation of the short rate's moves.
_VOLATILITY_FLOOR = 0.01
# Starts put the dates in the bound regime that are this many percentage points from the lowest short rate.
_NEAR_THE_BOUND = (0.3, 0.15, 0.6)
# And others put the bound at these quantiles of the short rate.
_BOUND_QUANTILES = (0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0)
# Neighbours fit the bound regime to this many of the short rate's largest falls.
_FALLS = 4
_DECAY = 0.06
_OVERNIGHT_NAMES = ("short_rate", "fedfunds", "dff", "effr", "eonia", "estr", "sonia")


def _two_maturities(given: Any) -> tuple[str, ...]:
    if len(labels := tuple(map(to_label, parse_maturities(given)))) != 2:
        raise InputError(f"exact must name two maturities, not {given!r}.")
    return labels


def _inside_limits(bound: Any) -> np.ndarray:
    return np.clip(bound, *np.multiply(_BOUND_LIMITS, 0.9))


class FSZLB(RegimeModel):
    """The short rate is a random walk that two spreads push in normal times, and returns to a bound otherwise.

    Args:
        short_rate: The name of a series with the overnight rate, or `shortest` to let the shortest yield stand for it.
            `auto` takes a series called `short_rate`, `FEDFUNDS` or the like, if there is one.
        exact: The two yields that are priced without error. Where the data lack one, the nearest is taken.
        switching_shape: Give each regime its own intercepts for the other yields. Their errors are persistent, so the
            regimes then tend to follow the curve's shape rather than the bound.
    """

    name: ClassVar[str] = "fs-zlb"
    title: ClassVar[str] = "Falling-stars model with a lower-bound regime"
    search_hints: ClassVar[SearchHints] = SearchHints(SearchEffort(repeats=3, patience=32, budget=128))
    regime_names: ClassVar[tuple[str, ...]] = ("normal", "bound")

    short_rate: str = eqx.field(static=True, default="auto")
    exact: tuple[str, ...] = eqx.field(static=True, default=("24m", "120m"), converter=_two_maturities)
    switching_shape: bool = eqx.field(static=True, default=False)

    def __check_init__(self) -> None:
        require_flag("switching_shape", self.switching_shape)
        if not (isinstance(self.short_rate, str) and self.short_rate):
            raise InputError(f"short_rate must be auto, shortest or the name of a series, not {self.short_rate!r}.")

    @property
    def factor_names(self) -> tuple[str, ...]:
        return ("short_rate", *(f"spread_{label}" for label in self.exact))

    @property
    def series_names(self) -> tuple[str, ...]:
        return () if self.short_rate in ("auto", "shortest") else (self.short_rate,)

    def for_data(self, panel: YieldPanel) -> "FSZLB":
        name = self.short_rate
        if name == "auto":
            name = next((series for series in series_in(panel) if series.lower() in _OVERNIGHT_NAMES), "shortest")
        left = list(panel.months[name == "shortest" :])
        chosen = []
        if len(left) < 3:
            raise InputError(f"{self.name} needs a short rate and at least three longer yields.")
        for months in reversed(parse_maturities(self.exact)):
            chosen.append(left.pop(int(np.abs(np.array(left) - months).argmin())))
        return FSZLB(name, _two_maturities(chosen), self.switching_shape)

    def named_months(self, panel: YieldPanel) -> list[float]:
        """The shortest yield may stand for the short rate."""
        return [panel.months[0], *parse_maturities(self.exact)]

    def check(self, panel: YieldPanel) -> None:
        JSZ(3 - len(self.series_names), "pcs").check(panel)
        if self.for_data(panel).exact != self.exact:
            raise InputError(f"The yields at {' and '.join(self.exact)} are needed, and are not both among the data.")
        if self.series_names and np.isfinite(series_values(panel, self.short_rate)).mean() < 0.5:
            raise InputError(f"The short rate {self.short_rate} is missing on most dates.")

    def constants(self, panel: YieldPanel) -> Constants:
        return self._constants(fill_gaps(columns(panel, self.series_names), 3), panel.months)

    def parameters(self, data: RegimeData, precision: str = "float64") -> dict[str, Parameter]:
        spreads = self.factor_names[1:]
        regimes = self.regime_names
        year = data.grid.periods_per_year
        errors = error_scale(data, 3, precision)
        moves = float(data.constants["short_rate_sd"])
        most = _MOST_VOLATILE**2 / year
        others = tuple(map(to_label, self._with_errors(data.grid)))
        return {
            "decay": Parameter(AtLeast(0.0, 0.01)),
            "spread_mean": Parameter(Real(), (regimes, spreads)),
            "shape": Parameter(Real(), (*[regimes] * self.switching_shape, others)),
            "short_rate_response": Parameter(Real(), (spreads,)),
            "bound": Parameter(Between(*_BOUND_LIMITS)),
            "bound_persistence": Parameter(Between(*persistence_limits(data.grid))),
            "normal_var": Parameter(AtLeast((_VOLATILITY_FLOOR * moves) ** 2, (0.1 * moves) ** 2)),
            "bound_var": Parameter(Between(_VOLATILITY_FLOOR**2 * min(moves**2, most), most)),
            "transition": Parameter(Stable(len(data.complete()) / 2), (spreads, spreads)),
            "shock_cov": Parameter(PositiveDefinite(), (spreads, spreads), "symmetric"),
            "error_var": Parameter(AtLeast(errors.floor**2, errors.knee**2)),
            "stay_probability": Parameter(Between(0.0, 1.0), (regimes,)),
        }

    def priors(self, data: RegimeData) -> dict[str, Any]:
        from numpyro.distributions import Beta, InverseGamma, InverseWishart, LogNormal, Normal

        year = data.grid.periods_per_year
        return {
            "decay": LogNormal(np.log(_DECAY), 1.0),
            "spread_mean": Normal(0.0, 3.0),
            "shape": Normal(0.0, 1.0),
            "short_rate_response": Normal(0.0, 3.0 / year),
            "bound": Normal(0.0, 0.5),
            "bound_persistence": Normal(0.5, 0.5),
            "normal_var": InverseGamma(2.0, 1.0 / year),
            "bound_var": InverseGamma(2.0, 0.01 / year),
            "transition": Normal(np.exp(-1 / year) * np.eye(2), (3 / year) ** 0.5),
            "shock_cov": InverseWishart(4.0, np.eye(2) / year),
            "error_var": InverseGamma(1.0, 0.03**2),
            "stay_probability": Beta(2.0 * year, 1.0),
        }

    def starts(self, data: RegimeData) -> Iterator[Params]:
        """The likelihood has an optimum for each level at which the short rate rested for a while."""
        first = [self._start(data, near, _DECAY) for near in _NEAR_THE_BOUND]
        levels = np.unique(_inside_limits(np.quantile(self._short_rate(data), _BOUND_QUANTILES)))
        return itertools.chain(first, (first[0] | {"bound": level} for level in levels))

    def random_start(self, data: RegimeData, rng: np.random.Generator) -> Params:
        start = self._start(data, 0.3 * np.exp(rng.normal()), _DECAY * np.exp(0.3 * rng.normal()))
        short = self._short_rate(data)
        low = short[short < max(_BOUND_LIMITS[1] + 0.5, np.quantile(short, 0.1))]
        return start | {
            "bound": _inside_limits(rng.choice(low) + 0.1 * rng.normal()) if len(low) else start["bound"],
            "bound_persistence": persistence_limits(data.grid)[1] * rng.uniform(0.3, 0.99),
            "bound_var": start["bound_var"] * 3 * rng.uniform(0.2, 1.0) ** 2,
        }

    def neighbours(self, params: Params, data: RegimeData) -> Iterator[Params]:
        """A calmer or a wider bound regime takes in other dates."""
        most = _MOST_VOLATILE**2 / data.grid.periods_per_year
        slowest = persistence_limits(data.grid)[1]
        for share, persistence in itertools.product((0.1, 0.9), (0.6, 0.97)):
            yield params | {
                "bound": _inside_limits(params["bound"]),
                "bound_var": np.array(share * most),
                "bound_persistence": np.array(persistence * slowest),
            }
        # A regime that no date is in leaves its own intercepts anywhere.
        alike = {"spread_mean": params["spread_mean"][[0, 0]]}
        alike |= {"shape": params["shape"][[0, 0]]} if self.switching_shape else {}
        yield from self._on_falls(data, params | alike | {"bound_var": np.array(most / 40)})

    def samplers(self) -> dict[str, Sampler]:
        return {"gibbs": Gibbs(partial(gibbs.sweep, self))}

    def physical(self, params: Params, data: RegimeData) -> SwitchingVAR:
        persistence = params["bound_persistence"]
        stay = params["stay_probability"]
        short = jnp.stack([jnp.append(1.0, params["short_rate_response"]), persistence * jnp.eye(3)[0]])
        spreads = jnp.tile(jnp.pad(params["transition"], ((0, 0), (1, 0))), (2, 1, 1))
        variances = jnp.stack([params["normal_var"], params["bound_var"]])
        return SwitchingVAR(
            jnp.zeros((2, 3)).at[1, 0].set((1 - persistence) * params["bound"]),
            jnp.concatenate([short[:, None], spreads], axis=1),
            jnp.tile(jnp.pad(params["shock_cov"], (1, 0)), (2, 1, 1)).at[:, 0, 0].set(variances),
            jnp.where(jnp.eye(2), stay[:, None], 1 - stay[:, None]),
        )

    def log_prices(self, params: Params, data: RegimeData, grid: MaturityGrid) -> Affine:
        return jax.vmap(Affine.times, (0, None))(self.yields(params, data, grid.months), jnp.asarray(-grid.years / 100))

    def yields(self, params: Params, data: RegimeData, months: tuple[float, ...]) -> Affine:
        """Between the data's maturities the `shape` is joined by lines, and beyond them it is flat."""
        quoted = (0.0,) * len(self.series_names) + data.grid.months
        joined = np.array([np.interp(months, quoted, np.equal(quoted, m)) for m in self._with_errors(data.grid)])
        loadings = zlb_prices.loadings(params["decay"], months, quoted[0], parse_maturities(self.exact))
        intercepts = params["spread_mean"] @ loadings[:, 1:].T + params["shape"] @ joined
        return Affine(intercepts, jnp.tile(loadings, (2, 1, 1)))

    def measurement(self, params: Params, data: RegimeData) -> Affine:
        return self.yields(params, data, data.grid.months + (0.0,) * len(self.series_names))

    def short_rates(self, params: Params, data: RegimeData) -> Affine:
        return Affine(jnp.zeros(2), jnp.tile(jnp.eye(3)[0], (2, 1)))

    def error_var(self, params: Params) -> Array:
        return params["error_var"]

    def loglik_terms(self, params: Params, data: RegimeData) -> Float[Array, " time"]:
        """NaN unless the spreads are stationary."""
        settles = jnp.isfinite(stationary_covariance(*jax.lax.stop_gradient((params["transition"], jnp.eye(2))))).all()
        return jnp.where(settles, super().loglik_terms(params, data), jnp.nan)

    def output_layout(self, data: RegimeData) -> dict[str, Output]:
        trend = Output("The short rate and its trend", self.state_unit, ("short_rate", "i_star"))
        return super().output_layout(data) | {"trend": trend}

    def outputs(self, params: Params, data: RegimeData, states: Array) -> dict[str, Array]:
        to_come = jnp.linalg.solve(jnp.eye(2) - params["transition"].T, params["short_rate_response"])
        trend = jnp.column_stack([states[:, 0], states[:, 0] + states[:, 1:3] @ to_come])
        return super().outputs(params, data, states) | {"trend": trend}

    def transitions(self, params: Params, data: RegimeData) -> dict[str, Array]:
        """Those of normal times."""
        pricing = zlb_prices.transition(params["decay"], data.grid.periods_per_year)
        return {"p": self.physical(params, data).transition[0], "q": pricing}

    def derived(self, params: Params, data: RegimeData) -> dict[str, Array]:
        own = {f"short_rate_sd[{name}]": params[f"{name}_var"] ** 0.5 for name in self.regime_names}
        return own | {"error_sd": params["error_var"] ** 0.5} | super().derived(params, data)

    def notes(self, params: Params, data: RegimeData, states: np.ndarray) -> list[str]:
        notes = [f"The shortest yield, {data.labels[0]}, stands for the short rate."] * (not self.series_names)
        if (count := states[:, 4].sum()) < data.grid.periods_per_year:
            notes.append(f"The bound regime rests on about {count:.0f} dates, so its estimates are unreliable.")
        return notes

    def tables(self, params: Params, data: RegimeData, method: str, n_free: int) -> dict[str, pd.DataFrame]:
        found = _nearest_without_arbitrage(self, params, data)
        table = pd.DataFrame(np.array(found), list(self.regime_names), ["level", "slope", "curvature", "distance_bp"])
        return {"The Q drifts nearest to the intercepts": table}

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        year = grid.periods_per_year
        params = {
            "decay": np.array(_DECAY),
            "spread_mean": np.array([[0.5, 1.4], [0.4, 1.8]]),
            "shape": self._no_shape(grid),
            "short_rate_response": np.array([1.5, -0.3]) / year,
            "bound": np.array(0.1),
            "bound_persistence": np.exp(-8.0 / year),
            "normal_var": np.array(0.4 / year),
            "bound_var": np.array(0.005 / year),
            "transition": np.exp(-0.5 / year) * np.eye(2),
            "shock_cov": np.array([[0.4, 0.4], [0.4, 0.8]]) / year,
            "error_var": np.array(0.05**2),
            "stay_probability": np.exp(-np.array([0.2, 0.3]) / year),
        }
        curve = np.append(3.0 + 1.5 * (1 - np.exp(-np.array(grid.months) / 50)), [3.0] * len(self.series_names))
        return params, self._constants(curve + 0.2 * np.vstack([np.eye(len(curve)), -np.eye(len(curve))]), grid.months)

    def _with_errors(self, grid: MaturityGrid) -> list[float]:
        exact = parse_maturities(self.exact)
        return [months for months in grid.months[not self.series_names :] if months not in exact]

    def _no_shape(self, grid: MaturityGrid) -> np.ndarray:
        return np.zeros((2,) * self.switching_shape + (len(self._with_errors(grid)),))

    def _constants(self, rates: np.ndarray, months: tuple[float, ...]) -> Constants:
        places = [len(months) if self.series_names else 0, *(months.index(m) for m in parse_maturities(self.exact))]
        spread = np.array(np.diff(rates[:, places[0]]).std())
        return portfolio_constants(rates, np.eye(rates.shape[1])[places]) | {"short_rate_sd": spread}

    def _on_falls(self, data: RegimeData, start: Params) -> Iterator[Params]:
        """Where rates never rest, the highest optimum can spend the bound regime on one or two sharp falls."""
        short = self._short_rate(data)
        slowest = persistence_limits(data.grid)[1]
        for date, bound in itertools.product(np.argsort(np.diff(short))[:_FALLS], _inside_limits(_BOUND_LIMITS)):
            before, after = short[date : date + 2] - bound
            if 0 < after < slowest * before:
                yield start | {
                    "bound": bound,
                    "bound_persistence": after / before,
                    "stay_probability": np.array([0.99, 0.1]),
                }

    def _short_rate(self, data: RegimeData) -> np.ndarray:
        return data.sample() @ data.constants["weights"][0]

    def _start(self, data: RegimeData, near: float, decay: float) -> Params:
        short, *exact = data.constants["weights"] @ data.sample().T
        spreads = (exact - short).T
        var = stationary_var(spreads)
        moves = np.diff(short)
        low = short <= max(short.min() + near, np.quantile(short, 0.1))
        return var | {
            "decay": np.array(decay),
            "spread_mean": np.array([spreads.mean(axis=0)] * 2),
            "shape": self._no_shape(data.grid),
            "short_rate_response": np.zeros(2),
            "bound": _inside_limits(short[low].mean()),
            "bound_persistence": persistence_limits(data.grid)[1] ** 2,
            "normal_var": moves.var(),
            "bound_var": (_MOST_VOLATILE / 2) ** 2 / data.grid.periods_per_year,
            "error_var": 0.02 * spreads.var(axis=0).mean(),
            "stay_probability": np.full(2, np.exp(-0.3 / data.grid.periods_per_year)),
        }


@program(0, plain=True)
def _nearest_without_arbitrage(model: FSZLB, params: Params, data: RegimeData) -> Array:
    shortest, *longer = (0.0,) * len(model.series_names) + data.grid.months
    grid = MaturityGrid(tuple(longer), data.grid.periods_per_year)
    intercepts = model.yields(params, data, grid.months).intercept
    exact = parse_maturities(model.exact)
    return zlb_prices.nearest_drifts(params["decay"], intercepts, model.physical(params, data), shortest, exact, grid)
