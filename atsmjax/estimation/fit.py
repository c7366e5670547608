"""`fit`: point estimates of any model."""

import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array

from atsmjax.data.reader import YieldSource, as_panel
from atsmjax.errors import ConvergenceWarning, require_choice, require_count
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.search import Search
from atsmjax.estimation.surface import STD_ERRORS, Surface
from atsmjax.models.base import Model, require_model
from atsmjax.models.parameters import ParameterSpace
from atsmjax.results.estimates import Estimates
from atsmjax.results.fit import Fit, evaluate


def fit(
    model: Model,
    data: YieldSource,
    *,
    method: str = "mle",
    fixed: Mapping[str, Any] | None = None,
    std_errors: str = "hessian",
    starts: int = 0,
    seed: int = 0,
    max_evaluations: int = 5000,
    progress: Callable[[str], None] | None = None,
) -> Fit:
    """Estimate `model` on `data`. A fit that does not converge is returned with a `ConvergenceWarning`.

    Args:
        data: A panel from `read_yields`, or anything that it reads.
        method: `mle`, or one of the model's own, such as `two-step` for `DNS`.
        fixed: Values by name, for a block (`"decay"`) or one entry (`"transition[level,slope]"`).
        std_errors: From the `hessian`, the outer product of the scores (`opg`), or their `sandwich`.
        starts: Random starts, drawn with `seed`, to try as well as the model's own.
        max_evaluations: The most likelihood evaluations to spend on one start.
        progress: Called with a line of text at each stage, such as `print`.
    """
    began = time.perf_counter()
    require_model(model)
    special = model.special_estimators()
    require_choice(f"{model.name} method", method, ["mle", *special])
    require_choice("kind of standard error", std_errors, STD_ERRORS)
    require_count("starts", starts, 0)
    require_count("seed", seed, 0)
    require_count("max_evaluations", max_evaluations)
    report = progress or (lambda message: None)

    panel = as_panel(data)
    model.check(panel)
    constants = model.constants(panel)
    prepared = model.prepare(panel, constants)
    likelihood = Likelihood(model, prepared, ParameterSpace(model.parameters(prepared), fixed))
    report("Compiling and finding starting values")
    if method != "mle":
        estimates = _special(likelihood, method)
    elif len(likelihood.space.free) == 0:
        estimates = _without_search(likelihood.space, "mle", likelihood.space.fixed_values, "every parameter is fixed")
    else:
        rng = np.random.default_rng(seed)
        search = Search(likelihood, max_evaluations, report)
        search.run([*model.starts(prepared), *(model.random_start(prepared, rng) for _ in range(starts))])
        report("Standard errors, states and premia")
        estimates = _at_optimum(search, std_errors)

    result = evaluate(model, panel, constants, prepared, estimates, began)
    if not result.converged:
        warnings.warn(f"{model.name} did not converge: {result.message}.", ConvergenceWarning, stacklevel=2)
    return result


def _special(likelihood: Likelihood, method: str) -> Estimates:
    space = likelihood.space
    params, block_errors = likelihood.model.special_estimators()[method].estimate(likelihood.data, space)
    errors = np.where(space.is_free, space.flatten(block_errors), np.nan)
    return _without_search(space, method, space.flatten(params), "the estimates have a closed form", errors)


def _without_search(
    space: ParameterSpace, method: str, entries: np.ndarray, message: str, errors: Any = np.nan
) -> Estimates:
    space.require_admissible(entries)
    status = np.where(space.is_free, "estimated", "fixed")
    table = pd.DataFrame({"estimate": entries, "std_error": errors, "status": status}, index=space.names)
    return Estimates(method, True, message, "regression", space.assemble(entries), table, None, ())


def _at_optimum(search: Search, kind: str) -> Estimates:
    assert search.best is not None
    best, space = search.best, search.likelihood.space
    (entries, derived), (jacobian, derived_rows) = jax.device_get(_reported(search.likelihood, best.point))
    derived = {name: value for name, value in derived.items() if np.isfinite(value)}
    names = [*space.names, *derived]
    jacobian = np.vstack([jacobian, *(derived_rows[name] for name in derived)])

    on_bound = best.surface.on_bound(space.folds)
    status = np.full(len(names), "derived", dtype=object)
    status[: len(entries)] = np.where(space.is_free, "estimated", "fixed")
    status[best.surface.unidentified(jacobian)] = "not identified"
    status[space.free[on_bound]] = "on bound"
    covariance = jacobian @ best.surface.covariance(kind, on_bound) @ jacobian.T
    without = ~np.isin(status, ["estimated", "derived"])
    covariance[without] = covariance[:, without] = np.nan

    columns = {"estimate": [*entries, *map(float, derived.values())], "std_error": np.sqrt(abs(np.diag(covariance)))}
    table = pd.DataFrame(columns | {"status": status}, index=names)
    message = f"{best.reason}; {search.times_found} of {len(search.logliks)} starts ended here"
    notes = _notes(table, best.surface, best.converged)
    covariance = covariance[: len(entries), : len(entries)]
    return Estimates("mle", best.converged, message, kind, space.assemble(entries), table, covariance, notes)


@jax.jit
def _reported(likelihood: Likelihood, point: Array) -> tuple[Any, Any]:
    """The entries and derived quantities that users read, and their Jacobians for the delta method."""

    def values(point: Array) -> tuple[Any, Any]:
        entries = likelihood.space.constrain(point)
        both = entries, likelihood.model.derived(likelihood.space.assemble(entries), likelihood.data)
        return both, both

    return jax.jacfwd(values, has_aux=True)(point)[::-1]


def _notes(table: pd.DataFrame, surface: Surface, converged: bool) -> tuple[str, ...]:
    explanations = {
        "on bound": "On a bound, so without a standard error; the others take these as given",
        "not identified": "Not identified, as the likelihood is flat in their direction; try fixing some",
    }
    notes = [
        f"{text}: {', '.join(table.index[table.status == status])}."
        for status, text in explanations.items()
        if (table.status == status).any()
    ]
    if surface.finite and table.std_error[table.status == "estimated"].isna().any():
        notes.append("The outer product of the scores is singular, so there are no standard errors. Use hessian.")
    if not converged:
        notes.append(
            "These are not maximum-likelihood estimates, and their standard errors mean little. Try more starts, "
            "a higher max_evaluations, fewer maturities or factors, or fixing parameters."
        )
    return tuple(notes)
