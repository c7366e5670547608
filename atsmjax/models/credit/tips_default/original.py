"""The 2019 version: Dittmar, Hsu, Roussellet and Simasek (2019), sections 4 and 5.1."""

from collections.abc import Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import PRNGKeyArray

from atsmjax.core.constraints import AtLeast, Between
from atsmjax.core.description import States
from atsmjax.core.parameters import Parameter, Params
from atsmjax.models.credit.tips_default import gamma
from atsmjax.models.credit.tips_default.economy import DEFAULT, LIQUIDITY, Economy, per_period
from atsmjax.models.credit.tips_default.inputs import QuoteData
from atsmjax.models.credit.tips_default.inversion import least_squares
from atsmjax.models.credit.tips_default.measurement import Calendar
from atsmjax.models.credit.tips_default.version import Version
from atsmjax.pricing import Event, Unit
from atsmjax.processes import Affine, GammaVAR, Gaussian, GaussianAndGamma, WithEvents

# Footnote 13, which has no Treasuries. With a low weight on them the short rate turns into a second inflation factor.
WEIGHTS = {"treasury": 100.0, "spread": 100.0, "ils": 100.0, "cds": 1e4, "ois": 0.0, "inflation": 1.0}
# As a share of the spreads' weight. It keeps a factor about a hundredth of their standard deviation from zero.
_BARRIER = 1e-4
# A rate per year.
_FOLLOWING = 2.0


