"""Zero restrictions on the prices of risk, which let the cross-section of yields inform the P dynamics."""

from dataclasses import dataclass
from typing import Any, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.core.constraints import InUnits, Real
from atsmjax.core.parameters import Parameter, Params
from atsmjax.errors import require_choice
from atsmjax.models.gaussian.data import CurveData
from atsmjax.processes import Affine, GaussianVAR
from atsmjax.processes.transforms import companion_var
from atsmjax.runtime.compiling import program

CONSTANT = "const"


class ArbitrageFree(Protocol):
    """What the restrictions need of a model."""

    @property
    def state_names(self) -> tuple[str, ...]: ...

    def risk_neutral(self, params: Params, data: CurveData) -> GaussianVAR: ...

    def rough_states(self, start: Params, data: CurveData) -> np.ndarray:
        """Give all states on the sample's dates, near enough for starting values."""

    def drift_units(self, data: CurveData) -> np.ndarray:
        """Give the scale of the drift's coefficients, as factors by the constant and the states."""


@dataclass(frozen=True)
class RiskPriceRestrictions:
    """The parameter `risk_price`, the P drift less the Q drift, replaces the P dynamics of the priced factors.

    Any other factors keep theirs, as `macro_dynamics`.

    Attributes:
        zeros: Each is a priced factor (`pc3`), its dependence on one state or on the constant (`pc1:pc2`,
            `pc1:const`), or that of all factors (`*:pc3`).
        n_priced: How many of the first states are priced.
        regressor_names: The names of all states, lags included.
        is_stationary: Whether the first state is drawn from the stationary distribution.
    """

    model: ArbitrageFree
    zeros: tuple[str, ...]
    n_priced: int
    regressor_names: tuple[str, ...]
    is_stationary: bool

    def parameters(self, own: dict[str, Parameter], data: CurveData) -> dict[str, Parameter]:
        names = self.model.state_names
        free = self._free()
        columns = (CONSTANT, *self.regressor_names)
        units = self.model.drift_units(data)
        labels = tuple(f"{names[row]},{columns[column]}" for row, column in np.argwhere(free))
        drifts = {}
        if labels:
            drifts["risk_price"] = Parameter(InUnits(Real(), units[: self.n_priced][free]), (labels,))
        if unpriced := names[self.n_priced :]:
            drifts["macro_dynamics"] = Parameter(InUnits(Real(), units[self.n_priced :].ravel()), (unpriced, columns))
        return {name: own[name] for name in own if name not in ("mean", "intercept", "transition")} | drifts

    def priors(self, own: dict[str, Any]) -> dict[str, Any]:
        from numpyro.distributions import Normal

        size = len(self.model.state_names)
        of_intercept = np.broadcast_to(own["intercept"].scale, size)
        of_transition = np.broadcast_to(own["transition"].scale, (size, len(self.regressor_names)))
        scale = np.column_stack([of_intercept, of_transition])
        return own | {
            "risk_price": Normal(0.0, scale[: self.n_priced][self._free()]),
            "macro_dynamics": Normal(0.0, 2 * scale[self.n_priced :]),
        }

    def start(self, start: Params, data: CurveData) -> Params:
        """Add the free prices of risk that come closest, on the sample, to the start's own P dynamics."""
        states = self.model.rough_states(start, data)
        physical = np.column_stack([start["intercept"], start["transition"]])
        regressors = np.column_stack([np.ones(len(states)), states])
        wanted = regressors @ (physical[: self.n_priced] - np.asarray(_risk_neutral_drift(self, start, data))).T
        rows = [np.linalg.lstsq(regressors[:, free], gap)[0] for free, gap in zip(self._free(), wanted.T, strict=True)]
        return start | {"risk_price": np.concatenate(rows), "macro_dynamics": physical[self.n_priced :]}

    def physical(self, params: Params, data: CurveData) -> GaussianVAR:
        drift = _risk_neutral_drift(self, params, data).at[np.nonzero(self._free())].add(params.get("risk_price", 0.0))
        if self.n_priced < len(self.model.state_names):
            drift = jnp.concatenate([drift, params["macro_dynamics"]])
        return companion_var(Affine(drift[:, 0], drift[:, 1:]), params["shock_cov"])

    def _free(self) -> np.ndarray:
        rows = self.model.state_names[: self.n_priced]
        columns = (CONSTANT, *self.regressor_names)
        free = np.ones((len(rows), len(columns)), bool)
        for text in self.zeros:
            row, _, column = text.partition(":")
            require_choice("priced factor", row, [*rows, "*"])
            require_choice("state", column or "*", [*columns, "*"])
            free[np.ix_([row in ("*", name) for name in rows], [column in ("", "*", name) for name in columns])] = False
        return free


@program(0, plain=True)
def _risk_neutral_drift(restrictions: RiskPriceRestrictions, params: Params, data: CurveData) -> Array:
    """Give the priced factors' coefficients on the constant and all states."""
    pricing = restrictions.model.risk_neutral(params, data)
    slopes = pricing.transition @ jnp.eye(restrictions.n_priced, len(restrictions.regressor_names))
    return jnp.column_stack([pricing.intercept, slopes])
