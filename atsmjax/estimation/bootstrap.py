"""`bootstrap`: estimating again on many samples that resemble the data."""

import dataclasses
import math
import os
import time
import warnings
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from atsmjax.core import capabilities as can
from atsmjax.core.estimators import Steps
from atsmjax.core.fitted import require_fit
from atsmjax.core.model import Model
from atsmjax.core.parameters import Params
from atsmjax.data.panel import Panel, columns, with_columns
from atsmjax.errors import ConvergenceWarning, InputError, require_choice, require_count
from atsmjax.estimation.batching.batches import Batches
from atsmjax.estimation.batching.checkpoints import Content
from atsmjax.estimation.batching.lockstep import Lockstep, run_alone
from atsmjax.estimation.problem import Problem, Setup
from atsmjax.estimation.search.multistart import Search, WarmStart
from atsmjax.estimation.solvers import FAILURES, PointSolver
from atsmjax.results.bootstrap import Bootstrap
from atsmjax.results.draws import draw_set
from atsmjax.results.fit import Fit
from atsmjax.results.records import BootstrapRecord
from atsmjax.runtime.compiling import program
from atsmjax.runtime.hardware import Hardware, on_host

KINDS = ("block", "residual", "wild", "parametric")


def bootstrap(
    fit: Fit,
    replications: int = 1000,
    *,
    kind: str | None = None,
    block_length: int | None = None,
    max_starts: int | None = None,
    seed: int = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
    device: str | None = None,
    precision: str | None = None,
    chunk_memory: float | None = None,
) -> Bootstrap:
    """Repeat a fit on samples built from its estimates, with its gaps and its portfolio weights.

    Args:
        fit: The fit to repeat.
        replications: The number of samples.
        kind: Take the shocks and errors from random runs of dates (`block`), from random dates (`residual`), from their
            own date with a random sign (`wild`), or from the model's distributions (`parametric`). By default it is
            `block`, or `parametric` for a model that cannot resample its residuals.
        block_length: The dates in a block; by default the square root of their number.
        max_starts: As for `fit`, in the search on each sample.
        seed: The seed of the random numbers. The same seed gives the same result.
        checkpoint, progress, device, precision, chunk_memory: As for `realtime`.

    Returns:
        A `Bootstrap`, with the draws of the parameters and bands for rates and premia.

    Example:
        >>> import atsmjax as aj
        >>> yields = aj.read_yields(start="1975", maturities="3m,1y,3y,5y,10y")
        >>> fit = aj.fit(aj.DNS(), yields, method="two-step")
        >>> aj.bootstrap(fit, 20).fitted_bands("10y").columns.tolist()
        [('lower', '120m'), ('upper', '120m')]
    """
    began = time.perf_counter()
    require_fit(fit)
    require_count("replications", replications, 2)
    require_count("seed", seed, 0)
    scheme = _Scheme.of(kind_of_bootstrap(fit.model, fit.data, kind), block_length, fit)
    if not fit.converged:
        raise InputError("The fit did not converge, so its estimates cannot stand in for the true parameters.")
    hardware = Hardware.choose(device, precision, chunk_memory)
    batches = Batches(hardware, checkpoint, progress)
    setup = dataclasses.replace(Setup.of(fit, hardware.precision), max_starts=max_starts)
    if progress is not None:
        progress("Compiling")
    with on_host():
        original = setup.pose(fit.data, fit.record.length, fit.record.constants)
        warm_start = _warm_start(setup, original, fit.arrays, hardware)
    sample = original.prepared.sample
    width = batches.width(original.prepared.length * len(sample.months), replications)
    chunks = [range(replications)[i : i + width] for i in range(0, replications, width)]

    def work(index: int, worker: Hardware) -> Content:
        samples = scheme.samples(original, fit.arrays, [[seed, chunks[index][0] + i] for i in range(width)])
        return {"entries": _estimate(setup, original, samples[: len(chunks[index])], warm_start, worker, width)}

    def inputs(index: int) -> tuple[Any, ...]:
        layout = sample.labels, sample.frequency, scheme, seed, list(chunks[index])
        values = columns(sample, fit.model.series_names)
        return setup.identity(), layout, fit.params.to_numpy(), values, *fit.record.constants.values()

    entries = np.concatenate([chunk["entries"] for chunk in batches.run(work, len(chunks), "Replications", inputs)])
    entries = entries[np.isfinite(entries).all(axis=1)]
    if len(entries) < 2:
        raise InputError(f"Only {len(entries)} of the {replications} bootstrap samples could be estimated.")
    with on_host():
        found = draw_set(
            fit.model, original.likelihood.data, original.likelihood.space, fit.record.constants, entries, seed
        )
    record = BootstrapRecord(found, fit.method, int(replications), scheme.kind, scheme.block_length)
    result = Bootstrap(fit.model, fit.data, (), time.perf_counter() - began, record)
    if not result.converged:
        warnings.warn(f"In the bootstrap of {fit.model.name}, {result.message}.", ConvergenceWarning, stacklevel=2)
    return result


