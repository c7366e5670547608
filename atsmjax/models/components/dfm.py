"""The dynamic factor model with free loadings: Kim (2024), sections 3.4.1 and 3.4.2."""

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd

from atsmjax.analysis.components import fill_gaps, principal_components
from atsmjax.analysis.var import regress_var, var_responses
from atsmjax.core.constraints import Real
from atsmjax.core.description import Constants
from atsmjax.core.estimators import Direct, Estimator, PointEstimate, with_alternatives
from atsmjax.core.parameters import Parameter, ParameterSpace, Params
from atsmjax.data.panel import YieldPanel
from atsmjax.errors import InputError, require_choice
from atsmjax.models import autocorrelation
from atsmjax.models.components import criteria, interpolation
from atsmjax.models.components.extraction import components
from atsmjax.models.components.starts import Starts, normalisation, normalised
from atsmjax.models.gaussian.anchors import nearby_anchors
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.gaussian.em import gaussian_em
from atsmjax.models.gaussian.error_variances import ERRORS, chosen_errors
from atsmjax.models.gaussian.model import GaussianCurveModel
from atsmjax.models.gaussian.parameters import INITIAL_STATES, error_scale, shared_priors, var_parameters
from atsmjax.nelson_siegel import nelson_siegel_loadings
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Affine


