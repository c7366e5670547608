"""The discount factor and the curves, against a NumPy simulation that is written from the model's equations."""

import jax
import numpy as np
import pytest
from scipy.special import logsumexp

import atsmjax as aj
from atsmjax.models.credit.risky_benchmarks import dynamics
from atsmjax.models.credit.risky_benchmarks.curves import SOURCES, Economy
from atsmjax.models.credit.risky_benchmarks.parameters import calibration
from atsmjax.models.credit.risky_benchmarks.utility import Utility

pytestmark = pytest.mark.long

CALIBRATION = calibration()
# Every channel is open, and large enough to show.
LIVELY = CALIBRATION | {
    name: np.array(value)
    for name, value in {
        "risk_aversion": 8.0,
        "variance_persistence": [0.95, 0.9],
        "macro_on_variances": [[-1.5, 0.0], [-0.5, 1.5], [-0.5, 0.0], [0.1, 0.0]],
        "hazard_mean": 15.0,
        "hazard_on_macro": [-0.2, -0.1, 0.1],
        "hazard_on_variances": [6.0, 1.0],
        "friction_mean": [1.0, 2.0, 8.0],
        "friction_sd": [0.5, 0.6, 1.0],
        "friction_on_macro": np.full((3, 4), 0.02),
        "friction_on_macro_shocks": np.full((3, 4), -0.1),
        "friction_on_variances": np.full((3, 2), 0.2),
        "friction_on_variance_shocks": np.full((3, 2), 1.0),
    }.items()
}
STATE = np.array([1.6, 0.7, 1.0, 4.0, 0.5, -150.0, 0.5, -0.3, 0.2, 0.1, 1.5, 2.5, 6.0])


def next_states(p, x, rng):
    v, z, w, s = np.split(x, [2, 6, 10], axis=1)
    scale, gap = (1 - p["variance_persistence"]) / p["variance_shape"], z - p["macro_mean"]
    new_v = scale * rng.gamma(p["variance_shape"] + rng.poisson(p["variance_persistence"] * v / scale))
    mixed = v[:, :1] * (1 - p["second_variance_share"]) + v[:, 1:] * p["second_variance_share"]
    own = p["macro_sd"] * np.sqrt(1 + p["variance_share"] * (mixed - 1)) * rng.normal(size=z.shape)
    passing = np.eye(4)
    passing[np.tril_indices(4, -1)] = p["macro_shock_loading"]
    shock, spill = own @ passing.T, np.diag(p["friction_persistence"])
    spill[~np.eye(3, dtype=bool)] = p["friction_spillover"]
    new_z = p["macro_mean"] + gap @ p["macro_transition"].T + w + (v - 1) @ p["macro_on_variances"].T + shock
    new_s = p["friction_mean"] + (s - p["friction_mean"]) @ spill.T + p["friction_sd"] * rng.normal(size=s.shape)
    new_s += gap @ p["friction_on_macro"].T + (v - 1) @ p["friction_on_variances"].T
    new_s += shock @ p["friction_on_macro_shocks"].T
    new_s += (new_v - 1 - p["variance_persistence"] * (v - 1)) @ p["friction_on_variance_shocks"].T
    return np.hstack([new_v, new_z, shock @ p["moving_average"].T, new_s])


@jax.jit
def utility_of(params):
    return Utility.of(params, dynamics.physical(params))


@jax.jit(static_argnums=(1, 3))
def quoted(params, contracts, states, without=()):
    return jax.vmap(Economy.of(params).without(*without).quotes(contracts))(states)


@pytest.mark.parametrize("eis", [0.8, 1.5])
def test_the_discount_factor_satisfies_the_utility_recursion(eis):
    params, count = LIVELY | {"eis": np.array(eis)}, 400_000
    found, rho, alpha = jax.device_get(utility_of(params)), 1 - 1 / eis, 1 - params["risk_aversion"]
    beta, slope = np.exp(-params["time_preference"] / 1200), np.exp(found.log_slope)
    mean = np.concatenate([[1.0, 1.0], params["macro_mean"], np.zeros(4), params["friction_mean"]])
    assert np.abs(found.loadings[6:10]).max() > 1e-4

    def utility(states):
        return np.log((1 - beta) / (1 - slope)) / rho + (states - mean) @ found.loadings

    for state in (mean, STATE):
        later = next_states(params, np.tile(state, (count, 1)), np.random.default_rng(0))
        growth = later[:, 2] / 1200
        outcomes, error = growth + utility(later), 3.5 * utility(later).std() / count**0.5
        certain = (logsumexp(alpha * outcomes) - np.log(count)) / alpha
        assert np.log(1 - beta + beta * np.exp(rho * certain)) / rho == pytest.approx(utility(state), abs=error)
        marginal = np.log(beta) + (rho - 1) * growth + (alpha - rho) * (outcomes - certain)
        kernel = later @ found.prices + found.rest.intercept + found.rest.loadings @ state
        np.testing.assert_allclose(kernel, marginal, atol=-alpha * error)
    assert abs(utility(STATE) - utility(mean)) > 100 * error


def test_the_fixed_point_is_differentiated_implicitly():
    def log_slope(aversion):
        return utility_of(LIVELY | {"risk_aversion": aversion}).log_slope

    numerical = (log_slope(np.array(8.001)) - log_slope(np.array(7.999))) / 0.002
    assert jax.jit(jax.grad(log_slope))(8.0) == pytest.approx(float(numerical), rel=1e-5)