def why_no_bootstrap(model: Model, panel: Panel) -> str:
    if not isinstance(model, can.Simulation):
        return f"The {model.name} model has no dynamics to resample. For bands, fit a model that has, such as dns."
    if panel.quoted_bonds is not None:
        return "The bootstrap does not resample bond prices. A fit has bands, and sample gives a posterior."
    return ""


def kind_of_bootstrap(model: Model, panel: Panel, kind: str | None) -> str:
    """Give the kind that is asked for, or else the best that the model has. Refuse one that would fail."""
    if reason := why_no_bootstrap(model, panel):
        raise InputError(reason)
    has_residuals = isinstance(model, can.Resampling)
    if kind is None:
        return "block" if has_residuals else "parametric"
    require_choice("kind of bootstrap", kind, KINDS)
    if kind != "parametric" and not has_residuals:
        raise InputError(f"The {model.name} model has no residuals to resample. Use the parametric bootstrap.")
    return kind


@dataclasses.dataclass(frozen=True)
class _Scheme:
    kind: str
    block_length: int | None

    @staticmethod
    def of(kind: str, block_length: int | None, fit: Fit) -> "_Scheme":
        dates = int(fit.prepared.sample.has_data[1:].sum())
        if block_length is None:
            return _Scheme(kind, math.isqrt(dates) if kind == "block" else None)
        require_count("block_length", block_length)
        if kind != "block" or block_length > dates // 2:
            raise InputError(f"block_length applies to the block bootstrap, and may be at most {dates // 2}.")
        return _Scheme(kind, int(block_length))

    def samples(self, original: Problem, params: Params, seeds: list[list[int]]) -> np.ndarray:
        """Samples by dates by maturities and series."""
        likelihood = original.likelihood
        values = columns(original.prepared.sample, likelihood.model.series_names)
        pool = 1 + np.flatnonzero(original.prepared.sample.has_data[1:])
        plans = [self._plan(np.random.default_rng(seed), pool, original.prepared.length) for seed in seeds]
        stacked = tuple(map(np.array, zip(*plans, strict=True)))
        rates = _rebuild(likelihood.model, self.kind == "parametric", params, likelihood.data, stacked)
        return np.where(np.isnan(values), np.nan, np.asarray(rates)[:, : len(values)])

    def _plan(self, rng: np.random.Generator, pool: np.ndarray, length: int) -> tuple[int, np.ndarray, np.ndarray]:
        """A seed, and for each date the one whose residuals it takes and their sign. Blocks wrap around."""
        seed = int(rng.integers(2**63))
        run = self.block_length or 1
        if self.kind == "wild":
            return seed, np.arange(length), rng.choice([-1.0, 1.0], length)
        positions = rng.integers(len(pool), size=(-(-length // run), 1)) + np.arange(run)
        return seed, pool[positions.ravel()[:length] % len(pool)], np.ones(length)


@program(0, 1)
def _rebuild(model: Model, parametric: bool, params: Params, data: Any, plans: tuple[Array, ...]) -> Array:
    def one(plan: tuple[Array, ...]) -> Array:
        key = jax.random.key(plan[0])
        dates = plan[1]
        signs = plan[2]
        return (
            can.having(can.Simulation, model).simulate(params, data, key, len(dates))[1]
            if parametric
            else can.having(can.Resampling, model).resample(params, data, key, dates, signs)
        )

    return lax.map(one, plans)


def _warm_start(setup: Setup, original: Problem, params: Params, hardware: Hardware) -> WarmStart | None:
    if setup.method != setup.criterion:
        return None
    if len(original.likelihood.space.free) == 0:
        raise InputError("Every parameter is fixed, so there is nothing to bootstrap.")
    search = Search(original.likelihood, setup.max_evaluations, hardware.precision)
    return run_alone(original.likelihood, hardware, search.warm_start_at(params))


def _estimate(
    setup: Setup, original: Problem, samples: np.ndarray, warm_start: WarmStart | None, worker: Hardware, width: int
) -> np.ndarray:
    """Samples by entries, NaN where the estimation failed or did not converge."""
    entries = np.full((len(samples), len(original.likelihood.space.is_free)), np.nan)
    panels = [with_columns(original.prepared.sample, values, setup.model.series_names) for values in samples]
    prepared = [
        setup.model.prepare(can.as_published(setup.model, panel), original.prepared.constants, original.prepared.length)
        for panel in panels
    ]
    likelihoods = [dataclasses.replace(original.likelihood, data=data) for data in prepared]

    def search(i: int) -> Steps[None]:
        try:
            point = yield from PointSolver(setup, likelihoods[i], warm_start=warm_start).solve()
        except FAILURES:
            return
        if point.converged:
            entries[i] = point.entries

    Lockstep(likelihoods, worker, width).run({i: search(i) for i in range(len(samples))})
    return entries
