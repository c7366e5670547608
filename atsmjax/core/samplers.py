"""Ways to sample a model's posterior, as `samplers_of` lists them. `estimation/samplers` has the algorithms."""

from collections.abc import Callable
from dataclasses import dataclass

from atsmjax.core.parameters import Params


class NUTS:
    """The No-U-Turn sampler, on the deterministic likelihood."""


class ParticleMetropolis:
    """Particle-marginal Metropolis-Hastings, on the model's stages."""


@dataclass(frozen=True)
class Gibbs:
    """A model's own sampler.

    The traced `sweep(key, params, data, log_prior, steps)` gives the next draw. `log_prior(name, value)` is a block's
    log prior, and `steps` are rough posterior standard deviations.
    """

    sweep: Callable[..., Params]


Sampler = NUTS | ParticleMetropolis | Gibbs
