"""`sample`: the posterior of any model, with its states integrated out."""

import threading
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from atsmjax.data.reader import PanelSource
from atsmjax.errors import ConvergenceWarning, InputError, require_choice, require_count, require_room, require_share
from atsmjax.estimation.batches import Batches, Content
from atsmjax.estimation.density import Density
from atsmjax.estimation.lockstep import Lockstep, run_alone
from atsmjax.estimation.metropolis import Metropolis
from atsmjax.estimation.nuts import Frame, Sampler
from atsmjax.estimation.problem import Setup, require_particles, settled
from atsmjax.estimation.search import Search
from atsmjax.estimation.sweeps import Sweeper, require_whole_blocks
from atsmjax.hardware import Hardware, on_host
from atsmjax.models.base import PARTICLE, Model
from atsmjax.results.draws import DrawSet
from atsmjax.results.posterior import Posterior

# A second mode this far below the first, in log density, holds a share of the posterior worth a warning.
_NEAR_MODE = 7.0
# In standard deviations. A closer optimum is a ripple on the same mode, which the chains cross.
_APART = 1.0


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
    particles: int | None = None,
    progress: Callable[[str], None] | None = None,
    device: str | None = None,
    precision: str | None = None,
) -> Posterior:
    """Draw from the posterior. Draws that cannot be trusted are returned with a `ConvergenceWarning`.

    Args:
        method: `nuts`, on the model's deterministic likelihood; `particle`, for particle-marginal Metropolis; or
            one of the model's own, such as `gibbs` for `FSZLB`.
        draws, warmup: For each chain, the draws to keep and those before them that tune the sampler.
        priors: NumPyro distributions that replace the defaults, for a block or one entry, named as in `fixed`.
        target_accept: Nearer 1 gives smaller steps and fewer divergences. For most models it is 0.9.
        particles: For the `particle` method. By default enough for a standard deviation of 1 in the log likelihood.
        fixed, progress, device, precision: As for `fit`.
    """
    began, hardware = time.perf_counter(), Hardware.choose(device, precision)
    model, panel = settled(model, data)
    setup = Setup(model, fixed, seed=seed, precision=hardware.precision)
    require_choice(
        f"{model.name} sampler", method, ["nuts", *model.special_samplers(), *[PARTICLE] * bool(model.stages)]
    )
    require_particles(particles, method)
    require_count("chains", chains)
    require_count("draws", draws, 8)
    require_count("warmup", warmup, 20)
    target_accept = model.target_accept if target_accept is None else target_accept
    require_share("target_accept", target_accept)
    batches, report = Batches(hardware), progress or (lambda message: None)
    with on_host():
        problem = setup.pose(panel)
        require_room(chains=chains, draws=draws + warmup, parameters=len(problem.likelihood.space.names))
        density = Density.of(problem.likelihood, priors)
        if method in model.special_samplers():
            require_whole_blocks(density, method)
        report("Compiling and finding the mode")
        search = Search(density, setup.max_evaluations, hardware.precision)
        run_alone(density, hardware, search.run_in_full())
        if search.best is None or search.best.surface is None:
            raise InputError(f"{search.failure()} Priors must allow values near the data's.")
        whitening = search.best.surface.whitening
        density, mode, cov = density.for_sampling(search.best.point, whitening @ whitening.T)
        frame = Frame.of(mode, cov)

    report("Compiling the sampler")
    sampler: Sampler | Sweeper | Metropolis
    if method == PARTICLE:
        sampler = run_alone(density, hardware, Metropolis.tuned(model, frame, int(warmup), particles, seed))
    else:
        sampler = Sampler.of(int(warmup), target_accept) if method == "nuts" else Sweeper(method, int(warmup))
    notes = [sampler.note] if isinstance(sampler, Metropolis) else []
    record = _run_chains(density, frame, sampler, chains, draws, seed, batches, report)
    report("Diagnostics")
    with on_host():
        if "point" in record:
            entries, log_prior = map(np.asarray, _entries(density, record.pop("point").reshape(chains * draws, -1)))
            record["loglik"] = record["lp"] - log_prior.reshape(chains, draws)
        else:
            entries = record.pop("entries").reshape(chains * draws, -1).astype(float)
        found = DrawSet.of(model, problem.likelihood.data, density.space.space, problem.constants, entries, seed)
    if (margin := search.margin(_APART)) < _NEAR_MODE:
        notes.append(
            f"The posterior has another mode, only {margin:.2g} lower in log density. The chains start at "
            "the highest and may never cross to it, so the bands may be too narrow."
        )
    options = {
        "method": method,
        "chains": int(chains),
        "draws": int(draws),
        "warmup": int(warmup),
        "target_accept": target_accept,
    }
    result = Posterior(model, panel, tuple(notes), time.perf_counter() - began, found, options, record)
    if not result.converged:
        warnings.warn(
            f"These draws of {model.name} cannot be trusted: {result.message}.", ConvergenceWarning, stacklevel=2
        )
    return result


def _run_chains(
    density: Density,
    frame: Frame,
    sampler: Sampler | Sweeper | Metropolis,
    chains: int,
    draws: int,
    seed: int,
    batches: Batches,
    report: Callable,
) -> dict[str, np.ndarray]:
    """Arrays of chains by draws. A CPU core takes one chain at a time, and an accelerator its whole share."""
    hardware = batches.hardware
    width = -(-chains // batches.spread) if hardware.accelerated else 1
    groups = [range(chains)[i : i + width] for i in range(0, chains, width)]
    total, done, stopped = chains * (sampler.warmup + draws) / jax.process_count(), [], threading.Event()

    def advanced(count: int) -> None:
        # Only the main thread hears of an interrupt, and has to pass it on.
        if stopped.is_set():
            raise KeyboardInterrupt
        done.append(count)
        report(f"Sampling: {min(sum(done) / total, 1):.0%}")

    def work(index: int, lane: Hardware) -> Content:
        searches = [sampler.chain(frame, draws, [seed, chain], advanced) for chain in groups[index]]
        found = Lockstep([density] * len(searches), lane, width).run(dict(enumerate(searches)))
        return {"chains": [found[i] for i in range(len(searches))]}

    try:
        records = [chain for group in batches.run(work, len(groups)) for chain in group["chains"]]
    finally:
        stopped.set()
    return jax.tree.map(lambda *parts: np.stack(parts), *records)


@jax.jit
def _entries(density: Density, points: Array) -> tuple[Array, Array]:
    return lax.map(density.entries, points)
