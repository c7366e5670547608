"""The posterior's mode, around which every sampler's chains start."""

from atsmjax.errors import InputError
from atsmjax.estimation.batching.lockstep import run_alone
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.samplers.density import Density
from atsmjax.estimation.samplers.whitening import Whitening
from atsmjax.estimation.search.multistart import Search, StartsPlan
from atsmjax.runtime.hardware import Hardware, on_host


@on_host()
def at_mode(search: Search, starts: StartsPlan, hardware: Hardware) -> tuple[Density, Whitening]:
    """Find the mode of the search's density. Give that density in coordinates for sampling, and their whitening."""
    density = search.objective
    run_alone(density, hardware, search.run_in_full(starts._replace(rescue=0)))
    if search.best is not None and not search.best.converged:
        # An optimiser can stick where the density's coordinates are flat, near a bound. A fit's coordinates are not.
        likelihood = Likelihood(density.model, density.data, density.space.space)
        fitting = Search(likelihood, search.budget, hardware.precision)
        run_alone(likelihood, hardware, fitting.run_in_full(starts))
        if fitting.best is not None:
            run_alone(density, hardware, search.run([likelihood.space.assemble(fitting.best.entries)], True))
    if search.best is None or search.best.quadratic is None:
        raise InputError(f"{search.failure()} Priors must allow values near the data's.")
    root = search.best.quadratic.whitening
    density, mode, cov = density.for_sampling(search.best.point, root @ root.T)
    return density, Whitening.of(mode, cov)
