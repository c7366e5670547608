"""The regression-based model of nominal and real yields of Abrahams, Adrian, Crump and Moench."""

import dataclasses
import math
from functools import partial
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PRNGKeyArray

from atsmjax.analysis.forecasts import forecast_moments
from atsmjax.core.constraints import AtLeast, PositiveDefinite, Real
from atsmjax.core.description import Constants, Example, Output, States
from atsmjax.core.estimators import Direct, Estimator, PointEstimate
from atsmjax.core.hints import ReportSpec, option_variants
from atsmjax.core.model import Model
from atsmjax.core.parameters import Parameter, ParameterSpace, Params
from atsmjax.data.instruments import InstrumentPanel
from atsmjax.data.kinds import PanelKind, TwoCurvesKind
from atsmjax.data.maturities import parse_maturities, to_label, to_months
from atsmjax.data.panel import require_varying_series
from atsmjax.data.sides import NOMINAL, SIDES
from atsmjax.errors import InputError, naming, require_count, require_flag
from atsmjax.filters import Observations
from atsmjax.models.acm.model import maturities_option
from atsmjax.models.acm.periods import between_periods, pairs, period_numbers
from atsmjax.models.inflation import examination, factors, regressions, sample
from atsmjax.models.inflation.factors import RealReturnData
from atsmjax.models.inflation.observed import ObservedEconomy
from atsmjax.models.inflation.parts import HEADLINE, Parts, observed_in
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Gaussian, GaussianVAR


