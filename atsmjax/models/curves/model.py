"""Nelson-Siegel and Svensson curves by least squares, without dynamics: Kim (2024), section 3.3."""

import dataclasses
import math
from operator import itemgetter
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from atsmjax.core.constraints import AtLeast
from atsmjax.core.description import Constants, States
from atsmjax.core.estimators import Direct, Estimator, PointEstimate
from atsmjax.core.model import Model
from atsmjax.core.parameters import Parameter, ParameterSpace, Params
from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.kinds import PanelKind, YieldKind
from atsmjax.data.panel import YieldPanel
from atsmjax.errors import InputError, require_flag
from atsmjax.models.curves import search
from atsmjax.models.curves.inputs import Quotes
from atsmjax.models.curves.quotes import Instruments, quoted_curve
from atsmjax.models.curves.squares import best_betas, betas_covariance, sum_of_squares
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Gaussian

# The default limits on decay times maturity, at a date's longest and at its shortest. Beyond them the loadings
# hardly change their span, and only the betas grow.
_SLOWEST = 0.25
_FASTEST = 5.0
# For the slower of two decays, at the second shortest maturity. Two fast humps can swing between the first quotes.
_SLOWER = 2.5
_LARGE_BETA = 100


class StaticCurve(Model):
    """A curve for each date, whose coefficients have the `beta_names` and the `decay_names`."""

    rate_kinds: ClassVar[tuple[str, ...]] = ("zero", "par")
    any_frequency: ClassVar[bool] = True
    first_chart: ClassVar[str] = "curves"
    state_unit: ClassVar[str] = "Percent per year; decays per month"
    beta_names: ClassVar[tuple[str, ...]]
    decay_names: ClassVar[tuple[str, ...]]

    pooled: bool = eqx.field(static=True, default=False)
    min_decay: float | None = eqx.field(static=True, default=None)
    max_decay: float | None = eqx.field(static=True, default=None)
    ridge: float = eqx.field(static=True, default=0.0)
    extrapolate: bool = eqx.field(static=True, default=False)
    tie: float = eqx.field(static=True, kw_only=True, default=0.0)

    def __check_init__(self) -> None:
        require_flag("pooled", self.pooled)
        require_flag("extrapolate", self.extrapolate)
        for name in ("min_decay", "max_decay"):
            if getattr(self, name) is not None:
                _require_number(name, getattr(self, name), 0)
        for name in ("ridge", "tie"):
            if getattr(self, name) != 0:
                _require_number(name, getattr(self, name), 0)
        if self.tie and self.pooled:
            raise InputError("Choose tie or pooled: pooled decays do not change from date to date.")

    @property
    def state_names(self) -> tuple[str, ...]:
        return self.beta_names + (() if self.pooled else self.decay_names)

    def estimators(self) -> dict[str, Estimator]:
        return {"least-squares": Direct(self._estimate)}

    @property
    def panel_kind(self) -> PanelKind:
        return YieldKind(self.rate_kinds, static=True, takes_bonds=True)

    def check(self, panel: YieldPanel | BondPanel) -> None:
        data = Quotes.of(panel, len(panel.dates), 0, 0.0)
        needed = len(self.beta_names) + self.pooled
        if (most := int(data.counts.max())) < needed:
            raise InputError(f"{self.name} needs {needed} {data.what} on a date, but no date has over {most}.")

    def constants(self, panel: YieldPanel | BondPanel) -> Constants:
        """Each date's curve, so that a saved or updated fit searches only where the quotes are new."""
        data = self.prepare(panel, {}, len(panel.dates))
        return {} if data.found is None else {"quotes": data.keys, **data.found._asdict()}

    def prepare(self, panel: YieldPanel | BondPanel, constants: Constants, length: int) -> Quotes:
        data = Quotes.of(panel, length, len(self.beta_names), float(self.ridge))
        if self.pooled:
            return data
        decays, betas = (np.full((length, len(names)), np.nan) for names in (self.decay_names, self.beta_names))
        found = search.CurveFit(decays, betas, np.ones(length, bool))
        earlier = {row.tobytes(): i for i, row in enumerate(np.nan_to_num(constants.get("quotes", []), nan=np.inf))}
        rows = np.array([earlier.get(row.tobytes(), -1) for row in np.nan_to_num(data.keys, nan=np.inf)])
        usable = data.counts > 0
        new = usable & (rows < 0)
        # A new curve moves all those that are tied to it.
        new = usable & np.logical_or.accumulate(new) if self.tie else new
        if (known := usable & ~new).any():
            for name, part in found._asdict().items():
                part[known] = constants[name][rows[known]]
        if new.any():
            problem = data.instruments, jax.tree.map(itemgetter(new), data.dates), self.region(data.maturities[new])
            last = jax.tree.map(itemgetter(np.flatnonzero(known)[-1:]), found) if known.any() else None
            fresh = search.in_turn(*problem, float(self.tie), last) if self.tie else search.separately(*problem)
            for part, own in zip(found, fresh, strict=True):
                part[new] = own
        return dataclasses.replace(data, found=found)

    def region(self, months: np.ndarray) -> search.Region:
        """Give the decays allowed for each row of maturities, which has NaN for any that is not quoted."""
        ones = np.ones(len(months))
        size = len(self.decay_names)
        lower = ones * (self.min_decay or _SLOWEST / np.nanmax(months, axis=1))
        shortest = np.nanmin(months, axis=1, keepdims=True)
        next_shortest = np.where(months > shortest, months, np.inf).min(axis=1)
        upper = ones * (self.max_decay or _FASTEST / shortest[:, 0])
        slower = upper if self.max_decay or size == 1 else _SLOWER / next_shortest
        for row in np.flatnonzero((upper < lower * self._least_ratio) | (slower < lower)):
            apart = f", with a separation of {self._least_ratio:g}" if size > 1 else ""
            raise InputError(
                f"No decays lie between {lower[row]:.4g} and {slower[row]:.4g} a month{apart}. "
                "Lower min_decay or raise max_decay."
            )
        lower, upper = (np.repeat(np.log(limit)[:, None], size, axis=1) for limit in (lower, upper))
        return search.Region(lower, upper, ones * np.log(self._least_ratio), np.log(slower))

    def parameters(self, data: Quotes, precision: str = "float64") -> dict[str, Parameter]:
        return {name: Parameter(AtLeast(0.0, 1.0)) for name in (*self.decay_names * self.pooled, "error_sd")}

    def states(self, params: Params, data: Quotes) -> States:
        """NaN on dates with fewer yields than betas. The decays have no standard errors."""
        instruments = data.instruments
        usable = data.counts > 0
        if data.found is None:
            decays = jnp.tile(jnp.stack([params[name] for name in self.decay_names]), (len(usable), 1))
            mean = betas = jax.vmap(best_betas, (None, 0, 0))(instruments, data.dates, decays)
        else:
            decays = data.found.decays
            betas = data.found.betas
            mean = jnp.concatenate([betas, decays], axis=1)
        cov = params["error_sd"] ** 2 * jax.vmap(betas_covariance, (None, 0, 0, 0))(
            instruments, data.dates, decays, betas
        )
        extra = (0, mean.shape[1] - betas.shape[1])
        cov = jnp.pad(cov, ((0, 0), extra, extra), constant_values=jnp.nan)
        each = Gaussian(jnp.where(usable[:, None], mean, jnp.nan), jnp.where(usable[:, None, None], cov, jnp.nan))
        return States(each, each)

    def curves(self, params: Params, data: Quotes, states: Array, grid: MaturityGrid) -> dict[str, Array]:
        """`fitted` is of the data's kind, so a fit to par yields has `zero_yields` as well."""
        betas, decays = self._coefficients(params, states)

        def anywhere(months: tuple[float, ...], coupons_per_year: int = 0) -> Array:
            return jax.vmap(quoted_curve, (None, 0, 0))(Instruments.of(months, coupons_per_year), betas, decays)

        def at(months: tuple[float, ...], coupons_per_year: int = 0) -> Array:
            rates = anywhere(months, coupons_per_year)
            return rates if self.pooled or self.extrapolate else jnp.where(data.covers(months), rates, jnp.nan)

        zeros = at(grid.months)
        later = grid.shifted(1)
        found = {
            "forwards": at(later.months) * later.periods - zeros * grid.periods,
            "extrapolated": anywhere(grid.months),
        }
        if not data.coupons_per_year:
            return found | {"fitted": zeros}
        return found | {"fitted": at(grid.months, data.coupons_per_year), "zero_yields": zeros}

    def notes(self, params: Params, data: Quotes, states: np.ndarray) -> list[str]:
        counts = data.counts[: len(states)]
        size = len(self.beta_names)
        largest = np.abs(states[:, :size]).max(axis=1) / np.abs(data.dates.values).max(initial=np.finfo(float).tiny)
        cases = {
            f"There is no curve, for want of {size} {data.what}": counts == 0,
            f"There are no more {data.what} than parameters, so other curves may fit as well": (counts > 0)
            & (counts <= len(self.state_names)),
            f"Betas that offset each other exceed {_LARGE_BETA} times the largest yield. They mean little, as does "
            "the curve outside the maturities quoted; ridge=1e-6 keeps them small": largest > _LARGE_BETA,
        }
        if data.found is not None:
            region = self.region(data.maturities[data.counts > 0])
            cases["A decay is on a limit"] = search.on_limit(states[counts > 0, size:], region)
            cases["The search did not settle"] = ~data.found.converged
        return [f"On {dates.sum()} of {len(states)} dates: {text}." for text, dates in cases.items() if dates.any()]

    def tables(self, params: Params, data: Quotes, method: str, n_free: int) -> dict[str, pd.DataFrame]:
        states, squares = jax.device_get(self._states_and_squares(params, data))
        used = data.counts > 0
        table = pd.DataFrame(states[used], columns=list(self.state_names))
        table["RMSE, bp"] = 100 * np.sqrt(squares[used] / data.counts[used])
        shares = {"least": 0.0, "5%": 0.05, "median": 0.5, "95%": 0.95, "most": 1.0}
        return {"Over the dates": table.quantile(list(shares.values())).set_axis(list(shares)).T}

    @property
    def _least_ratio(self) -> float:
        return 1.0

    def _coefficients(self, params: Params, states: Array) -> tuple[Array, Array]:
        """Give each date's betas and decays."""
        betas, decays = jnp.split(states, [len(self.beta_names)], axis=1)
        if self.pooled:
            decays = jnp.tile(jnp.stack([params[name] for name in self.decay_names]), (len(states), 1))
        return betas, decays

    @jax.jit
    def _states_and_squares(self, params: Params, data: Quotes) -> tuple[Array, Array]:
        states = self.states(params, data).smoothed.mean
        betas, decays = self._coefficients(params, states)
        squares = jax.vmap(sum_of_squares, (None, 0, 0, 0))(data.instruments, data.dates, decays, betas)
        return states, squares + data.other_squares

    def _estimate(self, data: Quotes, space: ParameterSpace) -> PointEstimate:
        used = data.counts > 0
        if data.found is None:
            params, converged, notes = self._pooled_decays(data, space)
            message = "the decays minimise the sum of squares" if converged else "the search did not settle"
        else:
            params = {}
            converged = bool(data.found.converged.all())
            notes = ()
            message = f"the search settled on {data.found.converged[used].sum()} of {used.sum()} dates"
        squares = np.asarray(self._states_and_squares(params | {"error_sd": np.zeros(())}, data)[1])
        spare = np.maximum(data.counts - len(self.state_names), 0).sum()
        params["error_sd"] = np.sqrt(squares.sum() / max(spare, 1))
        return PointEstimate(params, converged=converged, message=message, notes=notes)

    def _pooled_decays(self, data: Quotes, space: ParameterSpace) -> tuple[Params, bool, tuple[str, ...]]:
        size = len(self.decay_names)
        free = np.array(space.is_free[:size])
        given = space.fixed_values[:size]
        if (given[~free] <= 0).any():
            raise InputError(f"A decay must be positive, not {given[~free].min():g}.")
        limits = self.region(np.unique(data.maturities[data.counts > 0])[None])
        allowed = search.Region(*(limit[0] for limit in limits))
        held = np.log(np.where(free, 1.0, given))
        if not free.all():
            allowed = allowed._replace(slower=np.array(np.inf))
        region = allowed._replace(lower=np.where(free, allowed.lower, held), upper=np.where(free, allowed.upper, held))
        if max(region.upper[0] - region.lower[-1], region.upper[-1] - region.lower[0]) < region.apart:
            raise InputError(f"The decays must differ by a factor of at least {self._least_ratio:g}, the separation.")
        found = search.together(data.instruments, data.dates, region)
        bound = search.on_limit(np.where(free, found.decays, np.nan), allowed)
        notes = ("The decays are on a limit; see min_decay, max_decay and separation.",) if bound else ()
        decays = np.where(free, found.decays, given)
        return dict(zip(self.decay_names, map(np.asarray, decays), strict=True)), bool(found.converged), notes