class DFM(GaussianCurveModel):
    """Yields are an `offset` plus `loadings` times factors that follow a VAR, plus independent errors.

    One anchor maturity for each factor has no offset and keeps its principal-component loadings. That identifies
    the factors, keeps them near the components, and does not restrict the fit.

    Args:
        n_factors, criterion, max_factors: As for `PCA`.
        errors, initial, autocorrelated_errors: As for `DNS`.
    """

    name: ClassVar[str] = "dfm"
    title: ClassVar[str] = "Dynamic factor model"

    n_factors: int | str = eqx.field(static=True, default=3)
    errors: str = eqx.field(static=True, default="auto")
    initial: str = eqx.field(static=True, default="stationary")
    criterion: str = eqx.field(static=True, default="ic2")
    max_factors: int | None = eqx.field(static=True, default=None)
    autocorrelated_errors: bool = autocorrelation.option()

    def __check_init__(self) -> None:
        criteria.require_options(self.n_factors, self.criterion, self.max_factors)
        require_choice("errors option", self.errors, ERRORS)
        require_choice("initial option", self.initial, INITIAL_STATES)
        autocorrelation.check(self.autocorrelated_errors, self.initial)

    @property
    def state_names(self) -> tuple[str, ...]:
        return () if isinstance(self.n_factors, str) else tuple(f"f{i + 1}" for i in range(self.n_factors))

    def estimators(self) -> dict[str, Estimator]:
        em = gaussian_em(len(self.state_names) if self.initial == "diffuse" else 0)
        own = with_alternatives(super().estimators(), two_step=Direct(self._two_step), em=em)
        return autocorrelation.estimators(self.autocorrelated_errors, own)

    def for_data(self, panel: YieldPanel) -> "DFM":
        count = self.n_factors
        if isinstance(count, str):
            count = criteria.chosen(panel, self.criterion, self.max_factors)

        def explained(yields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return yields - yields.mean(axis=0), principal_components(yields, count).T

        return dataclasses.replace(self, n_factors=count, errors=chosen_errors(self.errors, panel, count, explained))

    def for_simulation(self, layout: YieldPanel) -> "DFM":
        if self.n_factors == "auto":
            raise InputError("A simulation has no data to choose the number of factors from. Set n_factors.")
        return dataclasses.replace(self, errors="separate") if self.errors == "auto" else self

    def check(self, panel: YieldPanel) -> None:
        needed = len(self.state_names) + 2
        counts = np.isfinite(panel.values).sum(axis=0)
        for column in np.flatnonzero(counts < needed) if len(panel.dates) >= needed else ():
            raise InputError(
                f"The {panel.maturities[column]} yield has {counts[column]} dates, and its loadings need {needed}. "
                "Leave that maturity out."
            )
        super().check(panel)

    def constants(self, panel: YieldPanel) -> Constants:
        count = len(self.state_names)
        return normalisation(principal_components(fill_gaps(panel.values, count), count).T, np.array(panel.months))

    def parameters(self, data: CurveData, precision: str = "float64") -> dict[str, Parameter]:
        count = len(self.state_names)
        by_maturity = (data.labels,) if self.errors != "common" else ()
        others = tuple(data.labels[i] for i in data.constants["order"][count:])
        return {
            **var_parameters(self.state_names, data, self.initial == "stationary"),
            "offset": Parameter(Real(), (others,)),
            "loadings": Parameter(Real(), (others, self.state_names)),
            "error_sd": Parameter(error_scale(data, count, precision), by_maturity),
            **autocorrelation.parameters(self.autocorrelated_errors),
        }

    def priors(self, data: CurveData) -> dict[str, Any]:
        from numpyro.distributions import Normal

        shared = shared_priors(len(self.state_names), data, len(data.labels) ** 0.5)
        return {"offset": Normal(0.0, 5.0), "loadings": Normal(0.0, 1.0), **shared, **autocorrelation.priors()}

    def yields(self, params: Params, data: CurveData) -> Affine:
        place = jnp.argsort(data.constants["order"])
        loadings = jnp.concatenate([data.constants["anchor_loadings"], params["loadings"]])
        return Affine(jnp.pad(params["offset"], (len(self.state_names), 0))[place], loadings[place])

    def log_prices(self, params: Params, data: CurveData, grid: MaturityGrid) -> Affine:
        return interpolation.log_prices(self.yields(params, data), data.grid, grid)

    def starts(self, data: CurveData) -> Iterator[Params]:
        return Starts(data, self.errors != "common").from_data()

    def random_start(self, data: CurveData, rng: np.random.Generator) -> Params:
        return Starts(data, self.errors != "common").at_random(rng)

    def neighbours(self, params: Params, data: CurveData) -> Iterator[Params]:
        errors = np.broadcast_to(params["error_sd"], len(data.labels))
        starts = Starts(data, self.errors != "common")
        return map(starts.through, nearby_anchors(_measurement(params, data)[:, 1:], errors))

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        """Independent factors on shapes that begin with the Nelson-Siegel loadings."""
        count = len(self.state_names)
        months = np.array(grid.months)
        if len(months) <= count:
            raise InputError(f"dfm with {count} factors needs at least {count + 1} maturities.")
        waves = np.cos(np.pi * np.outer(np.arange(len(months)) + 0.5, np.arange(3, max(count, 3))) / len(months))
        shapes = np.linalg.qr(np.c_[nelson_siegel_loadings(0.06 * months), waves][:, :count])[0]
        shapes *= np.where(shapes[-1] < 0, -1.0, 1.0)
        constants = normalisation(shapes, months)
        measurement, mean, _ = normalised(5.5 - 1.5 * np.exp(-months / 36), shapes, constants)
        sd = 2.0 * len(months) ** 0.5 / np.arange(1, count + 1) ** 2
        persistence = np.exp(-0.15 * np.arange(1, count + 1) ** 2 / grid.periods_per_year)
        return measurement | {
            "mean": mean,
            "intercept": (1 - persistence) * mean,
            "transition": np.diag(persistence),
            "shock_cov": np.diag(sd**2 * (1 - persistence**2)),
            "error_sd": np.full(len(months) if self.errors != "common" else (), 0.05),
        }, constants

    def notes(self, params: Params, data: CurveData, states: np.ndarray) -> list[str]:
        anchors = ", ".join(data.labels[i] for i in data.constants["order"][: len(self.state_names)])
        notes = [f"The factors are identified by holding the offsets and loadings of {anchors}."]
        if data.grid.periods[0] > 1:
            notes.append(f"Expected rates and premia take the {data.labels[0]} yield for the short rate.")
        return [*notes, *super().notes(params, data, states)]

    def tables(self, params: Params, data: CurveData, method: str, n_free: int) -> dict[str, pd.DataFrame]:
        return {"Loadings": pd.DataFrame(_measurement(params, data), list(data.labels), ["offset", *self.state_names])}

    def _two_step(self, data: CurveData, space: ParameterSpace) -> PointEstimate:
        """Doz, Giannone and Reichlin's estimator: components and their VAR, and the states by the Kalman smoother."""
        if not all(space.is_free):
            raise InputError("The two-step method cannot fix parameters. Use mle or em.")
        values = data.observations.to_numpy()
        count = len(self.state_names)
        found = components(values, count)
        errors = values - found.mean - found.scores @ found.loadings.T
        pairs = np.isfinite(found.scores[1:, 0] + found.scores[:-1, 0])
        if pairs.sum() < 2 * (count + 1) or np.isnan(errors).all(axis=0).any():
            raise InputError("The data have too many gaps for the two-step method. Use mle or em.")
        measurement, shift, rotation = normalised(found.mean, found.loadings, data.constants)
        factors = shift + found.scores @ rotation.T
        var = regress_var(factors)
        largest = np.abs(np.linalg.eigvals(var["transition"])).max()
        if largest >= 1 and self.initial == "stationary":
            raise InputError(
                f"The components' least-squares VAR has a root of {largest:.5f}, so it has no stationary start. "
                "Set initial=diffuse, or use mle or em."
            )
        error_sd = np.sqrt(np.nanmean(errors**2, axis=0 if self.errors != "common" else None))
        params = measurement | var | {"error_sd": error_sd}
        estimate = PointEstimate(params, covariance=space.covariance(var_responses(var, factors[:-1][pairs])))
        if not found.converged:
            return estimate._replace(converged=False, message="the gaps leave the components unsettled; use mle or em")
        return estimate


def _measurement(params: Params, data: CurveData) -> np.ndarray:
    """Maturities by the offset and the loadings, on the host."""
    anchors = np.pad(data.constants["anchor_loadings"], ((0, 0), (1, 0)))
    return np.r_[anchors, np.c_[params["offset"], params["loadings"]]][np.argsort(data.constants["order"])]
