"""`fit`, `update` and `fit_many`: point estimates of any model."""

import dataclasses
import time
import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

import numpy as np

from atsmjax.data.panel import Panel
from atsmjax.data.reader import PanelSource
from atsmjax.data.updates import extended
from atsmjax.errors import ConvergenceWarning, InputError, naming, require_flag
from atsmjax.estimation.batches import Batches, Content
from atsmjax.estimation.lockstep import Lockstep, Steps, run_alone
from atsmjax.estimation.point import estimate
from atsmjax.estimation.problem import Problem, Setup, settled
from atsmjax.hardware import Hardware, on_host
from atsmjax.models.base import Model, padded_length
from atsmjax.models.parameters import Params
from atsmjax.results.estimates import Estimates
from atsmjax.results.fit import ORIGIN, Fit, evaluate, require_fit
from atsmjax.runtime import one_blas_thread

Name = TypeVar("Name", bound=Hashable)


def fit(
    model: Model,
    data: PanelSource,
    *,
    method: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    std_errors: str = "hessian",
    starts: int = 0,
    seed: int = 0,
    max_evaluations: int = 5000,
    particles: int | None = None,
    progress: Callable[[str], None] | None = None,
    device: str | None = None,
    precision: str | None = None,
) -> Fit:
    """Estimate `model` on `data`. A fit that does not converge is returned with a `ConvergenceWarning`.

    Args:
        data: A panel from `read_yields` or, for a credit model, `read_instruments`; or anything that they read.
        method: By default `mle` where the model has it; or one of its own, such as `two-step` for `DNS`.
        fixed: Values by name, for a block (`"decay"`) or one entry (`"transition[level,slope]"`).
        std_errors: From the `hessian`, the outer product of the scores (`opg`), or their `sandwich`.
        starts: Random starts, drawn with `seed`, to try as well as the model's own.
        max_evaluations: The most likelihood evaluations to spend on one start.
        particles: For the `particle` method, in place of the model's own numbers.
        progress: Called with a line of text at each stage, such as `print`.
        device: `cpu`, `gpu` or `tpu`; by default JAX's choice.
        precision: `float64`, or `float32`, which is the default on a TPU.
    """
    hardware, (model, panel) = Hardware.choose(device, precision), settled(model, data)
    setup = Setup(model, fixed, method or "", std_errors, starts, seed, max_evaluations, hardware.precision, particles)
    return _fit(setup, panel, hardware, progress)


def update(
    previous: Fit,
    data: PanelSource,
    *,
    refit: bool = False,
    accept_changes: bool = False,
    progress: Callable[[str], None] | None = None,
    device: str | None = None,
    precision: str | None = None,
    **options: Any,
) -> Fit:
    """Add the dates in `data` to a fit's sample, read as the fit's own data were.

    Values for periods that the sample already has replace the old ones, and the notes say how many changed.

    Args:
        refit: Estimate again, from the last optimum and from fresh starts. By default only the filter runs.
        accept_changes: Take data that differ so much from the old that they look like another curve.
        options: Those of `read_yields`, such as `series`. They override the ones that the fit remembers.
    """
    require_fit(previous)
    require_flag("refit", refit)
    require_flag("accept_changes", accept_changes)
    hardware = Hardware.choose(device, precision)
    panel = extended(previous.data, data, options, accept_changes=accept_changes)
    if refit:
        panel = dataclasses.replace(panel, notes=tuple(note for note in panel.notes if not note.startswith(ORIGIN)))
        setup = Setup.of(previous, hardware.precision)
        result = _fit(setup, panel, hardware, progress, previous._length_for(panel), previous.arrays)
    else:
        result = previous.apply(panel)
    return dataclasses.replace(result, _title=previous._title)


def fit_many(
    model: Model,
    panels: Mapping[Name, PanelSource],
    *,
    method: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    std_errors: str = "hessian",
    starts: int = 0,
    seed: int = 0,
    max_evaluations: int = 5000,
    progress: Callable[[str], None] | None = None,
    device: str | None = None,
    precision: str | None = None,
) -> dict[Name, Fit]:
    """`fit` on each of the named panels, in batches. Those with the same maturities share compiled code."""
    batches = Batches(Hardware.choose(device, precision), progress=progress)
    setup = Setup(model, fixed, method or "", std_errors, starts, seed, max_evaluations, batches.hardware.precision)
    if not isinstance(panels, Mapping) or not panels:
        raise InputError('panels must give one or more panels by name, such as {"us": "us.csv", "uk": "uk.csv"}.')
    read: dict[Name, Panel] = {}
    setups: dict[Name, Setup] = {}
    for name, source in panels.items():
        with naming(f"Panel {name!r}"):
            own_model, read[name] = settled(model, source)
            own_model.check(read[name])
            setups[name] = dataclasses.replace(setup, model=own_model)
    alike: dict[Any, list[Name]] = {}
    for name, panel in read.items():
        alike.setdefault((panel.labels, panel.frequency), []).append(name)
    chunks = []
    for names in alike.values():
        length = padded_length(max(len(read[name].dates) for name in names))
        width = min(batches.width(length * len(read[names[0]].months)), -(-len(names) // batches.spread))
        chunks += [(names[i : i + width], length, width) for i in range(0, len(names), width)]

    def work(index: int, lane: Hardware) -> Content:
        began, (names, length, width) = time.perf_counter(), chunks[index]
        problems = [setups[name].pose(read[name], length) for name in names]

        def search(name: Name, problem: Problem) -> Steps[Content]:
            with naming(f"Panel {name!r}"):
                estimates = yield from estimate(setups[name], problem.likelihood)
                return _evaluate(problem, estimates, began)._to_saved()

        lockstep = Lockstep([problem.likelihood for problem in problems], lane, width)
        found = lockstep.run(dict(enumerate(map(search, names, problems))))
        return {"fits": [found[i] for i in range(len(names))]}

    def inputs(index: int) -> tuple[Any, ...]:
        names, length, width = chunks[index]
        return length, width, *(read[name].values.astype(np.float32) for name in names)

    results = batches.run(work, len(chunks), "Panels", inputs)
    saved = {
        n: f
        for chunk, result in zip(chunks, results, strict=True)
        for n, f in zip(chunk[0], result["fits"], strict=True)
    }
    fits = {name: Fit._from_saved(setups[name].model, saved[name]) for name in panels}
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
        began, problem = time.perf_counter(), setup.pose(panel, length)
        if progress is not None:
            progress("Compiling and finding starting values")
        search = estimate(setup, problem.likelihood, progress, warm)
        result = _evaluate(problem, run_alone(problem.likelihood, hardware, search), began)
    if not result.converged:
        warnings.warn(f"{setup.model.name} did not converge: {result.message}.", ConvergenceWarning, stacklevel=4)
    return result


def _evaluate(problem: Problem, estimates: Estimates, began: float) -> Fit:
    model, data = problem.likelihood.model, problem.likelihood.data
    return evaluate(model, problem.panel, problem.constants, data, problem.length, estimates, began)
