"""`sample`: the posterior of any model, with its states integrated out."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax

from atsmjax.core.estimators import Steps
from atsmjax.core.model import Model, samplers_of
from atsmjax.core.samplers import NUTS, Gibbs, ParticleMetropolis
from atsmjax.data.reader import PanelSource
from atsmjax.errors import ConvergenceWarning, require_choice, require_count, require_room, require_share
from atsmjax.estimation.batching import checkpoints
from atsmjax.estimation.batching.batches import Batches
from atsmjax.estimation.batching.checkpoints import Content
from atsmjax.estimation.batching.lockstep import Lockstep, run_alone
from atsmjax.estimation.batching.pace import Pace
from atsmjax.estimation.problem import Setup, require_particles, resolve_model_and_panel
from atsmjax.estimation.samplers.continuation import continuation
from atsmjax.estimation.samplers.density import Density
from atsmjax.estimation.samplers.gibbs import GibbsChain, require_whole_blocks
from atsmjax.estimation.samplers.metropolis import MetropolisChain
from atsmjax.estimation.samplers.mode_search import at_mode
from atsmjax.estimation.samplers.nuts import ContinuedChain, NutsChain, Record
from atsmjax.estimation.samplers.whitening import Whitening
from atsmjax.estimation.search.multistart import Search
from atsmjax.files import as_path
from atsmjax.results.draws import draw_set
from atsmjax.results.posterior import Posterior
from atsmjax.results.records import PosteriorRecord
from atsmjax.runtime.compiling import program
from atsmjax.runtime.hardware import Hardware, on_host
from atsmjax.runtime.padding import length_for_sampling

# A second mode this far below the first, in log density, holds a share of the posterior worth a warning.
_NEAR_MODE = 7.0
# In standard deviations. A closer optimum is a ripple on the same mode, which the chains cross.
_APART = 1.0
_MOST_RUNS = 4


class Chains(NamedTuple):
    """A density in coordinates for sampling, their whitening, and what runs one chain on it."""

    density: Density
    whitening: Whitening
    kernel: NutsChain | ContinuedChain | GibbsChain | MetropolisChain


def sample(
    model: Model,
    data: PanelSource,
    *,
    method: str = "nuts",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 500,
    seed: int = 0,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    target_accept: float | None = None,
    max_evaluations: int = 800_000,
    particles: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
    device: str | None = None,
    precision: str | None = None,
    chunk_memory: float | None = None,
) -> Posterior:
    """Draw from a model's posterior.

    Args:
        model: The model, such as `JSZ()`.
        data: A panel from `read_yields` or `read_instruments`, or anything that they read.
        method: `nuts`, on the model's deterministic likelihood; `particle`, for particle-marginal Metropolis; or one of
            the model's own, such as `gibbs` for `FSZLB`.
        chains: The number of chains.
        draws, warmup: For each chain, the draws to keep and those before them that tune the sampler.
        seed: The seed of the random numbers. The same seed gives the same result.
        priors: NumPyro distributions that replace the defaults, for a block or one entry, named as in `fixed`.
        fixed, progress, device, precision, chunk_memory: As for `fit`.
        target_accept: The acceptance rate that NUTS aims for, 0.9 for most models. Nearer 1 gives smaller steps and
            fewer divergences. Unless it is given, it is raised where draws diverge.
        max_evaluations: NUTS chains that have not converged go on, and keep as many draws further apart, for as long
            as the gradients after the warm-ups stay within about this number. With 0 there is one run.
        particles: Their number for the `particle` method; by default enough for a standard deviation of 1 in the log
            likelihood.
        checkpoint: A folder that keeps the chains so far, so that the same call resumes an interrupted run.

    Returns:
        A `Posterior`. If its draws cannot be trusted, `converged` is false and there is a `ConvergenceWarning`.

    Example:
        >>> import atsmjax as aj
        >>> yields = aj.read_yields(start="1975", maturities="3m,1y,3y,5y,10y")
        >>> posterior = aj.sample(aj.JSZ(n_factors=1), yields, chains=2, warmup=200)
        >>> posterior.term_premium_bands("10y").columns.tolist()
        [('lower', '120m'), ('upper', '120m')]
    """
    began = time.perf_counter()
    hardware = Hardware.choose(device, precision, chunk_memory)
    model, panel = resolve_model_and_panel(model, data)
    setup = Setup(model, fixed, seed=seed, precision=hardware.precision)
    require_choice(f"{model.name} sampler", method, samplers_of(model))
    sampler = samplers_of(model)[method]
    require_particles(particles, method, isinstance(sampler, ParticleMetropolis))
    require_count("chains", chains)
    require_count("draws", draws, 8)
    require_count("warmup", warmup, 20)
    require_count("max_evaluations", max_evaluations, 0)
    may_raise_target = target_accept is None
    target_accept = model.target_accept if target_accept is None else target_accept
    require_share("target_accept", target_accept)
    batches = Batches(hardware)
    report = (lambda message: None) if progress is None else progress
    with on_host():
        length = length_for_sampling(len(panel.estimation_sample.dates), is_slow=model.search_hints.is_slow)
        problem = setup.pose(panel, length)
        require_room(chains=chains, draws=draws + warmup, parameters=len(problem.likelihood.space.names))
        density = Density.of(problem.likelihood, priors)
    search = Search(density, setup.max_evaluations, hardware.precision)
    if isinstance(sampler, Gibbs):
        require_whole_blocks(density, method)
    report("Compiling and finding the mode")
    density, whitening = at_mode(search, setup.starts_plan(density.data), hardware)
    report("Compiling the sampler")
    notes = []
    match sampler:
        case NUTS():
            built = Chains(density, whitening, NutsChain(int(warmup), target_accept))
        case Gibbs():
            built = Chains(density, whitening, GibbsChain(method, int(warmup)))
        case ParticleMetropolis():
            tuned = run_alone(density, hardware, MetropolisChain.tuned(model, whitening, int(warmup), particles, seed))
            built = Chains(density, whitening, tuned)
            notes.append(tuned.note)
    folder = None if checkpoint is None else as_path(checkpoint)

    def run(plan: Chains, number: int) -> Record:
        return _run_chains(plan, chains, draws, number, setup, batches, report, folder)

    record = run(built, 0)
    if isinstance(built.kernel, NutsChain):
        record, target_accept = _continued(run, built, record, target_accept, may_raise_target, max_evaluations)
        if (thinning := record["n_transitions"].max()) > 1:
            notes.append(f"The first draws had not converged, so the chains went on and kept one draw in {thinning}.")
        if "mode" in record:
            share = record["mode"].mean()
            notes.append(
                f"The draws fall into two modes, with {max(share, 1 - share):.1%} and {min(share, 1 - share):.1%} of "
                "them. The chains jumped between them, so the means and bands cover both, but no others."
            )
    report("Diagnostics")
    with on_host():
        entries = record.pop("entries").reshape(chains * draws, -1).astype(float)
        found = draw_set(model, problem.likelihood.data, density.space.space, problem.prepared.constants, entries, seed)
    record = {name: values for name, values in record.items() if name not in ("point", "gradient")}
    if "mode" not in record and (margin := search.margin(_APART)) < _NEAR_MODE:
        notes.append(
            f"The posterior has another mode, only {margin:.2g} lower in log density. The chains start at "
            "the highest and may never cross to it, so the bands may be too narrow."
        )
    kept = PosteriorRecord(found, method, int(chains), int(draws), int(warmup), target_accept, record)
    result = Posterior(model, problem.prepared.panel, tuple(notes), time.perf_counter() - began, kept)
    if not result.converged:
        warnings.warn(
            f"These draws of {model.name} cannot be trusted: {result.message}.", ConvergenceWarning, stacklevel=2
        )
    return result


def _continued(
    run: Callable[[Chains, int], Record],
    built: Chains,
    record: Record,
    target_accept: float,
    may_raise_target: bool,
    budget: float,
) -> tuple[Record, float]:
    """Give the last run and its target. Each run is whitened by the draws of the one before, and replaces them."""
    free = built.density.space.space.free
    for number in range(1, _MOST_RUNS):
        budget -= record["n_steps"].sum()
        entries = record["entries"][..., free]
        plan = continuation(record, entries, built.whitening, target_accept, may_raise_target, budget)
        if plan is None:
            break
        whitening, kernel = plan
        record = run(built._replace(whitening=whitening, kernel=kernel), number)
        target_accept = kernel.target_accept
    return record, target_accept


def _run_chains(
    built: Chains,
    chains: int,
    draws: int,
    number: int,
    setup: Setup,
    batches: Batches,
    report: Callable,
    checkpoint: Path | None,
) -> Record:
    """Give the run with this `number` as arrays of chains by draws.

    A CPU core takes one chain at a time, and an accelerator its whole share.
    """
    density, whitening, kernel = built
    hardware = batches.hardware
    width = -(-chains // batches.spread) if hardware.accelerated else 1
    groups = [range(chains)[i : i + width] for i in range(0, chains, width)]
    pace = Pace(chains * (kernel.warmup + draws) / jax.process_count())
    stopped = threading.Event()

    def advanced(count: int) -> None:
        # Only the main thread hears of an interrupt, and has to pass it on.
        if stopped.is_set():
            raise KeyboardInterrupt
        report(f"{'Sampling further' if number else 'Sampling'}: {pace.after(count)}")

    def search(chain: int) -> Steps[dict[str, Any]]:
        steps = kernel.chain(whitening, draws, [setup.seed, number, chain], advanced)
        if checkpoint is None:
            return steps
        arrays = map(np.asarray, jax.tree.leaves((density, whitening)))
        name = checkpoints.digest_of([setup.identity(), kernel, draws, chain, hardware.accelerated, *arrays])
        return checkpoints.resumable(density, steps, checkpoint / (name + checkpoints.SUFFIX))

    def work(index: int, worker: Hardware) -> Content:
        searches = [search(chain) for chain in groups[index]]
        found = Lockstep([density] * len(searches), worker, width).run(dict(enumerate(searches)))
        return {"chains": [found[i] for i in range(len(searches))]}

    try:
        records = [chain for group in batches.run(work, len(groups)) for chain in group["chains"]]
    finally:
        stopped.set()
    record = jax.tree.map(lambda *parts: np.stack(parts), *records)
    if "point" not in record:
        return record
    with on_host():
        entries, log_prior = map(np.asarray, _entries(density, record["point"].reshape(chains * draws, -1)))
    loglik = record["lp"] - log_prior.reshape(chains, draws)
    return record | {"entries": entries.reshape(chains, draws, -1), "loglik": loglik}


@program(plain=True)
def _entries(density: Density, points: Array) -> tuple[Array, Array]:
    return lax.map(density.entries, points)
