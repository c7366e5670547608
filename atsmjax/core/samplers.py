"""Ways to sample a model's posterior, as `Model.samplers` lists them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

from atsmjax.core.parameters import Params

Chains = TypeVar("Chains", covariant=True)


class ChainBuilder(Protocol[Chains]):
    """What the estimation layer can set up for a sampler on one posterior."""

    def nuts(self) -> Chains: ...

    def gibbs(self) -> Chains: ...

    def particle_metropolis(self) -> Chains: ...


class Sampler(Protocol):
    """One way to draw from a posterior. `takes_particles` says whether the `particles` option applies."""

    takes_particles: bool = False

    def chains(self, builder: ChainBuilder[Chains]) -> Chains: ...


class NUTS(Sampler):
    def chains(self, builder: ChainBuilder[Chains]) -> Chains:
        return builder.nuts()


@dataclass
class Gibbs(Sampler):
    """A model's own sampler.

    The traced `sweep(key, params, data, log_prior, steps)` gives the next draw. `log_prior(name, value)` is a block's
    log prior, and `steps` are rough posterior standard deviations.
    """

    sweep: Callable[..., Params]

    def chains(self, builder: ChainBuilder[Chains]) -> Chains:
        return builder.gibbs()


class ParticleMetropolis(Sampler):
    takes_particles = True

    def chains(self, builder: ChainBuilder[Chains]) -> Chains:
        return builder.particle_metropolis()
