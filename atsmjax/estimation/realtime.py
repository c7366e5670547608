"""`realtime`: the estimates that could have been made on each past date."""

import dataclasses
import math
import os
import time
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.core import capabilities as can
from atsmjax.core.estimators import Steps
from atsmjax.core.model import Model, states_by
from atsmjax.data import calendar
from atsmjax.data.panel import Panel, rows, window_to
from atsmjax.data.reader import PanelSource
from atsmjax.errors import ConvergenceWarning, InputError, require_count, require_flag, require_room
from atsmjax.estimation.batching.batches import Batches
from atsmjax.estimation.batching.checkpoints import Content
from atsmjax.estimation.batching.lockstep import Lockstep, ask
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.problem import Problem, Setup, panel_for, with_sample
from atsmjax.estimation.search.multistart import WarmStart
from atsmjax.estimation.solvers import FAILURES, Point, PointSolver
from atsmjax.pricing import MaturityGrid
from atsmjax.results.horizons import Horizons
from atsmjax.results.kernels import PREMIUM_CURVES
from atsmjax.results.realtime import RealTime, stacked_windows, window_notes
from atsmjax.results.records import RealTimeRecord
from atsmjax.runtime.hardware import Hardware, on_host

# Tighter than a single fit's, as every window pays for it.
_PADDING = 32
# The first of this many windows gets the full search, and gives the others their warm start. No family depends on
# another, so the results do not depend on how the work is shared out or where it is interrupted.
_FAMILY = 12
# A sample that has grown by more than this may have optima of its own.
_MOST_GROWTH = 1.1


