"""The Gaussian model of the shadow rate: JSZ's, with shadow yields for factors."""

from collections.abc import Iterable, Iterator
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from atsmjax.analysis.components import principal_components
from atsmjax.core.parameters import Params
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.jsz.model import JSZ
from atsmjax.pricing import MaturityGrid, to_yields
from atsmjax.pricing.censored import CensoredForwards, censored_forwards
from atsmjax.processes import Affine, GaussianVAR
from atsmjax.processes.transforms import rotated
from atsmjax.runtime.compiling import program

# By number of factors, the maturities in months of the shadow yields that follow the shadow rate in the state.
ANCHORS = {1: (), 2: (120,), 3: (24, 120), 4: (12, 48, 120), 5: (6, 24, 60, 120)}


class ShadowFactors(JSZ):
    """Factors that mean the same whatever the Q parameters keep the P dynamics nearly independent of those."""

    name: ClassVar[str] = "shadow-rate"

    approximation: str = eqx.field(static=True, kw_only=True, default="wu-xia")

    @property
    def state_names(self) -> tuple[str, ...]:
        return ("shadow_rate", *(f"shadow_{months}m" for months in ANCHORS[self.n_factors]))

    def portfolio_scale(self, data: CurveData) -> float:
        return 1.0

    def anchors(self, periods_per_year: int) -> MaturityGrid:
        return MaturityGrid([12 / periods_per_year, *ANCHORS[self.n_factors]], periods_per_year)

    def shadow_pricing(self, params: Params, data: CurveData) -> tuple[GaussianVAR, Affine]:
        """The Q dynamics and the shadow rate, in terms of the factors."""
        grid = self.anchors(data.grid.periods_per_year)
        return self.pricing(params, _with_portfolios(data, np.eye(self.n_factors), grid))

    def priced(self, params: Params, data: CurveData, horizon: int) -> CensoredForwards:
        pricing = self.shadow_pricing(params, data)
        return censored_forwards(
            *pricing, horizon, data.grid.periods_per_year, convexity=self.approximation == "wu-xia"
        )

    def in_components(self, data: CurveData) -> CurveData:
        """The data as JSZ takes them, for its starting values."""
        return _with_portfolios(data, principal_components(data.complete(), self.n_factors), data.grid)

    def from_components(self, starts: Iterable[Params], components: CurveData) -> Iterator[Params]:
        return (start | jax.device_get(_in_shadow_yields(self, start, components)) for start in starts)

    def illustration(self, periods_per_year: int) -> Params:
        """JSZ's calibration, lowered so that a bound near zero binds now and then."""
        params, constants = self.calibration(self.anchors(periods_per_year))
        weights = constants["weights"]
        return params | {"mean": params["mean"] @ weights - 2.5, "shock_cov": weights.T @ params["shock_cov"] @ weights}


def _with_portfolios(data: CurveData, weights: np.ndarray, grid: MaturityGrid) -> CurveData:
    return CurveData(data.observations, data.filled, {"weights": weights}, grid)


@program(0, plain=True)
def _in_shadow_yields(core: ShadowFactors, start: Params, components: CurveData) -> Params:
    grid = core.anchors(components.grid.periods_per_year)
    change = to_yields(core.log_prices(start, components, grid), grid)
    dynamics = rotated(core.physical(start, components), change)
    return {
        "mean": change(jnp.asarray(start["mean"])),
        "transition": dynamics.transition,
        "shock_cov": dynamics.shock_cov,
    }
