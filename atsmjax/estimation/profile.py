"""`profile`: the highest likelihood at each value of a parameter or a derived quantity."""

import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.analysis.quantiles import normal_quantile
from atsmjax.core.estimators import Steps
from atsmjax.core.fitted import require_fit
from atsmjax.core.parameters import known_name
from atsmjax.errors import ConvergenceWarning, InputError, require_share, unknown
from atsmjax.estimation.batching.batches import Batches
from atsmjax.estimation.batching.checkpoints import Content
from atsmjax.estimation.batching.lockstep import Lockstep, run_alone
from atsmjax.estimation.bootstrap import why_no_bootstrap
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.problem import Setup
from atsmjax.estimation.search.profiling import Penalised, ProfilePoint, Tracer
from atsmjax.results.fit import Fit
from atsmjax.results.profile import Profile
from atsmjax.runtime.hardware import Hardware, on_host

# A gain in log likelihood that shows a fit not to be the maximum.
_HIGHER = 0.01
_SIGNS = (-1, 1)


def profile(
    fit: Fit,
    names: str | Sequence[str],
    *,
    level: float = 0.9,
    values: Sequence[float] | None = None,
    progress: Callable[[str], None] | None = None,
    device: str | None = None,
    precision: str | None = None,
    chunk_memory: float | None = None,
) -> Profile:
    """Maximise a fit's likelihood again at other values of a quantity, for an interval that assumes no quadratic shape.

    Args:
        fit: The result of `fit`, for a model that has a likelihood or a criterion in its place.
        names: One or more rows of `fit.table`: free parameters or derived quantities. A block stands for its entries.
        level: The intervals' coverage.
        values: For a single quantity, further values at which to maximise, however unlikely they are.
        progress, device, precision, chunk_memory: As for `fit`.

    Returns:
        A `Profile`. If some of its points are not verified maxima, there is a `ConvergenceWarning`.

    Example:
        >>> import atsmjax as aj
        >>> yields = aj.read_yields(start="1975", maturities="3m,1y,3y,5y,10y")
        >>> fit = aj.fit(aj.JSZ(n_factors=1), yields)
        >>> aj.profile(fit, "error_sd").table[["lower", "estimate", "upper"]].round(2)
                  lower  estimate  upper
        error_sd    0.6      0.63   0.66
    """
    require_fit(fit)
    require_share("level", level)
    batches = Batches(Hardware.choose(device, precision, chunk_memory), progress=progress)
    hardware = batches.hardware
    setup = Setup.of(fit, hardware.precision)
    if setup.criterion == "mle" and not fit.model.has_likelihood:
        cannot_bootstrap = why_no_bootstrap(fit.model, fit.data)
        advice = "Use sensitivity to see what its options change" if cannot_bootstrap else "Use bootstrap for intervals"
        raise InputError(f"The {fit.model.name} model has no likelihood to profile. {advice}.")
    with on_host():
        likelihood = setup.pose(fit.data, fit.record.length, fit.record.constants).likelihood
    chosen = _chosen(fit, likelihood, names)
    extra = _extra_values(values, chosen)
    reach = normal_quantile(level)
    tracers = [Tracer(_penalised(likelihood, name), setup.max_evaluations, setup.precision, reach) for name in chosen]
    if progress is not None:
        progress("Compiling, and verifying the maximum")
    centres = _centres(tracers, likelihood.space.flatten(fit.arrays), hardware)
    size = len(likelihood.space.names)

    def search(number: int, sign: int) -> Steps[Content]:
        centre = centres[number]
        error = fit.table.std_error[chosen[number]]
        error = error if error > 0 else 0.1 * max(abs(centre.value), 0.1)
        side = yield from tracers[number].side(centre, sign * error)
        own = sorted((value for value in extra if sign * (value - centre.value) > 0), key=lambda value: sign * value)
        further = yield from tracers[number].at_values(centre, own)
        return {"rows": _rows([*side.points, *further], size), "limit": np.array(side.limit), "kind": side.kind}

    chunks = _chunks(tracers, hardware.accelerated)

    def work(index: int, worker: Hardware) -> Content:
        searches = [search(*task) for task in chunks[index]]
        found = Lockstep([likelihood] * len(searches), worker, len(searches)).run(dict(enumerate(searches)))
        return {"sides": [found[i] for i in range(len(searches))]}

    done = zip(chunks, batches.run(work, len(chunks), "Profiles"), strict=True)
    sides = {task: side for tasks, found in done for task, side in zip(tasks, found["sides"], strict=True)}
    rows = {}
    points = {}
    for number, name in enumerate(chosen):
        centre = centres[number]
        lower, upper = (sides[number, sign] for sign in _SIGNS)
        points[name] = _table([_rows([centre], size), lower["rows"], upper["rows"]], likelihood.space.names)
        rows[name] = {
            "estimate": centre.value,
            "std_error": fit.table.std_error[name],
            "lower": float(lower["limit"]),
            "upper": float(upper["limit"]),
            "lower_limit": lower["kind"],
            "upper_limit": upper["kind"],
            "loglik": centre.loglik,
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    doubts = _doubts(table, points)
    notes = (*_notes(fit, setup, table), *doubts)
    for doubt in doubts:
        warnings.warn(doubt, ConvergenceWarning, stacklevel=2)
    return Profile(
        f"{fit.model.title}: profile likelihoods",
        repr(fit.data),
        level,
        not doubts,
        notes,
        table,
        points,
        fit.data.origin,
    )


def _chosen(fit: Fit, likelihood: Likelihood, names: str | Sequence[str]) -> list[str]:
    table = fit.table
    layouts = {block.name: block.layout for block in likelihood.space.blocks}
    chosen = []
    for given in [names] if isinstance(names, str) else names:
        name = str(given).replace(" ", "")
        if not (rows := [row for row in table.index if name in (row, re.sub(r"\[.*", "", row))]):
            if name.partition("[")[0] not in layouts:
                raise unknown("parameter or derived quantity", given, list(table.index))
            rows = [known_name("parameter", name, layouts)]
        if not (free := [row for row in rows if table.status[row] != "fixed"]):
            raise InputError(f"{name} is fixed in this fit. Fit again with {name}=free to profile it.")
        chosen += free
    if not chosen or not len(likelihood.space.free):
        raise InputError("There is nothing to profile. Name a free parameter, or a quantity derived from some.")
    return list(dict.fromkeys(chosen))


def _extra_values(values: Sequence[float] | None, chosen: list[str]) -> list[float]:
    if values is None:
        return []
    if len(chosen) > 1:
        raise InputError(f"values needs a single quantity, and there are {len(chosen)}.")
    numbers = np.ravel(values)
    if numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all():
        raise InputError(f"values must be finite numbers, not {values!r}.")
    return np.unique(numbers).astype(float).tolist()


def _penalised(likelihood: Likelihood, name: str) -> Penalised:
    entries = likelihood.space.names
    index = np.int32(entries.index(name) if name in entries else 0)
    return Penalised(likelihood, index, 0.0, 0.0, None if name in entries else name)


@on_host()
def _centres(tracers: list[Tracer], entries: np.ndarray, hardware: Hardware) -> list[ProfilePoint]:
    """Give the maximum next to these entries, with each quantity's value. One search serves all the parameters."""
    found: dict[str | None, ProfilePoint | None] = {}
    centres = []
    for tracer in tracers:
        penalised = tracer.penalised
        if penalised.derived not in found:
            found[penalised.derived] = run_alone(penalised.likelihood, hardware, tracer.maximum(entries))
        if (centre := found[penalised.derived]) is None:
            raise InputError("The likelihood or a quantity has no finite derivative at these estimates.")
        centres.append(centre if penalised.derived else centre._replace(value=float(centre.entries[penalised.index])))
    return centres


def _chunks(tracers: list[Tracer], is_accelerated: bool) -> list[list[tuple[int, int]]]:
    """A CPU core takes one side at a time. An accelerator takes all that share a program, as the parameters do."""
    chunks: dict[Any, list[tuple[int, int]]] = {}
    for number, tracer in enumerate(tracers):
        for sign in _SIGNS:
            chunks.setdefault(tracer.penalised.derived if is_accelerated else (number, sign), []).append((number, sign))
    return list(chunks.values())


def _rows(points: list[ProfilePoint], size: int) -> np.ndarray:
    return np.array([np.hstack(point) for point in points]).reshape(len(points), 3 + size)


def _table(rows: list[np.ndarray], names: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(np.vstack(rows), columns=["value", "loglik", "converged", *names])
    return table.astype({"converged": bool}).drop_duplicates("value").set_index("value").sort_index()


def _notes(fit: Fit, setup: Setup, table: pd.DataFrame) -> list[str]:
    notes = []
    if setup.criterion != "mle":
        notes.append(f"The {fit.method} method's criterion stands in for the log likelihood, so the coverage is rough.")
    elif (gain := table.loglik.max() - fit.loglik) > _HIGHER:
        notes.append(
            f"The fit is not the maximum of the likelihood, which is {gain:.3g} higher. The estimates and intervals "
            "here are those of that maximum."
        )
    for name, row in table.iterrows():
        if np.isclose(row.lower, row.upper, rtol=1e-9, atol=0):
            notes.append(f"{name} does not move with the free parameters, so its interval says nothing.")
            continue
        for side in ("lower", "upper"):
            if row[f"{side}_limit"] == "bound":
                notes.append(f"The {side} limit of {name} is a bound of the model, which the data do not reject.")
            if row[f"{side}_limit"] == "open":
                notes.append(f"The search found no {side} limit for {name}: the data reject no value that it reached.")
    return notes


def _doubts(table: pd.DataFrame, points: dict[str, pd.DataFrame]) -> list[str]:
    doubts = []
    for name, own in points.items():
        if (gain := own.loglik.max() - table.loglik[name]) > _HIGHER:
            doubts.append(
                f"At {name} = {own.loglik.idxmax():.4g} the log likelihood is {gain:.3g} above the fit's, so the fit "
                "is not the highest optimum and this interval is wrong. Fit again with more starts."
            )
        if failed := int((~own.converged).sum()):
            doubts.append(f"{failed} of the {len(own)} points of {name} are not verified maxima, and may lie too low.")
    return doubts