def realtime(
    model: Model,
    data: PanelSource,
    *,
    first: object = None,
    window: int | None = None,
    every: int = 1,
    horizon: int = 12,
    thorough: bool = False,
    method: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    max_starts: int | None = None,
    seed: int = 0,
    max_evaluations: int = 5000,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
    device: str | None = None,
    precision: str | None = None,
    chunk_memory: float | None = None,
) -> RealTime:
    """Estimate a model on each window of the data, from that window's data alone.

    Args:
        model: The model, such as `JSZ()`.
        data: A panel from `read_yields` or `read_instruments`, or anything that they read.
        first: The year, month or day in which the first window ends. With `window`, by default the earliest.
        window: The number of dates in a rolling window. By default windows expand from the first date.
        every: The number of dates from the end of one window to the end of the next.
        horizon: Forecast up to this many periods from the end of each window.
        thorough: Give every window the full search of `fit`, as rolling windows always get. Otherwise an expanding
            window is spared it when a warm start and the most promising fresh ones lead to one optimum.
        method, fixed, max_starts, seed, max_evaluations, progress, device, precision, chunk_memory: As for `fit`.
        checkpoint: A folder that keeps finished windows, so that the same call resumes an interrupted run.

    Returns:
        A `RealTime`, with each window's estimates, premia and forecasts.

    Example:
        >>> import atsmjax as aj
        >>> yields = aj.read_yields(start="1975", maturities="3m,1y,3y,5y,10y")
        >>> history = aj.realtime(aj.DNS(), yields, first="1990-09", method="two-step")
        >>> history.forecast(12).shape
        (6, 5)
    """
    began = time.perf_counter()
    hardware = Hardware.choose(device, precision, chunk_memory)
    for name, count in {"every": every, "horizon": horizon}.items():
        require_count(name, count)
    require_flag("thorough", thorough)
    batches = Batches(hardware, checkpoint, progress)
    panel = panel_for(model, data)
    if not model.has_forecasts:
        raise InputError(f"{model.name} has no dynamics, so there is nothing to estimate in real time. Use fit.")
    ends = range(_first_end(panel, first, window), len(panel.dates), every)
    require_room(windows=len(ends), periods=horizon, columns=len(panel.months))
    # Options that depend on the data, such as a number of factors, must not look ahead either.
    panel = with_sample(model, panel, window_to(panel, ends[0], window))
    model = model.for_data(window_to(panel, ends[0], window).estimation_sample)
    setup = Setup(
        model,
        fixed,
        method or "",
        seed=seed,
        max_evaluations=max_evaluations,
        precision=hardware.precision,
        max_starts=max_starts,
    )
    with on_host():
        whole = setup.pose(panel)

    length = -(-_longest_window(panel, window) // _PADDING) * _PADDING
    thorough = thorough or window is not None
    most = batches.width(length * len(whole.prepared.sample.months), len(ends))
    size = _FAMILY * max(min(most, len(ends) // batches.spread) // _FAMILY, 1)
    # A single window runs the programs that `fit` compiles.
    width = min(size, most) if len(ends) > 1 else 1
    chunks = [ends[i : i + size] for i in range(0, len(ends), size)]
    periods = math.ceil(horizon * whole.prepared.sample.periods_per_year / panel.periods_per_year)
    window_end = _WindowEnd(setup.method, whole.prepared.grid(), periods, int(horizon))
    outputs = model.output_layout(whole.prepared.data)
    labels = {"quotes": panel.labels} | {name: layout.columns for name, layout in outputs.items()}

    def work(index: int, worker: Hardware) -> Content:
        windows = [window_to(panel, end, window) for end in chunks[index]]
        return {"windows": _estimate(setup, windows, length, thorough, window_end, labels, worker, width)}

    def inputs(index: int) -> tuple[Any, ...]:
        known = rows(panel, 0, chunks[index][-1] + 1)
        series = None if known.series is None else known.series.to_numpy(float)
        layout = known.labels, known.frequency, known.thinning, window, thorough, horizon, list(chunks[index])
        return setup.identity(), layout, known.values, series

    if progress is not None:
        progress(f"Compiling for {len(ends)} windows")
    found = [one for chunk in batches.run(work, len(chunks), "Windows", inputs) for one in chunk["windows"]]
    if not any("values" in one for one in found):
        raise InputError(f"No window could be estimated. In the last: {found[-1]['message']}")
    names = whole.likelihood.space.names
    by_window = stacked_windows(names, found)
    messages = [one["message"] for one in found]
    record = RealTimeRecord(
        setup.method, window and int(window), int(every), np.array(ends), names, messages, by_window, outputs
    )
    result = RealTime(model, panel, window_notes(by_window), time.perf_counter() - began, record)
    if not result.converged:
        warnings.warn(f"{model.name} in real time: {result.message}.", ConvergenceWarning, stacklevel=2)
    return result


def _longest_window(panel: Panel, window: int | None) -> int:
    """Count the most dates in the estimation sample of any window."""
    if window is None or panel.monthly_passes is None:
        return window or len(panel.estimation_sample.dates)
    months = panel.monthly_passes.of_dates[1]
    return int((months[window - 1 :] - months[: len(months) - window + 1]).max()) + 1


def _first_end(panel: Panel, first: object, window: int | None) -> int:
    dates = panel.dates
    if window is not None:
        require_count("window", window)
        if window > len(dates):
            raise InputError(f"The window has {window} dates, but the data have only {len(dates)}.")
    if first is None:
        if window is None:
            raise InputError("Give first, the date on which the first window ends, or window, its number of dates.")
        return window - 1
    end = int(dates.searchsorted(calendar.to_period("first", first).start_time))
    if end == len(dates) or calendar.to_period("first", first).end_time < dates[0]:
        raise InputError(f"first is {first}, but the data run from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}.")
    if window is not None and end < window - 1:
        raise InputError(
            f"A window of {window} dates first fits on {dates[window - 1]:%Y-%m-%d}, which is after {first}."
        )
    return end


@dataclasses.dataclass(frozen=True)
class _WindowEnd:
    """The kernel for what is known at the end of a window. So many of the model's `periods` cover the `horizon`."""

    method: str
    grid: MaturityGrid
    periods: int
    horizon: int

    @partial(jax.jit, static_argnums=0)
    def __call__(self, likelihood: Likelihood, entries: Array, last: int) -> dict[str, Array]:
        model = likelihood.model
        data = likelihood.data
        params = likelihood.space.assemble(entries)
        filtered = states_by(model, self.method, params, data).filtered
        state = jax.tree.map(lambda moment: moment[last], filtered)
        curves = model.curves(params, data, state.mean[None], self.grid)
        return {
            "loglik": can.having(can.LogLikelihood, model).loglik_terms(params, data).sum()
            if model.has_likelihood
            else jnp.full((), jnp.nan),
            "states": state.mean[: len(model.state_names)],
            "forecasts": can.having(can.Forecasts, model).forecast(params, data, state, self.periods)[0],
            **{name: curves[name][0] for name in PREMIUM_CURVES if name in curves},
            **{name: values[0] for name, values in model.outputs(params, data, state.mean[None]).items()},
            **{f"{measure}_transition": matrix for measure, matrix in model.transitions(params, data).items()},
        }


def _estimate(
    setup: Setup,
    windows: list[Panel],
    length: int,
    thorough: bool,
    window_end: _WindowEnd,
    labels: dict[str, tuple[str, ...]],
    worker: Hardware,
    width: int,
) -> list[Content]:
    """Give for each window a `message`, `converged` and, unless it failed, `values` in the whole sample's `labels`."""
    results: dict[int, Content] = {}
    problems: dict[int, Problem] = {}
    warm_starts: dict[tuple[int, tuple[str, ...]], WarmStart | None] = {}
    for i, window in enumerate(windows):
        try:
            problems[i] = setup.pose(window, length)
        except FAILURES as error:
            results[i] = {"converged": False, "message": str(error)}

    def search(i: int) -> Steps[None]:
        panel = problems[i].prepared.panel
        likelihood = problems[i].likelihood
        family = (i // _FAMILY, windows[i].labels)
        warm_start = warm_starts.get(family)
        if warm_start is not None and (
            thorough or len(panel.dates) > _MOST_GROWTH * len(windows[i - i % _FAMILY].dates)
        ):
            warm_start = warm_start._replace(has_rival_optimum=True)
        try:
            point: Point = yield from PointSolver(setup, likelihood, warm_start=warm_start).solve()
            values = yield from ask(window_end, point.entries, len(panel.estimation_sample.dates) - 1)
            if not np.isfinite(values["loglik" if setup.model.has_likelihood else "fitted"]).all():
                raise InputError("The likelihood or the yields are not finite at the estimates.")
        except FAILURES as error:
            results[i] = {"converged": False, "message": str(error)}
            return
        if i % _FAMILY == 0:
            warm_starts[family] = point.warm_start
        own = np.isin(labels["quotes"], panel.labels)
        ahead = Horizons(panel, window_end.horizon, lambda: values["fitted"][own])
        values["forecasts"] = ahead.means(values["forecasts"])
        # A curve of yields is priced at every maturity, but forecasts and quotes have only the window's columns.
        by_quote = [
            name
            for name in ("forecasts", *PREMIUM_CURVES)
            if name in values and values[name].shape[-1] == len(panel.labels)
        ]
        values |= {name: _among(labels["quotes"], panel.labels, values[name]) for name in by_quote}
        for name, layout in setup.model.output_layout(likelihood.data).items():
            values[name] = _among(labels[name], layout.columns, values[name])
        params = dict(zip(likelihood.space.names, point.entries.tolist(), strict=True))
        results[i] = {"converged": point.converged, "message": point.message, "params": params}
        results[i]["values"] = values

    lockstep = Lockstep([problem.likelihood for problem in problems.values()], worker, width)
    for leading in (True, False):
        lockstep.run({member: search(i) for member, i in enumerate(problems) if (i % _FAMILY == 0) == leading})
    return [results[i] for i in range(len(windows))]


def _among(labels: tuple[str, ...], own: tuple[str, ...], values: np.ndarray) -> np.ndarray:
    """Give the values with NaN in the columns that a window lacks."""
    spread = np.full((*values.shape[:-1], len(labels)), np.nan)
    spread[..., np.isin(labels, own)] = values
    return spread
