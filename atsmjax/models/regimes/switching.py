"""The Gaussian affine model with Markov-switching regimes."""

import itertools
from collections.abc import Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.analysis.components import fill_gaps
from atsmjax.analysis.var import regress_var
from atsmjax.core.constraints import Between, Constraint, Real
from atsmjax.core.description import Constants
from atsmjax.core.estimators import Estimator, ExpectationMaximisation, with_alternatives
from atsmjax.core.hints import SearchEffort, SearchHints
from atsmjax.core.parameters import Parameter, Params
from atsmjax.data.panel import YieldPanel
from atsmjax.errors import InputError, require_choice, require_count, require_flag, require_share
from atsmjax.models.jsz import canonical
from atsmjax.models.jsz.model import JSZ
from atsmjax.models.jsz.portfolio import exact_option, named_exact
from atsmjax.models.regimes import starts
from atsmjax.models.regimes.base import RegimeModel
from atsmjax.models.regimes.constraints import EachRow, OrderedScales, Shares
from atsmjax.models.regimes.em import em_step
from atsmjax.models.regimes.inputs import RegimeData, portfolio_constants
from atsmjax.pricing import MaturityGrid
from atsmjax.pricing.regimes import regime_log_prices
from atsmjax.processes import Affine
from atsmjax.processes.markov import SwitchingVAR, stationary_shares

PRICES = ("exact", "approximate")
PROBABILITIES = ("constant", "priced", "factors")
_SKEWS = (1.0, 2.5, 0.4)
# Neighbours multiply the errors, and the differences between the regimes' Q drifts, by these.
_LOOSENINGS = ((2.0, 1.0), (4.0, 1.0), (1.5, 0.6), (1.5, 1.4), (3.0, 0.3))