class NS(StaticCurve):
    """Nelson and Siegel's (1987) curve, fitted to each date.

    Decays are per month; the tau of other sources is `1 / (12 * decay)` years.

    Args:
        pooled: All dates share their decays, which are then parameters. Otherwise they are states.
        min_decay: By default 0.25 over the longest maturity quoted.
        max_decay: By default 5 over the shortest, and for the slower of two decays 2.5 over the next.
        ridge: Add this times the squares of the betas but the level to each date's sum of squared errors.
        extrapolate: Give rates beyond a date's own quotes where it lacks the panel's first or last maturities.
        tie: Add this times the squared changes from the previous date in the betas and in the logs of the decays.
    """

    name: ClassVar[str] = "ns"
    title: ClassVar[str] = "Nelson-Siegel curves"
    beta_names: ClassVar[tuple[str, ...]] = ("level", "slope", "curvature")
    decay_names: ClassVar[tuple[str, ...]] = ("decay",)


class NSS(StaticCurve):
    """Svensson's (1994) curve, which adds a curvature with a decay of its own.

    Args:
        pooled, min_decay, max_decay, ridge, extrapolate, tie: As for `NS`.
        separation: The least ratio of the larger decay to the smaller. Either may be the larger.
    """

    name: ClassVar[str] = "nss"
    title: ClassVar[str] = "Nelson-Siegel-Svensson curves"
    beta_names: ClassVar[tuple[str, ...]] = ("level", "slope", "curvature", "curvature2")
    decay_names: ClassVar[tuple[str, ...]] = ("decay", "decay2")

    separation: float = eqx.field(static=True, default=1.05)

    def __check_init__(self) -> None:
        _require_number("separation", self.separation, 1)

    @property
    def _least_ratio(self) -> float:
        return self.separation


def _require_number(name: str, given: object, above: float) -> None:
    if isinstance(given, bool) or not isinstance(given, int | float) or not above < given < math.inf:
        raise InputError(f"{name} must be a number above {above}, not {given!r}.")
