"""`fit`, `update` and `fit_many`: point estimates of any model."""

import dataclasses
import time
import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

import jax
import numpy as np

from atsmjax.core.capabilities import Indices, Revises
from atsmjax.core.estimators import Steps
from atsmjax.core.fitted import require_fit
from atsmjax.core.model import Model
from atsmjax.core.parameters import Params
from atsmjax.data.panel import Panel, thinned
from atsmjax.data.reader import PanelSource
from atsmjax.data.thinning import Thinning
from atsmjax.data.updates import extended
from atsmjax.errors import ConvergenceWarning, InputError, naming, require_flag
from atsmjax.estimation.amending import with_amendment
from atsmjax.estimation.batching.batches import Batches
from atsmjax.estimation.batching.checkpoints import Content
from atsmjax.estimation.batching.lockstep import Lockstep, run_alone
from atsmjax.estimation.bounded_headline import with_bounds_released
from atsmjax.estimation.compiling import compiling_for
from atsmjax.estimation.problem import Problem, Setup, resolve_model_and_panel
from atsmjax.estimation.rivals import with_rivals
from atsmjax.estimation.search.multistart import Search
from atsmjax.estimation.solvers import FitSolver
from atsmjax.notes import Kind, without_kind
from atsmjax.results.fit import Fit, evaluate
from atsmjax.results.records import Estimates
from atsmjax.runtime.hardware import Hardware, on_host
from atsmjax.runtime.padding import padded_length
from atsmjax.runtime.settings import one_blas_thread

Name = TypeVar("Name", bound=Hashable)


def fit(
    model: Model,
    data: PanelSource,
    *,
    method: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    std_errors: str = "hessian",
    starts: int = 0,
    max_starts: int | None = None,
    seed: int = 0,
    max_evaluations: int = 5000,
    particles: int | None = None,
    progress: Callable[[str], None] | None = None,
    device: str | None = None,
    precision: str | None = None,
    chunk_memory: float | None = None,
) -> Fit:
    """Estimate a model on data.

    Args:
        model: The model, such as `JSZ()`.
        data: A panel from one of the readers, such as `read_yields`, or anything that they read.
        method: One of the model's `methods`, such as `mle` or `two-step` for `DNS`; by default its first.
        fixed: Values by name, for a block (`"decay"`) or one entry (`"transition[level,slope]"`).
        std_errors: Take them from the `hessian`, the outer product of the scores (`opg`), or their `sandwich`.
        starts: The number of random starts to try as well as the model's own.
        max_starts: The most random starts that the search adds by itself, while it lacks evidence that its optimum is
            the highest. The default depends on the model, and 0 adds none.
        seed: The seed of the random starts, and of any simulation that the method makes.
        max_evaluations: The most likelihood evaluations to spend on one start.
        particles: Their number for the `particle` method, in place of the model's own.
        progress: A function, such as `print`, that is called with a line of text at each stage.
        device: `cpu`, `gpu` or `tpu`; by default JAX's choice.
        precision: `float64`, or `float32`, which is the default on a TPU.
        chunk_memory: The gigabytes that one call may take on an accelerator; by default 4, or half of its memory if
            that is less.

    Returns:
        A `Fit`. One that did not converge has `converged` false, and comes with a `ConvergenceWarning`.

    Example:
        >>> import atsmjax as aj
        >>> yields = aj.read_yields(start="1975", maturities="3m,1y,3y,5y,10y")
        >>> fit = aj.fit(aj.JSZ(), yields)
        >>> fit.converged
        True
        >>> fit.term_premium("10y").tail(2).round(1)
                    120m
        date
        1991-01-31   0.3
        1991-02-28   0.4
    """
    hardware = Hardware.choose(device, precision, chunk_memory)
    resolved, panel = resolve_model_and_panel(model, data)
    search = starts, seed, max_evaluations, hardware.precision, particles, max_starts
    setup = Setup(resolved, fixed, method or "", std_errors, *search)
    result = _fit(setup, panel, hardware, progress)
    if isinstance(model, Revises) and result.converged and setup.method == "mle" and not fixed:
        states = result.fitted_model.smoothed_mean[result.prepared.sample_rows]
        if revision := model.revised(result.arrays, result.prepared.data, states):
            setup = dataclasses.replace(setup, model=resolve_model_and_panel(revision[0], panel)[0])
            result = _fit(setup, panel, hardware, progress)
            return dataclasses.replace(result, notes=(*result.notes, revision[1]))
    return result


