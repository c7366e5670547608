"""Starting values: Q roots from the curve's shape, then regressions on the factors that those roots imply.

The likelihood has an optimum for each choice of the roots that carry the volatility, and of their signs.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from atsmjax.analysis.var import regress_var, stationary_var
from atsmjax.core.parameters import Params
from atsmjax.models.dai_singleton import dynamics
from atsmjax.models.dai_singleton.dynamics import Family
from atsmjax.models.gaussian.data import CurveData
from atsmjax.pricing import MaturityGrid, log_bond_prices, to_yields
from atsmjax.processes import Affine
from atsmjax.runtime.compiling import program

# Rates of reversion, per year: the least that a start has under P, and the least step between two under Q.
_SLOWEST = 0.02
_STEP = 0.1
_FEEDBACK = 0.01
_MARGINS = (0.2, 0.6, 2.0)


class Choice(NamedTuple):
    """What a start assumes.

    Attributes:
        rates: Of reversion under Q, those of the volatility factors first.
        margin: How many standard deviations above zero a volatility factor's lowest value lies.
        share: The part of the other factors' variance that moves with the volatility factors.
    """

    rates: np.ndarray
    signs: np.ndarray
    margin: float = 0.5
    share: float = 0.5


def choices(family: Family, rates: np.ndarray) -> Iterator[Choice]:
    """Every assignment of `rates`; first the one in which the slowest factors are volatile and raise yields."""
    for volatile in itertools.combinations(range(len(rates)), family.volatile):
        own = rates[list(volatile)]
        others = np.delete(rates, volatile)
        raising = np.sign(np.prod(others - own[:, None], axis=1))
        for flips in itertools.product((1, -1) if family.normal else (1,), repeat=family.volatile):
            yield Choice(np.concatenate([own, others]), raising * flips)


def best_rates(size: int, data: CurveData) -> np.ndarray:
    """The distinct real rates of reversion whose loadings best span the yields' moves, slowest first."""
    from scipy.optimize import least_squares

    values = data.complete()
    years = data.grid.years[:, None]
    _, lengths, directions = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    moves = (directions.T * lengths / lengths[0])[:, : size + 3]

    def unexplained(steps: np.ndarray) -> np.ndarray:
        decay = years * np.cumsum(steps)
        basis = np.linalg.qr(np.where(decay == 0, 1.0, -np.expm1(-decay) / np.where(decay == 0, 1.0, decay)))[0]
        return (moves - basis @ (basis.T @ moves)).ravel()

    bounds = [-_SLOWEST, *[_STEP] * (size - 1)], [1.0, *[8.0] * (size - 1)]
    guesses = ([_SLOWEST, *np.geomspace(step, 4 * step, size - 1)] for step in (0.2, 1.0))
    found = (least_squares(unexplained, guess, bounds=bounds, gtol=None, ftol=1e-4) for guess in guesses)
    return np.cumsum(min(found, key=lambda result: result.cost).x)


def ranked(family: Family, data: CurveData) -> list[Choice]:
    """Each assignment of the best rates with its best margin, by how well it explains the size of the shocks."""
    scored = []
    for choice in choices(family, best_rates(family.volatile + family.normal, data)):
        factors = _factors(family, data, choice)[2]
        trials = (choice._replace(margin=margin) for margin in _MARGINS)
        scored.append(max(((_gain(family, factors, trial), trial) for trial in trials), key=lambda pair: pair[0]))
    return [choice for _, choice in sorted(scored, key=lambda pair: -pair[0])]


def start(family: Family, data: CurveData, choice: Choice) -> Params:
    m, k, form = family
    year = data.grid.periods_per_year
    values = data.complete()
    params, loadings, factors = _factors(family, data, choice)
    levels = _levels(family, factors, choice)
    cov = regress_var(factors)["shock_cov"]
    variance = np.diag(cov)[:m] * year / levels
    shock_loadings = np.linalg.solve(cov[:m, :m], cov[:m, m:]).T
    own_cov = cov[m:, m:] - shock_loadings @ cov[:m, m:]
    params |= {
        "volatility": choice.signs * np.sqrt(variance),
        "shock_loadings": shock_loadings,
        "shock_cov": own_cov * (1 - choice.share * (m > 0)),
        **{
            f"shock_cov_{name}": own_cov * choice.share / (m * levels[i])
            for i, name in enumerate(family.volatile_names)
        },
    }
    feller = variance / 2 * (form == "extended")
    params, mean, misfit = _with_mean_curve(family, data, params, levels, feller + _SLOWEST * levels)
    errors = values - values.mean(axis=0) - factors @ loadings.T + misfit
    params["error_sd"] = np.sqrt((errors**2).mean() * len(loadings) / (len(loadings) - m - k))

    reversion = params["q_inflow"] / levels + _FEEDBACK * (levels.sum() / levels - 1)
    params |= {"reversion": reversion, "feedback": params["q_feedback"]}
    params |= dict.fromkeys(("q_excess_inflow", "excess_inflow"), params["q_inflow"] - feller)
    if form == "completely":
        return params | {"risk_price": _matching_prices(family, params, data.grid, np.concatenate([levels, mean]))}
    transition = stationary_var(factors)["transition"]
    largest = np.abs(np.linalg.eigvals(transition[m:, m:])).max(initial=1 - 1 / len(factors))
    own = transition[m:, m:] * (1 - 1 / len(factors)) / largest
    return params | {"mean": mean, "transition": own, "transition_v": transition[m:, :m]}


