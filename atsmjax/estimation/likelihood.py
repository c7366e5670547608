"""A model's log likelihood on given data, as a function of free coordinates, and its compiled derivatives."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from atsmjax.core import capabilities as can
from atsmjax.core.model import Model, estimator_of, stage_named
from atsmjax.core.parameters import ParameterSpace, Params
from atsmjax.runtime.hardware import map_members

Point = Float[Array, " free"]


class Likelihood(eqx.Module):
    """Data and fixed values are leaves, so one compiled program serves every sample of a shape.

    With a `method` that has a criterion of its own, that stands in for the log likelihood. With a `stage`, that
    stage's criterion does.
    """

    model: Model = eqx.field(static=True)
    data: Any
    space: ParameterSpace
    method: str = eqx.field(static=True, default="mle")
    stage: str | None = eqx.field(static=True, default=None)

    # Jitted so that the optimiser and the Hessian share one trace of the model.
    @jax.jit
    def terms(self, point: Point) -> Float[Array, " time"]:
        model = self.model
        if self.stage is not None:
            loglik_terms = can.having(can.LogLikelihood, model).loglik_terms
            return stage_named(model, self.stage).criterion(loglik_terms, self.params(point), self.data)
        criterion = estimator_of(model, self.method).criterion or can.having(can.LogLikelihood, model).loglik_terms
        return criterion(self.params(point), self.data)

    def params(self, point: Point) -> Params:
        return self.space.assemble_for_gradient(self.space.constrain(point))

    def __call__(self, point: Point) -> Float[Array, ""]:
        return self.terms(point).sum()


@jax.jit
def curvature(likelihood: Likelihood, point: Point) -> tuple[Array, Array, Array]:
    """The gradient, minus the Hessian, and the outer product of the per-date scores.

    On the CPU one direction at a time: this compiles faster than `jax.hessian`, and needs the memory of one gradient.
    """

    def total(point: Point) -> tuple[Array, Array]:
        terms = likelihood.terms(point)
        return terms.sum(), terms

    def along(direction: Point) -> tuple[Array, Array, Array]:
        (gradient, _), (row, scores) = jax.jvp(jax.grad(total, has_aux=True), (point,), (direction,))
        return gradient @ direction, row, scores

    gradient, hessian, scores = map_members(along, jnp.eye(len(point)))
    return gradient, -(hessian + hessian.T) / 2, scores @ scores.T