class RegimeSwitching(RegimeModel):
    """Dai, Singleton and Yang (2007) and Bansal and Zhou (2002), as in Kim (2024), section 5.2.

    Under Q each regime, if it lasted for ever, would be a JSZ model with a drift and shocks of its own.

    Args:
        n_regimes: They are ordered by the volatility of the first factor, the calmest first.
        prices: `exact` (M1), where the regimes share their Q roots, or `approximate` (M2), where each has its own.
        probabilities: Of switching: `constant` and the same under both measures; constant and `priced`, with their
            own under Q; or priced and, under P, dependent on the `factors`.
        switching_transition: Give each regime its own P transition matrix, beside its intercept and shocks.
        volatility_floor: No shock's standard deviation falls below this share of the whole sample's.
        n_factors, exact, explosive_q: As for `JSZ`; `exact` cannot be `none`.
    """

    name: ClassVar[str] = "regime-switching"
    title: ClassVar[str] = "Regime-switching Gaussian affine model"
    search_hints: ClassVar[SearchHints] = SearchHints(SearchEffort(repeats=3, patience=48, budget=192), is_slow=True)

    n_regimes: int = eqx.field(static=True, default=2)
    n_factors: int = eqx.field(static=True, default=3)
    prices: str = eqx.field(static=True, default="exact")
    probabilities: str = eqx.field(static=True, default="constant")
    switching_transition: bool = eqx.field(static=True, default=False)
    volatility_floor: float = eqx.field(static=True, default=0.05)
    exact: str | tuple[str, ...] = eqx.field(static=True, default="pcs", converter=exact_option)
    explosive_q: bool = eqx.field(static=True, default=True)

    def __check_init__(self) -> None:
        require_count("n_regimes", self.n_regimes)
        require_choice("kind of prices", self.prices, PRICES)
        require_choice("kind of probabilities", self.probabilities, PROBABILITIES)
        require_flag("switching_transition", self.switching_transition)
        require_share("volatility_floor", self.volatility_floor)
        if self.core.exact == "none":
            raise InputError(f"{self.name} needs portfolios that are priced exactly: exact cannot be none.")
        if self.n_regimes == 1 and self.probabilities != "constant":
            raise InputError("With one regime there are no probabilities to price.")

    @property
    def core(self) -> JSZ:
        return JSZ(self.n_factors, self.exact, explosive_q=self.explosive_q)

    @property
    def factor_names(self) -> tuple[str, ...]:
        return self.core.state_names

    @property
    def regime_names(self) -> tuple[str, ...]:
        return tuple(str(i + 1) for i in range(self.n_regimes))

    def named_months(self, panel: YieldPanel) -> list[float]:
        return named_exact(self.exact)

    def check(self, panel: YieldPanel) -> None:
        self.core.check(panel)
        if len(panel.dates) < (needed := 4 * (self.n_factors + 1) * self.n_regimes):
            raise InputError(f"Too few dates: {self.n_regimes} regimes need at least {needed}, not {len(panel.dates)}.")

    def constants(self, panel: YieldPanel) -> Constants:
        rates = fill_gaps(panel.values, self.n_factors)
        weights = self.core.constants(panel)["weights"]
        pooled = np.linalg.cholesky(regress_var(rates @ weights.T)["shock_cov"])
        return portfolio_constants(rates, weights) | {"shock_sd": np.diag(pooled)}

    def parameters(self, data: RegimeData, precision: str = "float64") -> dict[str, Parameter]:
        regimes = self.regime_names
        factors = self.factor_names
        core = self.core.parameters(data, precision)
        roots = core["q_polynomial"]
        pooled = data.constants["shock_sd"]
        if self.prices == "approximate":
            roots = Parameter(EachRow(roots.constraint, len(regimes)), (regimes, *roots.layout.axes))
        pairs = tuple(f"{factors[i]},{factors[j]}" for i, j in zip(*np.tril_indices(len(factors), -1), strict=True))
        found = {
            "q_polynomial": roots,
            "q_drift": Parameter(Real(), (regimes,)),
            "intercept": Parameter(Real(), (regimes, factors)),
            "transition": Parameter(Real(), (*[regimes] * self.switching_transition, factors, factors)),
            "shock_sd": Parameter(OrderedScales(self.volatility_floor * pooled, 0.3 * pooled), (regimes, factors)),
            "shock_loading": Parameter(Real(), (regimes, pairs)),
            "switch_probability": self._switches(),
            **({"q_switch_probability": self._switches()} if self.probabilities != "constant" else {}),
            **({"stay_slope": Parameter(Real(), (regimes, factors))} if self.probabilities == "factors" else {}),
            "error_sd": core["error_sd"],
        }
        return {name: parameter for name, parameter in found.items() if parameter.layout.size}

    def priors(self, data: RegimeData) -> dict[str, Any]:
        from numpyro.distributions import Beta, HalfNormal, Normal

        scale = self.core.portfolio_scale(data)
        year = data.grid.periods_per_year
        switches = Beta(1.5, 1.5 * max(year, 2) * max(self.n_regimes - 1, 1))
        return self.core.priors(data) | {
            "shock_sd": HalfNormal(5 * scale / year**0.5),
            "shock_loading": Normal(0.0, 2.0),
            "switch_probability": switches,
            "q_switch_probability": switches,
            "stay_slope": Normal(0.0, 2 / scale),
        }

    def starts(self, data: RegimeData) -> Iterator[Params]:
        pricing = next(self.core.starts(data))
        tried = itertools.product(_SKEWS, starts.signals(data))
        some = itertools.islice(tried, 1 if self.n_regimes == 1 else None)
        return (self._start(data, pricing, signal, skew) for skew, signal in some)

    def random_start(self, data: RegimeData, rng: np.random.Generator) -> Params:
        pricing = self.core.random_start(data, rng)
        return self._start(data, pricing, starts.random_signal(data, rng), np.exp(0.6 * rng.normal()))

    def neighbours(self, params: Params, data: RegimeData) -> Iterator[Params]:
        """Optima differ in the regimes of a few spells, which small errors pin down. Larger ones let them change."""
        yield from self._relabelled(params, data)
        drift = params["q_drift"]
        for errors, spread in _LOOSENINGS if self.n_regimes > 1 else ():
            drifts = drift.mean() + spread * (drift - drift.mean())
            yield params | {"error_sd": errors * params["error_sd"], "q_drift": drifts}

    def _relabelled(self, params: Params, data: RegimeData) -> Iterator[Params]:
        """Where the order of the labels binds, the optimum lies beyond it, with two labels exchanged."""
        first = params["shock_sd"][:, 0]
        layouts = self.parameters(data)
        for i in np.flatnonzero(first[1:] < 1.01 * first[:-1]):
            order = np.r_[:i, i + 1, i, i + 2 : self.n_regimes]
            swapped = {
                name: params[name][order] for name in params if layouts[name].layout.axes[:1] == (self.regime_names,)
            }
            for name in params.keys() & {"switch_probability", "q_switch_probability"}:
                swapped[name] = np.asarray(self._matrix(params[name]))[np.ix_(order, order)][self._off_diagonal]
            swapped["shock_sd"][:, 0] = first * 1.05 ** np.arange(self.n_regimes)
            yield params | swapped

    def estimators(self) -> dict[str, Estimator]:
        return with_alternatives(super().estimators(), em=ExpectationMaximisation(em_step))

    def physical(self, params: Params, data: RegimeData) -> SwitchingVAR:
        cov = self._shock_cov(params)
        shift = None
        if (slopes := params.get("stay_slope")) is not None:
            shift = Affine(-slopes @ data.constants["factor_mean"], slopes)
        probabilities = self._matrix(params.get("switch_probability", ()))
        return SwitchingVAR(
            params["intercept"], jnp.broadcast_to(params["transition"], cov.shape), cov, probabilities, shift
        )

    def pricing(self, params: Params, data: RegimeData) -> tuple[SwitchingVAR, Affine]:
        """The Q dynamics and the short rate."""
        weights = jnp.asarray(data.constants["weights"])
        axes = (0 if self.prices == "approximate" else None, 0, 0)
        each, short_rate = jax.vmap(canonical.portfolio_model, (*axes, None, None))(
            params["q_polynomial"], params["q_drift"], self._shock_cov(params), weights, data.grid
        )
        switches = params.get("q_switch_probability", params.get("switch_probability", ()))
        return SwitchingVAR(each.intercept, each.transition, each.shock_cov, self._matrix(switches)), short_rate

    def log_prices(self, params: Params, data: RegimeData, grid: MaturityGrid) -> Affine:
        return regime_log_prices(*self.pricing(params, data), grid, exact=self.prices == "exact")

    def short_rates(self, params: Params, data: RegimeData) -> Affine:
        return self.pricing(params, data)[1]

    def error_var(self, params: Params) -> Array:
        return params["error_sd"] ** 2

    def transitions(self, params: Params, data: RegimeData) -> dict[str, Array]:
        """Averaged over the regimes' long-run shares."""
        measures = {"p": self.physical(params, data), "q": self.pricing(params, data)[0]}
        return {
            name: jnp.tensordot(stationary_shares(m.probabilities), m.transition, 1) for name, m in measures.items()
        }

    def notes(self, params: Params, data: RegimeData, states: np.ndarray) -> list[str]:
        notes = []
        dates = states[:, self.n_factors : len(self.state_names)].sum(axis=0)
        for name, count in zip(self.regime_names, dates, strict=True):
            if count < 4 * (self.n_factors + 1):
                notes.append(f"Regime {name} rests on about {count:.0f} dates, so its estimates are unreliable.")
        if (params["shock_sd"] < 1.001 * self.volatility_floor * data.constants["shock_sd"]).any():
            notes.append("A shock is at the volatility_floor: the data have a stretch in which a factor hardly moves.")
        if (largest := np.abs(np.linalg.eigvals(params["transition"])).max()) > 1:
            notes.append(f"The largest P root is {largest:.5f}: forecasts may explode, and long premia be unreliable.")
        return notes

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        """JSZ's, with shocks from 0.6 to 1.5 times as large and regimes that last two years."""
        params, constants = self.core.calibration(grid)
        root = np.linalg.cholesky(params["shock_cov"])
        count = self.n_regimes
        own = {
            "intercept": np.tile(params["intercept"], (count, 1)),
            "transition": np.tile(params["transition"], (count, 1, 1) if self.switching_transition else 1),
            "shock_sd": np.outer(np.geomspace(0.6, 1.5, count), np.diag(root)),
            "shock_loading": np.tile((root / np.diag(root))[np.tril_indices(len(root), -1)], (count, 1)),
            "switch_probability": np.full(count * (count - 1), 0.5 / grid.periods_per_year / max(count - 1, 1)),
        }
        return self._completed(params, own), constants | {"components": constants["weights"], "shock_sd": np.diag(root)}

    @property
    def _off_diagonal(self) -> np.ndarray:
        return ~np.eye(self.n_regimes, dtype=bool)

    def _switches(self) -> Parameter:
        constraint: Constraint = Between(0.0, 1.0) if self.n_regimes == 2 else EachRow(Shares(), self.n_regimes)
        return Parameter(constraint, (tuple(map(",".join, itertools.permutations(self.regime_names, 2))),))

    def _matrix(self, switches: Any) -> Array:
        moves = (
            jnp.zeros((self.n_regimes, self.n_regimes)).at[np.nonzero(self._off_diagonal)].set(jnp.asarray(switches))
        )
        return moves + jnp.diag(1 - moves.sum(axis=1))

    def _shock_cov(self, params: Params) -> Array:
        loadings = jnp.tile(jnp.eye(self.n_factors), (self.n_regimes, 1, 1))
        loadings = loadings.at[:, *np.tril_indices(self.n_factors, -1)].set(params.get("shock_loading", 0.0))
        roots = loadings * params["shock_sd"][:, None]
        return roots @ roots.mT

    def _start(self, data: RegimeData, pricing: Params, signal: np.ndarray, skew: float) -> Params:
        own = starts.dynamics(data, signal, self.n_regimes, skew, self.switching_transition, self.volatility_floor)
        return self._completed(pricing, own)

    def _completed(self, jsz: Params, own: Params) -> Params:
        """Complete the parameters with the pricing of a JSZ model in every regime, and no regime risk."""
        return own | {
            "q_polynomial": np.tile(jsz["q_polynomial"], (self.n_regimes, 1) if self.prices == "approximate" else 1),
            "q_drift": np.full(self.n_regimes, jsz["q_drift"]),
            "q_switch_probability": own["switch_probability"],
            "stay_slope": np.zeros((self.n_regimes, self.n_factors)),
            "error_sd": jsz["error_sd"],
        }
