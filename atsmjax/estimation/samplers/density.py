"""The log posterior density, in coordinates that have no bounds."""

from collections.abc import Mapping
from typing import Any, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from jaxtyping import Float

from atsmjax.core import capabilities as can
from atsmjax.core.model import Model
from atsmjax.core.priors import Prior
from atsmjax.errors import InputError
from atsmjax.estimation.likelihood import Likelihood, Point
from atsmjax.estimation.samplers.interior import InteriorSpace
from atsmjax.runtime.compiling import program


class _Standardisation(eqx.Module):
    """Measures a block from its centre given the other parameters, in units of its spread given them.

    That takes the funnel out of a mean, which the data determine ever less as a root nears 1.
    """

    centre_at_mode: Any
    root_at_mode: Any
    states: Any
    prior_information: Any
    prior_score: Any


class Density(eqx.Module):
    """Has the members of a `Likelihood`, so that the same search finds its mode."""

    model: Model = eqx.field(static=True)
    data: Any
    space: InteriorSpace
    prior: Prior
    standardisations: dict[str, _Standardisation]

    @staticmethod
    def of(likelihood: Likelihood, priors: Mapping[str, Any] | None = None) -> "Density":
        model = likelihood.model
        data = likelihood.data
        space = likelihood.space
        if len(space.free) == 0:
            raise InputError("Every parameter is fixed, so there is nothing to sample.")
        prior = Prior(space, model.priors(data), priors)
        interior = InteriorSpace(space, *prior.limits(len(space.is_free)), for_sampling=False)
        if len(empty := space.free[(interior.lower >= interior.upper)[space.free]]):
            raise InputError(f"The prior of {space.names[empty[0]]} gives no weight to the values that it may take.")
        return Density(model, data, interior, prior, {})

    def for_sampling(self, mode: np.ndarray, cov: np.ndarray) -> tuple["Density", np.ndarray, np.ndarray]:
        """The same posterior in coordinates that suit NUTS, with its `mode` and rough covariance moved to them."""
        space = self.space.space
        standardisations = {}
        cov = cov.copy()
        interior = InteriorSpace(space, self.space.lower, self.space.upper, for_sampling=True)
        entries, prior_scores, states, conditionals, centre = jax.device_get(_at_mode(self, interior, mode))
        unbounded = np.isinf(self.space.lower) & np.isinf(self.space.upper) & space.is_free
        for name, _, _, span in space.blocks:
            if name in conditionals and unbounded[span].all():
                from_prior = np.diag(self.prior.information(len(unbounded))[span])
                information = conditionals[name][0] + from_prior
                # This makes the prior's part exact for a normal prior, whatever the model's part leaves out.
                prior_score = prior_scores[span] + from_prior @ entries[span]
                given_others = np.linalg.solve(information, conditionals[name][1] + prior_score)
                root = np.linalg.cholesky(information)
                standardisations[name] = _Standardisation(given_others, root, states, from_prior, prior_score)
                own = np.isin(space.free, range(span.start, span.stop))
                cov[own] = cov[:, own] = 0.0
                cov[np.ix_(own, own)] = np.linalg.inv(information)
        return Density(self.model, self.data, interior, self.prior, standardisations), centre, cov

    def entries(self, point: Point) -> tuple[Float[Array, " entry"], Float[Array, ""]]:
        """All entries, and the log prior density of the coordinates."""
        entries, volume = self.space.constrain_with_volume(point)
        space = self.space.space
        for name, _, _, span in space.blocks:
            if (standardisation := self.standardisations.get(name)) is not None:
                information, score = cast(can.Conditionals, self.model).conditionals(
                    space.assemble(entries), self.data, standardisation.states
                )[name]
                root = jnp.linalg.cholesky(information + standardisation.prior_information)
                standardised = standardisation.root_at_mode.T @ (entries[span] - standardisation.centre_at_mode)
                shifted = standardised + solve_triangular(root, score + standardisation.prior_score, lower=True)
                entries = entries.at[span].set(solve_triangular(root.T, shifted))
                volume += jnp.log(jnp.diag(standardisation.root_at_mode) / jnp.diag(root)).sum()
        return entries, self.prior(entries) + volume

    @jax.jit
    def terms(self, point: Point) -> Float[Array, " term"]:
        """Each date's log likelihood, and last the log prior."""
        entries, log_prior = self.entries(point)
        params = self.space.space.assemble_for_gradient(entries)
        return jnp.append(can.having(can.LogLikelihood, self.model).loglik_terms(params, self.data), log_prior)

    def __call__(self, point: Point) -> Float[Array, ""]:
        return self.terms(point).sum()


@program(plain=True)
def _at_mode(density: Density, interior: InteriorSpace, mode: Point) -> tuple[Any, ...]:
    model = density.model
    entries = density.space.constrain(mode)
    params = density.space.assemble(entries)
    states = model.states(params, density.data).smoothed.mean
    conditionals = model.conditionals(params, density.data, states) if isinstance(model, can.Conditionals) else {}
    return entries, jax.grad(density.prior)(entries), states, conditionals, interior.unconstrain(entries)
