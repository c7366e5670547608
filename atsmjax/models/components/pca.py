"""Principal components of the yield curve: Kim (2024), sections 3.2 and 3.3.1."""

import dataclasses
from functools import partial
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from atsmjax.analysis import premia
from atsmjax.core.constraints import AtLeast
from atsmjax.core.description import Constants, States
from atsmjax.core.estimators import Direct, Estimator, PointEstimate
from atsmjax.core.model import Model
from atsmjax.core.parameters import Parameter, ParameterSpace, Params
from atsmjax.data.panel import YieldPanel
from atsmjax.errors import InputError
from atsmjax.filters import Observations
from atsmjax.models.components import criteria, interpolation
from atsmjax.models.components.extraction import components
from atsmjax.models.gaussian.data import CurveData
from atsmjax.pricing import MaturityGrid, to_yields
from atsmjax.processes import Affine, Gaussian


class PCA(Model):
    """The components of the yields' covariance matrix, with orthonormal loadings and no dynamics.

    Args:
        n_factors: A number, or `auto` for the one that `criterion` chooses.
        criterion: Bai and Ng's `ic1`, `ic2` or `ic3`; Ahn and Horenstein's eigenvalue ratio `er` or growth ratio `gr`.
        max_factors: The most that the criteria consider; by default 8, or half the maturities if that is fewer.
    """

    name: ClassVar[str] = "pca"
    title: ClassVar[str] = "Principal components"
    first_chart: ClassVar[str] = "loadings"
    any_frequency: ClassVar[bool] = True

    n_factors: int | str = eqx.field(static=True, default=3)
    criterion: str = eqx.field(static=True, default="ic2")
    max_factors: int | None = eqx.field(static=True, default=None)

    def __check_init__(self) -> None:
        criteria.require_options(self.n_factors, self.criterion, self.max_factors)

    @property
    def state_names(self) -> tuple[str, ...]:
        return () if isinstance(self.n_factors, str) else tuple(f"pc{i + 1}" for i in range(self.n_factors))

    def estimators(self) -> dict[str, Estimator]:
        return {"least-squares": Direct(self._estimate)}

    def for_data(self, panel: YieldPanel) -> "PCA":
        if self.n_factors != "auto":
            return self
        return dataclasses.replace(self, n_factors=criteria.chosen(panel, self.criterion, self.max_factors))

    def check(self, panel: YieldPanel) -> None:
        count = len(self.state_names)
        seen = np.isfinite(panel.values)
        if len(panel.months) < count:
            raise InputError(f"{count} components need as many maturities, but the data have {len(panel.months)}.")
        dates = seen[seen.sum(axis=1) >= count].sum(axis=0)
        for column in np.flatnonzero(dates <= count):
            raise InputError(
                f"{count} components need each yield on {count + 1} dates that have {count} or more yields, "
                f"but the {panel.maturities[column]} yield is on {dates[column]}."
            )
        criteria.require_variation(panel)

    def constants(self, panel: YieldPanel) -> Constants:
        found = components(panel.values, len(self.state_names))
        variance = np.nanvar(found.scores, axis=0, ddof=1)
        settled = np.array(found.converged)
        return {"mean": found.mean, "loadings": found.loadings, "variance": variance, "converged": settled}

    def prepare(self, panel: YieldPanel, constants: Constants, length: int) -> CurveData:
        observations = Observations.in_numpy(panel.values, length)
        return CurveData(
            observations, observations.values, constants, MaturityGrid(panel.months, panel.periods_per_year)
        )

    def parameters(self, data: CurveData, precision: str = "float64") -> dict[str, Parameter]:
        return {"variance": Parameter(AtLeast(0.0, 1.0), (self.state_names,)), "error_sd": Parameter(AtLeast(0.0, 1.0))}

    def states(self, params: Params, data: CurveData) -> States:
        """Each date's least-squares scores; NaN if it has fewer yields than there are components."""
        loadings = jnp.asarray(data.constants["loadings"])
        seen = data.observations.mask
        enough = (seen.sum(axis=1) >= loadings.shape[1])[:, None, None]
        inverse = jnp.where(enough, jnp.linalg.inv((seen[:, None] * loadings.T) @ loadings), jnp.nan)
        centred = (data.observations.values - data.constants["mean"]) * seen
        each = Gaussian(jnp.einsum("tij,tj->ti", inverse, centred @ loadings), params["error_sd"] ** 2 * inverse)
        return States(each, each)

    def curves(self, params: Params, data: CurveData, states: Array, grid: MaturityGrid) -> dict[str, Array]:
        yields = Affine(jnp.asarray(data.constants["mean"]), jnp.asarray(data.constants["loadings"]))
        prices = partial(interpolation.log_prices, yields, data.grid)
        return {"fitted": to_yields(prices(grid), grid)(states), "forwards": premia.forward_rates(prices, grid)(states)}

    def notes(self, params: Params, data: CurveData, states: np.ndarray) -> list[str]:
        if lacking := np.isnan(states[:, 0]).sum():
            return [f"On {lacking} of {len(states)} dates there are fewer yields than components, and so no scores."]
        return []

    def tables(self, params: Params, data: CurveData, method: str, n_free: int) -> dict[str, pd.DataFrame]:
        numbers = np.c_[data.constants["mean"], data.constants["loadings"]]
        return {"Loadings": pd.DataFrame(numbers, list(data.labels), ["mean", *self.state_names])}

    def _estimate(self, data: CurveData, space: ParameterSpace) -> PointEstimate:
        if not all(space.is_free):
            raise InputError("Principal components have no parameter that can be fixed.")
        values = data.observations.to_numpy()
        constants = data.constants
        scores = np.asarray(self.states({"error_sd": 0.0}, data).smoothed.mean)[: len(values)]
        errors = values - constants["mean"] - scores @ constants["loadings"].T
        spare = np.isfinite(errors).sum() - np.isfinite(scores).sum()
        params = {"variance": constants["variance"], "error_sd": np.sqrt(np.nansum(errors**2) / max(spare, 1))}
        found = PointEstimate(params, **criteria.report(values, self.max_factors))
        if not constants["converged"]:
            return found._replace(converged=False, message="the gaps leave the components unsettled; try fewer")
        if np.isnan(values).any():
            return found._replace(message="least squares on the observed cells has settled")
        return found