class Original(Version):
    """The gamma factors are expected losses in percent per year, and their scale is free instead of their loading."""

    first_order: bool = eqx.field(static=True)
    liquidity_last: bool = eqx.field(static=True)
    weights: tuple[tuple[str, float], ...] = eqx.field(static=True)

    @property
    def state_names(self) -> tuple[str, ...]:
        return self.riskless.names + gamma.names(self.n_credit)

    def parameters(self, data: QuoteData) -> dict[str, Parameter]:
        """A cross-section says little about variances and levels, so those are bounded."""
        risks = gamma.names(self.n_credit)
        return self.riskless.parameters() | {
            "shock_var": Parameter(Between(0.0, 25.0), (self.riskless.names,)),
            "q_inflow": Parameter(Between(0.0, 5.0), (risks,)),
            "q_reversion": Parameter(Between(-1.5, 6.0), (risks,)),
            "q_feedback": Parameter(AtLeast(0.0, 0.1), (gamma.feedback_names(self.n_credit),)),
            "variance_slope": Parameter(Between(0.0, 10.0), (risks,)),
            "recovery": Parameter(Between(0.0, 0.95), (("treasury", "tips", "liquidity"),)),
        }

    def held(self, data: QuoteData) -> dict[str, float]:
        """Hold what only rotates the factors.

        That is true of one feedback between two credit factors, but for convexity and their signs. Where nothing
        measures the short rate it is true of inflation's equation too, but for discounting.
        """
        held = {"q_feedback[credit_1>credit_2]": 0.0} if self.n_credit == 2 else {}
        if self._measures_rates(data):
            return held
        start = next(self.starts(data))
        names = self.riskless.names
        drift = {f"q_drift[{names[-1]},{name}]": value for name, value in zip(names, start["q_drift"][1], strict=True)}
        return held | drift | {f"q_intercept[{names[-1]}]": start["q_intercept"][1]}

    def economy(self, params: Params, periods_per_year: int) -> Economy:
        year = periods_per_year
        recovery = jnp.asarray(params["recovery"])
        size = len(self.state_names) + 2
        riskless = self.riskless.dynamics(params, jnp.diag(params["shock_var"]) / year, year)
        inflow = jnp.asarray(params["q_inflow"]) / year
        scale = jnp.asarray(params["variance_slope"]) / (2 * year)
        factors = GaussianAndGamma(riskless, GammaVAR(0 * inflow, inflow, gamma.q_transition(params, year), scale))
        loadings = jnp.ones(self.n_credit) / (1 - recovery[0]), 1 / (1 - recovery[2])
        process = WithEvents(factors, gamma.intensities(*loadings, self.riskless.size, year), jnp.ones(2))

        series = self.riskless.series
        rate, inflation = (per_period(each, year, size) for each in map(Affine, series.intercept, series.loadings))
        nominal = Unit(rate.times(-1.0), rate.times(0.0))
        real = Unit(rate.times(-1.0), inflation)
        default = process.log_survival(DEFAULT)
        liquidity = process.log_survival(LIQUIDITY)
        events = Event(default, recovery[0]), Event(default, recovery[1]), Event(liquidity, recovery[2])
        return Economy(process, nominal, real, *events, self.first_order)

    def criterion(self, params: Params, data: QuoteData) -> Array:
        """Shares of a log likelihood for errors whose variances are in inverse proportion to the weights."""
        counted = self._counted(data)
        residuals = self._solved(params, data)[1]
        cells = (data.whole * counted[:, None] * (self._weights(data) > 0)).sum()
        freedom = jnp.maximum(cells - counted.sum() * len(self.state_names), counted.sum())
        return -freedom / 2 * jnp.log((counted[:, None] * residuals**2).sum() / freedom) * counted / counted.sum()

    def states(self, params: Params, data: QuoteData) -> States:
        factors = self._solved(params, data)[0]
        known = Gaussian(factors, jnp.zeros((*factors.shape, factors.shape[1])))
        return States(known, known)

    def error_sd(self, params: Params, data: QuoteData) -> Array:
        """These errors are for simulation alone: half a basis point on a spread, and on the others as their weights
        have it.
        """
        weights = self._weights(data)
        return 0.005 * jnp.sqrt(dict(self.weights)["spread"] / np.where(weights > 0, weights, np.inf))

    def path(self, params: Params, periods_per_year: int, key: PRNGKeyArray, length: int) -> Array:
        """Simulate the factors under Q, as this version has no other dynamics."""
        dynamics = self.economy(params, periods_per_year).process.factors
        return dynamics.path(key, gamma.at_least_zero(dynamics.stationary().mean, self.riskless.size), length)

    def starts(self, data: QuoteData) -> Iterator[Params]:
        yield self._rough() | self._reverting(*data.long_run_levels(), self._measures_rates(data))

    def random_start(self, data: QuoteData, rng: np.random.Generator) -> Params:
        start = next(self.starts(data))
        return start | {
            "q_reversion": start["q_reversion"] + rng.uniform(-0.3, 0.5, self.n_credit + 1),
            "variance_slope": rng.uniform(0.0, 2.0, self.n_credit + 1),
            "recovery": rng.uniform(0.1, 0.9, 3),
        }

    def calibration(self, periods_per_year: int) -> Params:
        """The recoveries are those of Table 8."""
        kept = [0, 1, 2][-self.n_credit - 1 :]
        return (
            self._rough()
            | self._reverting(3.5, 2.4, dict(self.weights)["treasury"] > 0)
            | {
                "shock_var": np.where(self.riskless.series.loadings.any(axis=0), 1.0, 0.05),
                "q_inflow": np.array([0.25, 0.06, 0.15])[kept],
                "q_reversion": np.array([1.0, 0.15, 0.5])[kept],
                "q_feedback": np.array([0.0, 0.05, 0.05] if self.n_credit == 2 else [0.05]),
                "variance_slope": np.array([0.2, 0.04, 0.15])[kept],
                "recovery": np.array([0.766, 0.685, 0.480]),
            }
        )

    def derived(self, params: Params, periods_per_year: int) -> dict[str, Array]:
        treasury, tips, _ = params["recovery"]
        return {"recovery_gap": treasury - tips, "q_loss[treasury]": 1 - treasury, "q_loss[tips]": 1 - tips}

    def notes(self, params: Params, data: QuoteData) -> list[str]:
        notes = [
            "Standard errors take the residuals as independent, and so are too small.",
            "Prices tell expected losses well, and the level of the recoveries hardly at all. Default probabilities "
            "depend on that level: fix recovery[treasury] to choose it.",
        ]
        if not self._measures_rates(data):
            notes.append(
                "Treasuries have no weight, so the rate factor is only what inflation follows. The fitted Treasury and "
                "TIPS yields mean nothing apart from their difference."
            )
        if self.liquidity_last:
            notes.append("With liquidity_last, credit explains the spreads first. That biases the estimates.")
        if left_out := data.n_dates - int(self._counted(data).sum()):
            notes.append(
                f"{left_out} dates have too few quotes for their factors and do not count. Those come from quotes that "
                "are interpolated, or held at the nearest."
            )
        return notes

    def _rough(self) -> Params:
        risks = self.n_credit + 1
        return {
            "shock_var": np.full(self.riskless.size, 0.25),
            "q_inflow": np.full(risks, 0.02),
            "q_reversion": np.array([0.8, 0.0, 0.5][-risks:]),
            "q_feedback": np.full(len(gamma.feedback_names(self.n_credit)), 0.05),
            "variance_slope": np.full(risks, 0.1),
            "recovery": np.array([0.5, 0.4, 0.5]),
        }

    def _reverting(self, rate: float, inflation: float, measures_rates: bool) -> Params:
        """Unless the quotes measure the short rate, only swaps show it, and only if inflation follows it."""
        params = self.riskless.reverting(rate, inflation)
        if not measures_rates:
            params["q_drift"][1, [0, self.riskless.n_nominal]] += [_FOLLOWING, -_FOLLOWING]
            params["q_intercept"][1] += _FOLLOWING * (inflation - rate)
        return params

    def _weights(self, data: QuoteData) -> np.ndarray:
        return np.array([dict(self.weights)[block] for block in data.blocks])

    def _measures_rates(self, data: QuoteData) -> bool:
        return bool(self._weights(data)[np.isin(data.blocks, ("treasury", "ois"))].any())

    def _counted(self, data: QuoteData) -> Any:
        """Tell which dates have a CDS, a spread, and a weighted quote for each Gaussian factor."""
        riskless = (self._weights(data) > 0) & ~np.isin(data.blocks, ("spread", "cds"))
        return data.splittable & ((data.whole & riskless).sum(axis=1) >= self.riskless.size)

    def _solved(self, params: Params, data: QuoteData) -> tuple[Array, Array]:
        """Each date's factors and weighted residuals. A date that does not count takes the filled quotes."""
        contracts = data.contracts
        count = len(data.contracts.quotes)
        n_free = self.riskless.size
        economy = self.economy(params, contracts.periods_per_year)
        measured = self.measurement(params, data)
        quotes = measured.quotes(economy)
        extras = measured.extras(economy)
        positive = np.arange(len(self.state_names)) >= n_free
        # A factor that feeds another strongly, as in Table 8, must start small.
        slopes = jax.jacfwd(lambda factors: quotes(factors, None))(jnp.zeros(len(positive)))
        start = 0.1 * positive / lax.stop_gradient(jnp.maximum(jnp.abs(slopes).max(axis=0), 1.0))
        cells = jnp.where(self._counted(data)[:, None], data.whole, data.whole.any(axis=0))
        barrier = _BARRIER * dict(self.weights)["spread"]

        def one_date(quoted: Array, root_weights: Array, calendar: Calendar | None) -> tuple[Array, Array]:
            def residuals(factors: Array) -> Array:
                gaps = contracts.hedged(quotes(factors, calendar) - quoted[:count])
                return root_weights * jnp.concatenate([gaps, extras(factors, calendar) - quoted[count:]])

            factors = least_squares(residuals, start, n_free, barrier, self.liquidity_last)
            return factors, residuals(factors)

        root_weights = cells * np.sqrt(self._weights(data)) / data.row_sd
        return jax.vmap(one_date)(jnp.asarray(data.filled), root_weights, measured.calendar(measured.known(data.index)))
