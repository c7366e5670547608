"""Setting up the chains that a model's sampler asks for, around the posterior's mode."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from atsmjax.errors import InputError
from atsmjax.estimation.batching.lockstep import run_alone
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.samplers.density import Density
from atsmjax.estimation.samplers.gibbs import GibbsChain, require_whole_blocks
from atsmjax.estimation.samplers.metropolis import MetropolisChain
from atsmjax.estimation.samplers.nuts import ContinuedChain, NutsChain
from atsmjax.estimation.samplers.whitening import Whitening
from atsmjax.estimation.search.multistart import Search, StartsPlan
from atsmjax.runtime.hardware import Hardware, on_host


class Chains(NamedTuple):
    """A density in coordinates for sampling, their whitening at the mode, and what runs one chain on it."""

    density: Density
    whitening: Whitening
    kernel: NutsChain | ContinuedChain | GibbsChain | MetropolisChain
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Builder:
    """The `ChainBuilder` of `sample`, with its options. The `search` finds the mode of its objective."""

    search: Search
    starts: StartsPlan
    hardware: Hardware
    method: str
    warmup: int
    target_accept: float
    particles: int | None
    seed: int
    report: Callable[[str], None]

    def nuts(self) -> Chains:
        return Chains(*self._at_mode(), NutsChain(self.warmup, self.target_accept))

    def gibbs(self) -> Chains:
        require_whole_blocks(self.search.objective, self.method)
        return Chains(*self._at_mode(), GibbsChain(self.method, self.warmup))

    def particle_metropolis(self) -> Chains:
        density, whitening = self._at_mode()
        tuning = MetropolisChain.tuned(density.model, whitening, self.warmup, self.particles, self.seed)
        kernel = run_alone(density, self.hardware, tuning)
        return Chains(density, whitening, kernel, (kernel.note,))

    @on_host()
    def _at_mode(self) -> tuple[Density, Whitening]:
        search = self.search
        self.report("Compiling and finding the mode")
        run_alone(search.objective, self.hardware, search.run_in_full(self.starts._replace(rescue=0)))
        if search.best is not None and not search.best.converged:
            self._try_likelihoods_optimum()
        if search.best is None or search.best.quadratic is None:
            raise InputError(f"{search.failure()} Priors must allow values near the data's.")
        root = search.best.quadratic.whitening
        density, mode, cov = search.objective.for_sampling(search.best.point, root @ root.T)
        self.report("Compiling the sampler")
        return density, Whitening.of(mode, cov)

    def _try_likelihoods_optimum(self) -> None:
        """A climb can stick where the density's coordinates are flat, near a bound. A fit's coordinates are not."""
        density = self.search.objective
        likelihood = Likelihood(density.model, density.data, density.space.space)
        fitting = Search(likelihood, self.search.budget, self.hardware.precision)
        run_alone(likelihood, self.hardware, fitting.run_in_full(self.starts))
        if fitting.best is not None:
            run_alone(density, self.hardware, self.search.run([likelihood.space.assemble(fitting.best.entries)], True))
