"""Standard errors, derived quantities and the table of estimates."""

import dataclasses
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array

from atsmjax.core.estimators import PointEstimate
from atsmjax.core.model import Model
from atsmjax.core.parameters import ParameterSpace
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.search.multistart import Search
from atsmjax.estimation.search.quadratic import QuadraticApproximation
from atsmjax.estimation.sharing import PaddedLikelihood
from atsmjax.results.records import Estimates
from atsmjax.runtime.compiling import program


def at_optimum(search: Search, method: str, kind: str, *, derived: bool = True) -> Estimates:
    """Give estimates and standard errors from the Hessian at the best point, with or without `derived` quantities."""
    if search.best is None or search.best.quadratic is None:
        raise search.failure()
    best = search.best
    quadratic = search.best.quadratic
    space = search.objective.space
    if derived:
        entries, names, values, jacobian = with_derived(search.objective, best.point, True, search.derivatives.padded)
    else:
        names = space.names
        jacobian, entries = jax.device_get(jacobian_and_entries(space, best.point))
        values = entries
    on_bound = quadratic.on_bound(space.nearest_folds(best.point))
    status = _status(space, names)
    status[quadratic.unidentified(jacobian)] = "not identified"
    status[space.free[on_bound]] = "on bound"
    covariance = jacobian @ quadratic.covariance(kind, on_bound) @ jacobian.T
    without = ~np.isin(status, ["estimated", "derived"])
    covariance[without] = covariance[:, without] = np.nan

    table = pd.DataFrame({"estimate": values, "std_error": np.sqrt(abs(np.diag(covariance))), "status": status}, names)
    notes = _notes(table, quadratic, best.converged)
    covariance = covariance[: len(entries), : len(entries)]
    is_likelihood = search.objective.method == "mle" and search.objective.stage is None
    found = space.assemble(entries), table, covariance, notes
    return Estimates(method, best.converged, best.reason, kind, *found, is_maximum=is_likelihood)


def as_given(likelihood: Likelihood, method: str, found: PointEstimate) -> Estimates:
    space = likelihood.space
    values = entries = space.flatten(found.params)
    names = space.names
    jacobian = np.eye(len(entries))
    covariance = found.covariance
    if type(likelihood.model).derived is not Model.derived and any(space.is_free):
        _, names, values, jacobian = with_derived(likelihood, entries, False)
    status = _status(space, names)
    errors = np.full(len(names), np.nan)
    if covariance is not None:
        errors = np.sqrt(abs((jacobian @ np.nan_to_num(covariance) * jacobian).sum(axis=1)))
        errors[: len(entries)] = np.sqrt(np.diag(covariance))
    elif found.std_errors is not None:
        unknown = {block.name: np.full(block.layout.shape, np.nan) for block in space.blocks}
        errors[: len(entries)] = space.flatten(unknown | found.std_errors)
    errors[status == "fixed"] = np.nan
    table = pd.DataFrame({"estimate": values, "std_error": errors, "status": status}, names)
    verdict = (found.converged, found.message, found.std_error_kind)
    blocks = space.assemble(entries)
    return Estimates(method, *verdict, blocks, table, covariance, found.notes, found.tables, method == "mle")


def moved(estimates: Estimates, space: ParameterSpace, entries: np.ndarray) -> Estimates:
    """Give the estimates with entries corrected for bias.

    That is of a smaller order than their standard errors, which stay.
    """
    table = estimates.table.copy()
    table.loc[space.names, "estimate"] = entries
    return dataclasses.replace(estimates, blocks=space.assemble(entries), table=table, is_maximum=False)


def _status(space: ParameterSpace, names: list[str]) -> np.ndarray:
    status = np.full(len(names), "derived", dtype=object)
    status[: len(space.is_free)] = np.where(space.is_free, "estimated", "fixed")
    return status


def with_derived(
    likelihood: Likelihood, at: np.ndarray, in_coordinates: bool, padded: PaddedLikelihood | None = None
) -> tuple[np.ndarray, list[str], np.ndarray, np.ndarray]:
    """Give the entries; then the names, values and Jacobian of the entries and the derived quantities that apply."""
    if padded is None:
        (entries, derived), (jacobian, rows) = jax.device_get(_reported(likelihood, at, in_coordinates))
    else:
        (entries, derived), (jacobian, rows) = jax.device_get(_reported(padded.likelihood, padded.point(at), True))
        entries = entries[padded.own_entries]
        jacobian = jacobian[np.ix_(padded.own_entries, padded.own_coordinates)]
        rows = {name: row[padded.own_coordinates] for name, row in rows.items()}
    derived = {name: value for name, value in derived.items() if np.isfinite(value)}
    values = np.hstack([entries, *derived.values()])
    jacobian = np.vstack([jacobian, *(rows[name] for name in derived)])
    return entries, [*likelihood.space.names, *derived], values, jacobian


@program(2, plain=True)
def _reported(likelihood: Likelihood, at: Array, in_coordinates: bool) -> tuple[Any, Any]:
    def values(at: Array) -> tuple[Any, Any]:
        entries = likelihood.space.constrain(at) if in_coordinates else at
        both = entries, likelihood.model.derived(likelihood.space.assemble(entries), likelihood.data)
        return both, both

    return jax.jacfwd(values, has_aux=True)(at)[::-1]


@program(plain=True)
def jacobian_and_entries(space: ParameterSpace, point: Array) -> tuple[Array, Array]:
    return jax.jacfwd(lambda point: (space.constrain(point),) * 2, has_aux=True)(point)


def status_notes(table: pd.DataFrame) -> list[str]:
    explanations = {
        "on bound": "On a bound, so without a standard error; the others take these as given",
        "not identified": "Not identified, as the likelihood is flat in their direction; try fixing some",
    }
    return [
        f"{text}: {', '.join(table.index[table.status == status])}."
        for status, text in explanations.items()
        if (table.status == status).any()
    ]


def _notes(table: pd.DataFrame, quadratic: QuadraticApproximation, converged: bool) -> tuple[str, ...]:
    notes = status_notes(table)
    if quadratic.finite and table.std_error[table.status == "estimated"].isna().any():
        notes.append("The outer product of the scores is singular, so there are no standard errors. Use hessian.")
    if not converged:
        notes.append(
            "These are not maximum-likelihood estimates, and their standard errors mean little. Try more starts, "
            "a higher max_evaluations, fewer maturities or factors, or fixing parameters."
        )
    return tuple(notes)