class RealACM(Model):
    """Abrahams, Adrian, Crump and Moench (2015): inflation and real premia by regressions on month ends.

    Args:
        n_nominal: The number of principal components of the nominal yields.
        n_real: The number of components of what those and liquidity leave of the real yields.
        price_index: The series that holds the level of the price index. `auto` finds it among the series.
        liquidity: A series that measures how illiquid linked bonds are, and is zero where they are liquid; or `none`.
        return_maturities: The nominal bonds whose excess returns are regressed; by default 6m and every whole year.
        real_return_maturities: The same for linked bonds; by default every whole year of the real curve.
        shortest_real: Leave out real yields below this maturity.
        error_floor: An independent error, in percent, that the weights allow each return beside the estimated ones.
        gls_drift: Weight the bonds for the pricing measure's intercept as for its transition, or else equally.
    """

    name: ClassVar[str] = "real-acm"
    title: ClassVar[str] = "Abrahams-Adrian-Crump-Moench model of nominal and real yields"
    instruments: ClassVar[tuple[str, ...]] = SIDES
    example: ClassVar[Example] = sample.EXAMPLE
    panel_kind: ClassVar[PanelKind] = TwoCurvesKind(SIDES, example.columns, takes_fine_data=True)
    convexity: ClassVar[bool] = True
    any_frequency: ClassVar[bool] = True
    state_unit: ClassVar[str] = "Standard deviations"

    n_nominal: int = eqx.field(static=True, default=3)
    n_real: int = eqx.field(static=True, default=2)
    price_index: str = eqx.field(static=True, default="auto", converter=str)
    liquidity: str = eqx.field(static=True, default="none", converter=str)
    return_maturities: str | None = eqx.field(
        static=True, default=None, converter=partial(maturities_option, "return_maturities")
    )
    real_return_maturities: str | None = eqx.field(
        static=True, default=None, converter=partial(maturities_option, "real_return_maturities")
    )
    shortest_real: str | None = eqx.field(static=True, default=None)
    error_floor: float = eqx.field(static=True, default=0.01)
    gls_drift: bool = eqx.field(static=True, default=True)

    def __check_init__(self) -> None:
        require_count("n_nominal", self.n_nominal)
        require_count("n_real", self.n_real, 0)
        require_flag("gls_drift", self.gls_drift)
        with naming("shortest_real"):
            to_months(self.shortest_real or "3m")
        if isinstance(self.error_floor, bool | str) or not 0 < self.error_floor < math.inf:
            raise InputError(f"error_floor must be a positive number, not {self.error_floor!r}.")
        if self.liquidity == "latent":
            raise InputError(f"The factors of {self.name} are observed. For latent liquidity, use real-nominal.")

    @property
    def state_names(self) -> tuple[str, ...]:
        counts = zip(SIDES, (self.n_nominal, self.n_real), strict=True)
        names = [f"{side}_pc{i + 1}" for side, count in counts for i in range(count)]
        return (*names, *["liquidity"] * len(self._liquidity))

    @property
    def index_names(self) -> tuple[str, ...]:
        return (self.price_index,)

    @property
    def series_names(self) -> tuple[str, ...]:
        return (self.price_index, *self._liquidity)

    def estimators(self) -> dict[str, Estimator]:
        return {"regressions": Direct(self._estimate)}

    def for_data(self, panel: InstrumentPanel) -> Self:
        if self.price_index != "auto":
            return self
        return dataclasses.replace(self, price_index=sample.price_index_in(panel, self._liquidity))

    def check(self, panel: InstrumentPanel) -> None:
        if self.price_index == "none":
            raise InputError(f"{self.name} needs a price index for the returns on linked bonds. {sample.HOW_TO_GIVE}")
        sample.require_price_index(panel, self.price_index)
        sample.require_two_curves(sample.from_maturity(panel, self.shortest_real), self.price_index)
        require_varying_series(sample.curve_of(panel, NOMINAL), self._liquidity)
        panel = self.preprocess(panel)
        grids = self._grids(panel, min(panel.periods_per_year, 12))
        for side, grid, count in zip(SIDES, grids, (self.n_nominal, self.n_real), strict=True):
            if len(grid.months) <= max(count, 1):
                raise InputError(
                    f"{self.name} with {count} {side} factors needs at least {max(count, 1) + 1} {side} maturities, "
                    f"but the data have {len(grid.months)}. Set n_{side} lower."
                )
        after = pairs(self._periods(panel, grids[0].periods_per_year))[1]
        usable = np.isfinite(factors.period_inflation(panel, self.price_index)[after]).sum()
        needed = max(6 * len(self.state_names), 2 * len(self.state_names) + sum(map(len, self._bought(*grids)))) + 2
        if usable < needed:
            raise InputError(f"Too few dates: {self.name} needs {needed} returns with inflation, and has {usable}.")

    def preprocess(self, panel: InstrumentPanel) -> InstrumentPanel:
        panel = sample.from_maturity(sample.to_ten_years(panel, standard=False), self.shortest_real)
        return factors.with_both_curves(panel, self._liquidity)

    def constants(self, panel: InstrumentPanel) -> Constants:
        per_year = min(panel.periods_per_year, 12)
        values = factors.filled_columns(panel, self._liquidity, self.n_nominal)[self._periods(panel, per_year) >= 0]
        found = factors.factor_weights(values, self._grids(panel, per_year), (self.n_nominal, self.n_real))
        return found | {"periods_per_year": np.array(per_year)}

    def prepare(self, panel: InstrumentPanel, constants: Constants, length: int) -> RealReturnData:
        per_year = int(constants["periods_per_year"])
        padding = (0, length - len(panel.dates))
        nominal, real = self._grids(panel, per_year)
        inflation = np.pad(factors.period_inflation(panel, self.price_index), padding, constant_values=np.nan)
        return RealReturnData(
            Observations.in_numpy(panel.values, length),
            np.pad(factors.filled_columns(panel, self._liquidity, self.n_nominal), (padding, (0, 0))),
            constants,
            nominal,
            np.pad(self._periods(panel, per_year), padding, constant_values=-1),
            panel.periods_per_year,
            bool(np.isnan(panel.values).any()),
            real,
            np.nan_to_num(inflation),
            np.isfinite(inflation),
        )

    def periods_per_year(self, panel: InstrumentPanel, constants: Constants) -> int:
        return int(constants.get("periods_per_year", min(panel.periods_per_year, 12)))

    def parameters(self, data: RealReturnData, precision: str = "float64") -> dict[str, Parameter]:
        names = self.state_names
        return {
            **dict.fromkeys(["short_rate", "inflation"], Parameter(Real(), (("const", *names),))),
            "q_intercept": Parameter(Real(), (names,)),
            "q_transition": Parameter(Real(), (names, names)),
            "intercept": Parameter(Real(), (names,)),
            "transition": Parameter(Real(), (names, names)),
            "shock_cov": Parameter(PositiveDefinite(), (names, names), "symmetric"),
            "inflation_sd": Parameter(AtLeast(0.0, 1.0)),
            "error_sd": Parameter(AtLeast(0.0, 1.0), (SIDES,)),
        }

    def states(self, params: Params, data: RealReturnData) -> States:
        values = jnp.asarray(data.factors())
        known = Gaussian(values, jnp.zeros((*values.shape, values.shape[1])))
        return States(known, known)

    def curves(self, params: Params, data: RealReturnData, states: Array, grid: MaturityGrid) -> dict[str, Array]:
        economy = ObservedEconomy(params)
        grids = data.grid, data.real_grid
        return {
            "fitted": economy.yields(economy.pricing, *grids)(states),
            "risk_neutral_yields": economy.yields(economy.physical, *grids)(states),
            "expected_rates": economy.yields(economy.certain, *grids)(states),
        }

    def linear_dynamics(self, params: Params, data: RealReturnData) -> GaussianVAR:
        data.require_own_frequency(self.name)
        return ObservedEconomy(params).physical

    def output_layout(self, data: RealReturnData) -> dict[str, Output]:
        return self._parts(data).layout()

    def outputs(self, params: Params, data: RealReturnData, states: Array) -> dict[str, Array]:
        parts = self._parts(data)
        # The factor is the series less its mean, so this is where the series is zero.
        liquid = states.at[:, -1].set(-data.constants["factor_mean"][-1]) if self._liquidity else states
        return parts.tables(ObservedEconomy(params).by_year(states, liquid, parts.grid(data.grid.periods_per_year)))

    def forecast(self, params: Params, data: RealReturnData, current: Gaussian, horizon: int) -> tuple[Array, Array]:
        economy = ObservedEconomy(params)
        yields = economy.yields(economy.pricing, data.grid, data.real_grid)

        def by_period(count: int) -> tuple[Array, Array]:
            mean, var = forecast_moments(economy.physical, yields, current, count)
            return mean, var + self._error_sd(params, data) ** 2

        return between_periods(by_period, yields(current.mean), data, horizon)

    def simulate(self, params: Params, data: RealReturnData, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        """The path begins at the sample's first date. The errors leave the factors as they are."""
        data.require_own_frequency(self.name)
        economy = ObservedEconomy(params)
        path_key, error_key, inflation_key = jax.random.split(key, 3)
        states = economy.physical.path(path_key, jnp.asarray(data.factors()[0]), length)
        sd = self._error_sd(params, data)
        errors = sd * jax.random.normal(error_key, (length, len(sd)))
        weights = data.constants["weights"][: self.n_nominal + self.n_real, : len(sd)]
        errors -= errors @ weights.T @ jnp.linalg.solve(weights @ weights.T, weights)
        inflation = economy.inflation(states) + params["inflation_sd"] * jax.random.normal(inflation_key, (length,))
        index = 100 * jnp.exp(jnp.cumsum(inflation) / (100 * data.grid.periods_per_year))
        liquidity = (states[:, -1] + data.constants["factor_mean"][-1]) / data.constants["weights"][-1, -1]
        yields = economy.yields(economy.pricing, data.grid, data.real_grid)(states) + errors
        return states, jnp.column_stack([yields, index, *[liquidity] * len(self._liquidity)])

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        raise InputError(f"{self.name} has no calibration. Simulate from a fit of it, or from real-nominal.")

    def transitions(self, params: Params, data: RealReturnData) -> dict[str, Array]:
        return {"p": jnp.asarray(params["transition"]), "q": jnp.asarray(params["q_transition"])}

    def notes(self, params: Params, data: RealReturnData, states: np.ndarray) -> list[str]:
        notes = []
        if (largest := np.abs(np.linalg.eigvals(params["transition"])).max()) > 1:
            notes.append(f"The largest P root is {largest:.5f}: forecasts explode, and none of the parts can be used.")
        if not self._liquidity:
            notes.append("No series measures liquidity (liquidity=), so its premium is zero and passes for the others.")
        seen = [curve.any(axis=1) for curve in np.split(data.observations.mask, [len(data.grid.months)], axis=1)]
        if lacking := int((seen[0] != seen[1]).sum()):
            notes.append(f"On {lacking} dates one curve is missing, and is filled in from the dates around them.")
        if data.dates_per_year != data.grid.periods_per_year:
            notes.append(f"The model has {data.grid.periods_per_year} periods a year, and is applied to every date.")
        return notes

    def report_spec(self, panel: InstrumentPanel) -> ReportSpec:
        changes: dict[str, dict[str, Any]] = {
            "one more nominal factor": {"n_nominal": self.n_nominal + 1},
            "one real factor fewer": {"n_real": max(self.n_real - 1, 0)},
            "a lower error_floor": {"error_floor": self.error_floor / 10},
            "a higher error_floor": {"error_floor": self.error_floor * 10},
            "no liquidity": {"liquidity": "none"},
        }
        return ReportSpec(HEADLINE, {}, option_variants(changes, self.options), observed=observed_in(panel))

    def _estimate(self, data: RealReturnData, space: ParameterSpace) -> PointEstimate:
        if not all(space.is_free):
            raise InputError(f"{self.name} estimates every parameter by regression, so none can be fixed.")
        method = regressions.Method(self._bought(data.grid, data.real_grid), self.error_floor, self.gls_drift)
        params, covariance, others = regressions.estimate(data, method, space)
        errors, notes = examination.examined(params, others, data)
        return PointEstimate(params | errors, covariance=covariance, std_error_kind="jackknife", notes=notes)

    def _bought(self, nominal: MaturityGrid, real: MaturityGrid) -> tuple[np.ndarray, np.ndarray]:
        """Give the maturities of the nominal and of the linked bonds whose returns are regressed."""
        step = 12 / nominal.periods_per_year
        usual = np.append(6.0, 12.0 * np.arange(1, 101))
        found = []
        for name, grid, shortest in (
            ("return_maturities", nominal, 0),
            ("real_return_maturities", real, real.months[0]),
        ):
            given = getattr(self, name)
            months = (
                np.array(parse_maturities(given)) if given else usual[(shortest <= usual) & (usual <= grid.months[-1])]
            )
            if not len(months) or months[0] <= step or months[0] < shortest or months[-1] > grid.months[-1]:
                raise InputError(
                    f"{name} must be longer than {to_label(step)}, and within the maturities of their curve."
                )
            found.append(months)
        return found[0], found[1]

    def _parts(self, data: RealReturnData) -> Parts:
        return Parts.within(data.grid, data.real_grid, has_liquidity=bool(self._liquidity))

    @staticmethod
    def _error_sd(params: Params, data: RealReturnData) -> Array:
        return jnp.repeat(params["error_sd"], np.array([len(data.grid.months), len(data.real_grid.months)]))

    @staticmethod
    def _grids(panel: InstrumentPanel, per_year: int) -> tuple[MaturityGrid, MaturityGrid]:
        nominal, real = (MaturityGrid(sample.curve_of(panel, side).months, per_year) for side in SIDES)
        return nominal, real

    @staticmethod
    def _periods(panel: InstrumentPanel, per_year: int) -> np.ndarray:
        """Number the last date of each period that has both curves."""
        has_both = np.all([np.isfinite(sample.curve_of(panel, side).values).any(axis=1) for side in SIDES], axis=0)
        return period_numbers(dataclasses.replace(panel, values=np.where(has_both, 0.0, np.nan)[:, None]), per_year)

    @property
    def _liquidity(self) -> tuple[str, ...]:
        return () if self.liquidity == "none" else (self.liquidity,)