def _factors(family: Family, data: CurveData, choice: Choice) -> tuple[Params, np.ndarray, np.ndarray]:
    """Risk-neutral parameters without drift or shocks, their loadings, and the factors less their means."""
    m, k, form = family
    values = data.complete()
    others = np.maximum(choice.rates[m:], _SLOWEST) if form == "completely" else choice.rates[m:]
    params = {
        "q_polynomial": np.atleast_1d(np.poly(-others))[1:],
        "q_drift": np.zeros(()),
        "q_reversion": choice.rates[:m],
        "q_inflow": np.zeros(m),
        "q_feedback": np.full(m * (m - 1), _FEEDBACK),
        "volatility": 1e-3 * choice.signs,
        "shock_loadings": np.zeros((k, m)),
        **{name: np.zeros((k, k)) for name in ("shock_cov", *(f"shock_cov_{v}" for v in family.volatile_names))},
    }
    loadings = np.asarray(_yields(family._replace(risk_prices="essentially"), params, data.grid).loadings)
    return params, loadings, (values - values.mean(axis=0)) @ np.linalg.pinv(loadings).T


def _levels(family: Family, factors: np.ndarray, choice: Choice) -> np.ndarray:
    """The means of the volatility factors."""
    volatile = factors[:, : family.volatile]
    return choice.margin * volatile.std(axis=0) - volatile.min(axis=0)


def _gain(family: Family, factors: np.ndarray, choice: Choice) -> float:
    """Roughly what the changing variances add to the log likelihood of the factors' VAR."""
    m = family.volatile
    var = regress_var(factors)
    if not m:
        return 0.0
    shocks = factors[1:] - var["intercept"] - factors[:-1] @ var["transition"].T
    squares = np.linalg.solve(np.linalg.cholesky(var["shock_cov"]), shocks.T).T ** 2
    relative = 1 + factors[:-1, :m] / _levels(family, factors, choice)

    def gain(squares: np.ndarray, variances: np.ndarray) -> np.ndarray:
        return -(np.log((squares / variances).mean(axis=0)) + np.log(variances).mean(axis=0)) * len(squares) / 2

    shared = gain(squares[:, m:], 1 + choice.share * (relative.mean(axis=1, keepdims=True) - 1))
    return gain(squares[:, :m], relative).sum() + np.maximum(shared, 0).sum()


def _with_mean_curve(
    family: Family, data: CurveData, params: Params, levels: np.ndarray, least_inflow: np.ndarray
) -> tuple[Params, np.ndarray, np.ndarray]:
    """The drifts and the other factors' mean that best fit the mean curve, which is linear in them; and its errors."""
    from scipy.optimize import lsq_linear

    m, k, _ = family

    def priced(drifts: np.ndarray) -> Affine:
        changed = params | {"q_drift": np.asarray(drifts[0]), "q_inflow": drifts[1:]}
        return jax.device_get(_yields(family._replace(risk_prices="essentially"), changed, data.grid))

    base = priced(np.zeros(m + 1))
    design = np.column_stack(
        [base.loadings[:, m:], *(priced(unit).intercept - base.intercept for unit in np.eye(m + 1))]
    )
    target = data.complete().mean(axis=0) - base.intercept - base.loadings[:, :m] @ levels
    if not np.isfinite(design).all():
        return params | {"q_inflow": np.full(m, np.nan)}, np.zeros(k), target
    found = lsq_linear(design, target, (np.concatenate([np.full(k + 1, -np.inf), least_inflow]), np.inf), "bvls").x
    return params | {"q_drift": found[k], "q_inflow": found[k + 1 :]}, found[:k], target - design @ found


def _matching_prices(family: Family, params: Params, grid: MaturityGrid, mean: np.ndarray) -> np.ndarray:
    """The completely affine prices of risk at which the factors have this mean."""
    m = family.volatile
    riskless = params | {"risk_price": np.zeros(family.normal)}
    drift, cov = jax.device_get(_moments(family, riskless, grid, mean))
    return np.linalg.solve(cov, mean[m:] - drift[m:])


@program(0, plain=True)
def _yields(family: Family, params: Params, grid: MaturityGrid) -> Affine:
    pricing = dynamics.risk_neutral(family, params, grid)
    return to_yields(log_bond_prices(pricing, dynamics.short_rate(family, params), grid), grid)


@program(0, plain=True)
def _moments(family: Family, params: Params, grid: MaturityGrid, state: jax.Array) -> tuple[jax.Array, jax.Array]:
    process = dynamics.physical(family, params, dynamics.risk_neutral(family, params, grid), grid.periods_per_year)
    return process.intercept + process.transition @ state, process.normal_cov(state[: family.volatile])
