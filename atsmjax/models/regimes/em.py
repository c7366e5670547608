"""One step of the EM algorithm for a `RegimeModel`.

The factors depend on the pricing parameters, so the M-step has no closed form. It is one step of scoring on the
expected complete-data log likelihood.
"""

import jax
from jax import Array

from atsmjax.core.parameters import ParameterSpace
from atsmjax.filters.hamilton import HiddenRegimes, hamilton_smoother
from atsmjax.models.gaussian.em import Point, scoring_step
from atsmjax.models.regimes.base import RegimeModel
from atsmjax.models.regimes.inputs import RegimeData


def em_step(model: RegimeModel, data: RegimeData, space: ParameterSpace, point: Point) -> tuple[Point, Array]:
    def complete(point: Point) -> tuple[Array, tuple[Array, HiddenRegimes]]:
        """The log density of each date's pair of regimes and of its data, and beside it that again with the chain."""
        chain = model.chain(space.assemble(space.constrain(point)), data)
        logs = chain.log_weights.at[0].add(chain.log_initial[:, None]).ravel()
        return logs, (logs, chain)

    scores, (logs, chain) = jax.jacfwd(complete, has_aux=True)(point)
    # The empty dates that pad the sample would only slow EM down.
    shares = (hamilton_smoother(chain) * data.within[:, None, None]).ravel()
    information = (scores.T * shares) @ scores
    return scoring_step(lambda trial: shares @ (complete(trial)[0] - logs), point, shares @ scores, information)