def update(
    previous: Fit,
    data: PanelSource,
    *,
    refit: bool = False,
    accept_changes: bool = False,
    progress: Callable[[str], None] | None = None,
    device: str | None = None,
    precision: str | None = None,
    chunk_memory: float | None = None,
    **options: Any,
) -> Fit:
    """Add the dates in `data` to a fit's sample, read as the fit's own data were.

    Values for periods that the sample already has replace the old ones, and the notes say how many changed. Data
    that cannot continue the sample are refused, and a cell that its date's other cells contradict is left out.

    Args:
        previous: The fit to extend.
        data: The new dates, in any form that the readers take.
        refit: Estimate again, from the last optimum and from fresh starts. By default only the filter runs.
        accept_changes: Take the data as they are, though they look like another curve, lack maturities or have strays.
        progress, device, precision, chunk_memory: As for `fit`.
        options: Those of `read_yields`, such as `series`. They override the ones that the fit remembers.

    Returns:
        A new `Fit` on the longer sample. The previous one is unchanged.

    Example:
        >>> import atsmjax as aj
        >>> yields = aj.read_yields(start="1975", maturities="3m,1y,3y,5y,10y")
        >>> fit = aj.fit(aj.PCA(), aj.read_yields(yields, end="1989"))
        >>> longer = aj.update(fit, aj.read_yields(yields, start="1990"))
        >>> len(fit.data.dates), len(longer.data.dates)
        (180, 194)
    """
    require_fit(previous)
    require_flag("refit", refit)
    require_flag("accept_changes", accept_changes)
    hardware = Hardware.choose(device, precision, chunk_memory)
    indices = previous.model.index_names if isinstance(previous.model, Indices) else ()
    fitted = previous.record.by_date["fitted"]
    panel = extended(previous.data, data, options, fitted=fitted, indices=indices, accept_changes=accept_changes)
    if refit:
        panel = dataclasses.replace(panel, notes=without_kind(panel.notes, Kind.ESTIMATED_ON))
        panel = thinned(panel, previous.data.thinning or Thinning())
        setup = Setup.of(previous, hardware.precision)
        length = padded_length(len(panel.estimation_sample.dates), previous.record.length)
        result = _fit(setup, panel, hardware, progress, length, previous.arrays)
    else:
        result = previous.apply(panel)
    return dataclasses.replace(result, heading=previous.heading)