def test_all_curves_agree_with_their_simulated_cash_flows():
    p, count, months, rng = LIVELY, 100_000, 36, np.random.default_rng(1)
    found, hazard = jax.device_get((utility_of(p), jax.jit(dynamics.hazard)(p)))
    passed = p | {"loss": p["loss"] * p["pass_through"]}
    x, logs = np.tile(STATE, (count, 1)), dict.fromkeys(("nominal", "real", "treasury", "libor", "collateral"), 0.0)
    legs, alive, ends = dict.fromkeys(("swap", "ois", "cds", "fixed", "premium"), 0.0), np.ones(count), {}
    rho, alpha, martingale = 1 - 1 / p["eis"], 1 - p["risk_aversion"], 0.0
    for month in range(months):
        if month % 3 == 0:
            libor, rolled = np.asarray(quoted(p, (("libor", 3),), x))[:, 0] * 365 / 360 / 400, 0.0
        rolled += (np.asarray(quoted(passed, (("bill", 1),), x))[:, 0] + x[:, 10]) / 1200
        later = next_states(p, x, rng)
        real = later @ found.prices + found.rest.intercept + x @ found.rest.loadings
        martingale += alpha / (alpha - rho) * (real + (p["time_preference"] + (1 - rho) * later[:, 2]) / 1200)
        (inflation, convenience, bank, collateral), x = later[:, [3, 10, 11, 12]].T / 1200, later
        rate = (hazard.intercept + x @ hazard.loadings) / 1200
        earned = (0, inflation, convenience - p["loss"] * rate, -passed["loss"] * rate - bank, collateral)
        logs = {name: logs[name] + real - inflation + own for name, own in zip(logs, earned, strict=True)}
        discount, defaults = np.exp(logs["collateral"]), alive * (rng.exponential(size=count) < rate)
        alive -= defaults
        legs["cds"] += discount * defaults * p["loss"]
        legs["premium"] += discount * (defaults * (month % 3 + 1) / 12 + alive * (month % 3 == 2) / 4)
        if month % 3 == 2:
            payments = {"swap": libor, "ois": np.expm1(rolled) * 360 / 365, "fixed": 0.25}
            legs |= {name: legs[name] + discount * payment for name, payment in payments.items()}
        if month + 1 in (12, months):
            ends[month + 1] = dict(logs), dict(legs), np.expm1(martingale)

    def estimate(curve, months):
        (logs, legs, control), years = ends[months], months / 12
        if curve in legs:
            annuity = legs["premium" if curve == "cds" else "fixed"]
            rate = legs[curve].mean() / annuity.mean()
            return 100 * rate, 100 * (legs[curve] - rate * annuity).std() / annuity.mean()
        # By the definition of the certainty equivalent, the control has a mean of zero.
        prices = np.exp(logs[curve])
        prices -= np.polyfit(control, prices, 1)[0] * control
        rate = (1 / prices.mean() - 1) * 360 / 365 if curve == "libor" else -np.log(prices.mean())
        return 100 * rate / years, 100 * prices.std() / prices.mean() / years

    contracts = tuple((curve, m) for curve in ("real", "nominal", "treasury", "swap", "ois", "cds") for m in ends)
    contracts += (("libor", 12),)
    means, spreads = np.array([estimate(*contract) for contract in contracts]).T
    assert np.abs((quoted(p, contracts, STATE[None])[0] - means) / spreads).max() * count**0.5 < 3
    assert spreads.max() / count**0.5 < 0.06


def test_without_default_and_frictions_the_curves_coincide():
    curves = ("treasury", "nominal", "swap", "ois", "par", "cds")
    contracts = (*((curve, 120) for curve in curves), ("libor", 12), ("nominal", 12))
    treasury, nominal, swap, ois, par, cds, libor, year = quoted(LIVELY, contracts, STATE[None], SOURCES)[0]
    found = [treasury, swap, ois * 365 / 360, cds, 100 * np.log1p(libor * 365 / 360 / 100)]
    np.testing.assert_allclose(found, [nominal, par, par, 0.0, year], atol=1e-9)


def test_more_default_risk_lowers_the_swap_spread():
    def spread(size, pass_through):
        scaled = {name: size * CALIBRATION[name] for name in CALIBRATION if name.startswith("hazard")}
        params = CALIBRATION | scaled | {"pass_through": np.array(pass_through)}
        state = jax.jit(dynamics.mean_state)(params)[None]
        return -100 * np.diff(quoted(params, (("swap", 120), ("par", 120)), state)[0]).item()

    for pass_through in (0.0, 0.5, 1.0):
        assert spread(0.0, pass_through) > spread(1.0, pass_through) > spread(3.0, pass_through)
    assert spread(0.0, 0.5) > 0 > spread(3.0, 0.5)


@pytest.mark.parametrize("params", [{"risk_aversion": 200.0, "eis": 0.7}, {"time_preference": 0.02, "eis": 4.0}])
def test_an_economy_without_utility_is_rejected(params):
    assert np.isnan(utility_of(CALIBRATION | {name: np.array(value) for name, value in params.items()}).prices).all()
    with pytest.raises(aj.InputError, match="Recursive utility has no solution"):
        aj.simulate(aj.RiskyBenchmarks(), 30, maturities="1y", params=params)


def test_the_trends_are_the_long_run_means_and_the_hazard_factor_moves_only_the_hazard():
    params = calibration(dynamics.ADDED) | {f"{name}_persistence": np.array(1.0) for name in dynamics.ADDED}
    params = jax.tree.map(jax.numpy.asarray, params)
    change = np.linalg.matrix_power(dynamics.physical(params).transition, 2000)[:, -3:]
    np.testing.assert_allclose(change[2:6], [[0, 1, 0], [1, 0, 0], [0, 1, 0], [0, 0, 0]], atol=1e-9)
    np.testing.assert_allclose(dynamics.hazard(params).loadings @ change, [0, 0, 1], atol=1e-9)
