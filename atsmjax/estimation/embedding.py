"""`log_likelihood`: a model's likelihood as a plain JAX function, for a user's own NumPyro model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from atsmjax.core import capabilities as can
from atsmjax.core.model import Model
from atsmjax.data.reader import PanelSource
from atsmjax.errors import InputError, require_choice
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.problem import Setup, resolve_model_and_panel


@dataclass(frozen=True, eq=False, repr=False)
class LogLikelihood:
    """Call it with the parameters in the form of `Fit.arrays`. It can be jitted and differentiated."""

    _likelihood: Likelihood

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {block.name: block.layout.shape for block in self._likelihood.space.blocks}

    def __call__(self, params: Mapping[str, Any]) -> Float[Array, ""]:
        """Minus infinity where the likelihood does not exist. A number stands for all entries of its block."""
        arrays = {}
        for name in params:
            require_choice("parameter", name, self.shapes)
        for name, shape in self.shapes.items():
            if name not in params or jnp.shape(value := jnp.asarray(params[name], float)) not in ((), shape):
                raise InputError(f"The likelihood needs {name}, with shape {shape}.")
            arrays[name] = jnp.broadcast_to(value, shape)
        model = can.having(can.LogLikelihood, self._likelihood.model)
        total = model.loglik_terms(arrays, jax.device_put(self._likelihood.data)).sum()
        return jnp.where(jnp.isnan(total), -jnp.inf, total)


def log_likelihood(model: Model, data: PanelSource) -> LogLikelihood:
    """Give the log likelihood of the data as a JAX function of the parameters, with the states integrated out.

    Args:
        model: The model, such as `JSZ()`.
        data: A panel from `read_yields` or `read_instruments`, or anything that they read.

    Returns:
        A function that takes parameters in the form of `Fit.arrays`, and can be jitted and differentiated. Its `shapes`
        are those of the blocks.

    Example:
        >>> import atsmjax as aj
        >>> yields = aj.read_yields(start="1975", maturities="3m,1y,3y,5y,10y")
        >>> fit = aj.fit(aj.JSZ(), yields)
        >>> loglik = aj.log_likelihood(aj.JSZ(), yields)
        >>> round(float(loglik(fit.arrays)), 1), round(fit.loglik, 1)
        (56.2, 56.2)
    """
    model, panel = resolve_model_and_panel(model, data)
    return LogLikelihood(Setup(model).pose(panel).likelihood)
