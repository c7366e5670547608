"""The later version: Dittmar, Hsu and Roussellet, appendices E to L."""

from collections.abc import Iterator

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PRNGKeyArray

from atsmjax import filters
from atsmjax.core.description import States
from atsmjax.core.parameters import Parameter, Params
from atsmjax.filters.nonlinear import Forward
from atsmjax.models import autocorrelation
from atsmjax.models.credit.tips_default import gamma, later_parameters
from atsmjax.models.credit.tips_default.economy import DEFAULT, LIQUIDITY, Economy, per_period
from atsmjax.models.credit.tips_default.inputs import QuoteData
from atsmjax.models.credit.tips_default.measurement import Calendar
from atsmjax.models.credit.tips_default.version import Version
from atsmjax.pricing import Event, Unit
from atsmjax.processes import Affine, GammaVAR, Gaussian, GaussianAndGamma, GaussianVAR, WithEvents, change_measure

_PROXY_ERROR_SHARE = 0.2
_BURN_IN_YEARS = 20


class Later(Version):
    """`error_caps` are the largest standard deviations of the errors on spreads and on CDS.

    `error_floor` is the smallest of the others. Smooth fitted Treasury curves would otherwise take the inflation
    factors for themselves, at a rival optimum.
    """

    error_caps: tuple[float, float] = eqx.field(static=True)
    error_floor: float = eqx.field(static=True)

    @property
    def state_names(self) -> tuple[str, ...]:
        return (*(f"{name}_{years}y" for name, years in self.riskless.anchors), *gamma.names(self.n_credit))

    def parameters(self, data: QuoteData) -> dict[str, Parameter]:
        return self.riskless.parameters() | later_parameters.blocks(
            self.state_names, self.n_credit, self.error_caps, self.error_floor, data
        )

    def held(self, data: QuoteData) -> dict[str, float]:
        """Give the values that hold unless a user frees them."""
        return later_parameters.HELD

    def economy(self, params: Params, periods_per_year: int) -> Economy:
        """Build the economy under the pricing measure."""
        year = periods_per_year
        size = len(self.state_names) + 2
        jump = params["inflation_jump"]
        riskless, series = self.riskless.anchored(params, year)
        loss = jnp.array([params["default_loss"], params["liquidity_loss"]])
        scale = loss / (1 - loss)
        # What a CDS pays in real terms, which turns its loadings into those of the intensity.
        protection = 1 / (1 + jump) - 1 / (1 + jump + scale[DEFAULT])
        loadings = params["cds_loading"] / protection, params["liquidity_loading"] / loss[LIQUIDITY]
        factors = GaussianAndGamma(riskless, self._q_gamma(params, year))
        process = WithEvents(factors, gamma.intensities(*loadings, self.riskless.size, year), scale)

        rate, inflation = map(Affine, series.intercept, series.loadings)
        discount = per_period(inflation - rate, year, size)
        with_credit = Affine(inflation.intercept, jnp.append(inflation.loadings, params["inflation_loading"]))
        prices = per_period(with_credit, year, size) + process.size_of(DEFAULT).times(jump / scale[DEFAULT])
        nominal, real, disindexed = (
            Unit(discount, prices.times(share - 1)) for share in (0.0, 1.0, jnp.asarray(params["indexation"]))
        )
        default, liquidity = (
            Event(process.log_survival(kind), log_size=process.size_of(kind).times(-1.0))
            for kind in (DEFAULT, LIQUIDITY)
        )
        return Economy(process, nominal, real, default, default._replace(unit=disindexed), liquidity)

    def physical(self, params: Params, periods_per_year: int) -> GaussianAndGamma:
        mean, transition, shock_cov = (jnp.asarray(params[name]) for name in ("mean", "transition", "shock_cov"))
        risky = change_measure(self._q_gamma(params, periods_per_year), -_gamma_prices(params, periods_per_year))
        return GaussianAndGamma(GaussianVAR(mean - transition @ mean, transition, shock_cov), risky)

    def without_premia(self, params: Params, economy: Economy, periods_per_year: int) -> Economy:
        """The same rates and payments under P."""
        events = change_measure(economy.process, -_default_price(params) * economy.process.size_of(DEFAULT).loadings)
        process = WithEvents(self.physical(params, periods_per_year), events.intensity, events.scale)
        return economy._replace(process=process)

    def error_sd(self, params: Params, data: QuoteData) -> Array:
        """Give the error's standard deviation of each measured row, with a TIPS as a whole spread."""
        with_proxy = params | {"proxy_error_sd": _PROXY_ERROR_SHARE * data.row_sd[-1]}
        return jnp.stack([with_proxy[f"{block}_error_sd"] for block in data.blocks])

    def error_var(self, params: Params, data: QuoteData, hedges: Array) -> Array:
        """Give the errors' variances by date.

        A TIPS has the errors of its spread, Treasury and swap. Their quotes hedge the last two away.
        """
        var = (self.error_sd(params, data) * data.error_scale) ** 2
        of_partners = jnp.array([params["treasury_error_sd"], params["ils_error_sd"]]) ** 2
        unhedged = (1 - hedges).swapaxes(1, 2) @ of_partners * data.contracts.are("tips")
        return var + jnp.pad(unhedged, ((0, 0), (0, len(data.extras))))

    def system(self, params: Params, data: QuoteData) -> filters.NonlinearStateSpace:
        contracts = data.contracts
        year = data.grid.periods_per_year
        economy = self.economy(params, year)
        measured = self.measurement(params, data)
        quotes = measured.quotes(economy)
        extras = measured.extras(economy)

        def rows(factors: Array, inputs: tuple[Array, Calendar | None]) -> Array:
            hedges, calendar = inputs
            return jnp.concatenate([contracts.hedged(quotes(factors, calendar), hedges), extras(factors, calendar)])

        dynamics = self.physical(params, year)
        hedges = jnp.asarray(data.hedges)
        error_var = self.error_var(params, data, hedges)
        first = dynamics.stationary()
        # The long-run mean of a persistent risk may lie far above any value in the sample.
        guess = jnp.pad(params["mean"], (0, self.n_credit + 1))
        positive = tuple(range(self.riskless.size, len(self.state_names)))
        inputs = hedges, measured.calendar(measured.known(data.index))
        persistence = error_autocorrelation(params, data)
        return filters.NonlinearStateSpace(dynamics, rows, error_var, first, inputs, guess, positive, persistence)

    def criterion(self, params: Params, data: QuoteData) -> Array:
        """Give the terms to maximise."""
        return filters.extended_filter(self.system(params, data), data.observations).loglik_terms

    def states(self, params: Params, data: QuoteData) -> States:
        """Estimate the factors, without the known states."""
        forward = Forward.extended(self.system(params, data), data.observations)
        found = forward.filtered(), forward.smoothed()
        return States(*(Gaussian(gamma.at_least_zero(each.mean, self.riskless.size), each.cov) for each in found))

    def path(self, params: Params, periods_per_year: int, key: PRNGKeyArray, length: int) -> Array:
        """Simulate the factors."""
        dynamics = self.physical(params, periods_per_year)
        burn_in = _BURN_IN_YEARS * periods_per_year
        return dynamics.path(key, dynamics.stationary().mean, burn_in + length)[burn_in:]

    def starts(self, data: QuoteData) -> Iterator[Params]:
        return later_parameters.starts(self.riskless, self.n_credit, self.error_caps, data)

    def random_start(self, data: QuoteData, rng: np.random.Generator) -> Params:
        return later_parameters.shaken(next(self.starts(data)), rng)

    def calibration(self, periods_per_year: int) -> Params:
        return later_parameters.calibration(self.riskless, self.n_credit, self.error_caps, periods_per_year)

    def derived(self, params: Params, periods_per_year: int) -> dict[str, Array]:
        """Losses are expected shares of face value. Real ones count the jump in prices, and no earlier inflation."""
        pricing = self.economy(params, periods_per_year)
        physical = self.without_premia(params, pricing, periods_per_year).process
        found = {"risk_price[default]": _default_price(params)}
        found["p_loss"] = physical.scale[DEFAULT] / (1 + physical.scale[DEFAULT])
        for measure, process in (("q", pricing.process), ("p", physical)):
            scale = process.scale[DEFAULT]
            jump = params["inflation_jump"] * scale / pricing.process.scale[DEFAULT]
            found[f"{measure}_real_loss[treasury]"] = 1 - 1 / (1 + scale + jump)
            found[f"{measure}_real_loss[tips]"] = 1 - 1 / (1 + scale + (1 - params["indexation"]) * jump)
        from_default = physical.log_laplace_of_events(jnp.eye(2)[DEFAULT] * _default_price(params)).loadings
        prices = _gamma_prices(params, periods_per_year) - from_default[self.riskless.size :]
        return found | {f"risk_price[{name}]": prices[i] for i, name in enumerate(gamma.names(self.n_credit))}

    def notes(self, params: Params, data: QuoteData) -> list[str]:
        notes = [
            "No sample without a default can tell intensity_ratio. Physical default probabilities, physical losses and "
            "risk premia follow from the value that it is given; the fit and the spread's parts do not."
        ]
        if "proxy" not in data.extras:
            notes.append("Without a liquidity_proxy, liquidity is whatever part of the spread the CDS leave over.")
        if unquoted := data.n_dates - int(data.quoted("cds").sum()):
            advice = " Set early_cds, or start later." * (not data.quoted("cds")[0])
            notes.append(f"{unquoted} dates have no CDS. Credit risk on those is a guess, and may be far off.{advice}")
        return notes

    def _q_gamma(self, params: Params, periods_per_year: int) -> GammaVAR:
        """Give the gamma factors under Q, with a scale of 1, as appendix L asks."""
        ones = jnp.ones(self.n_credit + 1)
        return GammaVAR(params["shape"] * ones, 0 * ones, gamma.q_transition(params, periods_per_year), ones)


def error_autocorrelation(params: Params, data: QuoteData) -> Array | None:
    """Inflation's noise is not a fitting error, and does not persist."""
    return params[autocorrelation.NAME] * (data.blocks != "inflation") if autocorrelation.NAME in params else None


def _gamma_prices(params: Params, periods_per_year: int) -> Array:
    """Those that give the factors their `reversion` under P: Lambda tilde in appendix G."""
    return jnp.expm1((params["reversion"] - params["q_reversion"]) / (2 * periods_per_year))


def _default_price(params: Params) -> Array:
    """Lambda delta. By (91) it makes default `intensity_ratio` times as likely under Q, and as many times as large."""
    return (params["intensity_ratio"] - 1) * (1 - params["default_loss"]) / params["default_loss"]