def fit_many(
    model: Model,
    panels: Mapping[Name, PanelSource],
    *,
    method: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    std_errors: str = "hessian",
    starts: int = 0,
    max_starts: int | None = None,
    seed: int = 0,
    max_evaluations: int = 5000,
    progress: Callable[[str], None] | None = None,
    device: str | None = None,
    precision: str | None = None,
    chunk_memory: float | None = None,
) -> dict[Name, Fit]:
    """Fit one model to several panels, in batches. Those with the same maturities share compiled code.

    Args:
        model: The model, such as `JSZ()`.
        panels: Panels, or anything that the readers read, by name.
        method, fixed, std_errors, starts, max_starts, seed, max_evaluations: As for `fit`.
        progress, device, precision, chunk_memory: As for `fit`.

    Returns:
        A `Fit` under each panel's name.

    Example:
        >>> import atsmjax as aj
        >>> yields = aj.read_yields(start="1975", maturities="3m,1y,3y,5y,10y")
        >>> panels = {"early": aj.read_yields(yields, end="1982"), "late": aj.read_yields(yields, start="1983")}
        >>> fits = aj.fit_many(aj.DNS(), panels, method="two-step")
        >>> {name: len(fit.data.dates) for name, fit in fits.items()}
        {'early': 96, 'late': 98}
    """
    batches = Batches(Hardware.choose(device, precision, chunk_memory), progress=progress)
    precision = batches.hardware.precision
    setup = Setup(model, fixed, method or "", std_errors, starts, seed, max_evaluations, precision, None, max_starts)
    if not isinstance(panels, Mapping) or not panels:
        raise InputError('panels must give one or more panels by name, such as {"us": "us.csv", "uk": "uk.csv"}.')
    read: dict[Name, Panel] = {}
    setups: dict[Name, Setup] = {}
    for name, source in panels.items():
        with naming(f"Panel {name!r}"):
            own_model, read[name] = resolve_model_and_panel(model, source)
            own_model.check(read[name].estimation_sample)
            setups[name] = dataclasses.replace(setup, model=own_model)
    alike: dict[Any, list[Name]] = {}
    samples = {name: panel.estimation_sample for name, panel in read.items()}
    for name, sample in samples.items():
        alike.setdefault((sample.labels, sample.frequency), []).append(name)
    chunks = []
    for names in alike.values():
        length = padded_length(max(len(samples[name].dates) for name in names))
        most = batches.width(length * len(samples[names[0]].months), len(names))
        width = min(most, -(-len(names) // batches.spread))
        chunks += [(names[i : i + width], length, width) for i in range(0, len(names), width)]

    # Only other processes need the results as JSON and arrays.
    is_shared = jax.process_count() > 1

    def work(index: int, worker: Hardware) -> Content:
        began = time.perf_counter()
        names, length, width = chunks[index]
        problems = [setups[name].pose(read[name], length) for name in names]

        def search(name: Name, problem: Problem) -> Steps[Any]:
            with naming(f"Panel {name!r}"):
                solver = FitSolver(setups[name], problem.likelihood)
                estimates = yield from solver.solve()
                result = _evaluate(problem, estimates, solver.search, began)
                return result.encoded() if is_shared else result

        lockstep = Lockstep([problem.likelihood for problem in problems], worker, width)
        found = lockstep.run(dict(enumerate(map(search, names, problems))))
        return {"fits": [found[i] for i in range(len(names))]}

    def inputs(index: int) -> tuple[Any, ...]:
        names, length, width = chunks[index]
        return length, width, *(read[name].values.astype(np.float32) for name in names)

    results = batches.run(work, len(chunks), "Panels", inputs)
    in_order = [name for names, _, _ in chunks for name in names]
    found = dict(zip(in_order, (each for result in results for each in result["fits"]), strict=True))
    fits = {name: Fit.decoded(setups[name].model, found[name]) if is_shared else found[name] for name in panels}
    if failed := [repr(name) for name, result in fits.items() if not result.converged]:
        warnings.warn(f"{model.name} did not converge on {', '.join(failed)}.", ConvergenceWarning, stacklevel=2)
    return fits


@on_host()
def _fit(
    setup: Setup,
    panel: Panel,
    hardware: Hardware,
    progress: Callable[[str], None] | None,
    length: int | None = None,
    warm: Params | None = None,
) -> Fit:
    with one_blas_thread():
        began = time.perf_counter()
        problem = setup.pose(panel, length)
        if progress is not None:
            progress("Compiling and finding starting values")
        solver = FitSolver(setup, problem.likelihood, progress, warm)
        with compiling_for(setup, problem, hardware, solver.search.derivatives):
            estimates = run_alone(problem.likelihood, hardware, solver.solve())
        result = _evaluate(problem, estimates, solver.search, began)
    if not result.converged:
        warnings.warn(f"{setup.model.name} did not converge: {result.message}.", ConvergenceWarning, stacklevel=4)
    return result


def _evaluate(problem: Problem, estimates: Estimates, search: Search, began: float) -> Fit:
    for amended in (with_rivals, with_amendment, with_bounds_released):
        estimates = amended(estimates, search, problem)
    return evaluate(problem.prepared, estimates, began)
