import jax
import jax.numpy as jnp
import numpy as np
import pytest

import atsmjax as aj
from atsmjax.core.priors import Prior
from atsmjax.estimation.problem import Setup
from atsmjax.models.dai_singleton import dynamics, parameters
from atsmjax.models.dai_singleton.dynamics import Family
from atsmjax.pricing import MaturityGrid, log_bond_prices
from atsmjax.regressions import implied_campbell_shiller

pytestmark = pytest.mark.long

GRID = MaturityGrid([12, 60, 120], 12)


def measures(family, changes):
    params = parameters.illustration(family, 12) | changes
    pricing = dynamics.risk_neutral(family, params, GRID)
    return dynamics.physical(family, params, pricing, 12), pricing


def test_one_factor_prices_near_those_of_vasicek_and_cir_in_continuous_time():
    grid, kappa, theta, rate = MaturityGrid([12, 60, 120], 252), 0.3, 0.06, 0.04
    years = grid.years

    def yields(family, params):
        pricing = dynamics.risk_neutral(family, params, grid)
        return -log_bond_prices(pricing, dynamics.short_rate(family, params), grid)(jnp.array([100 * rate])) / years

    sigma, b = 0.02, (1 - np.exp(-kappa * years)) / kappa
    vasicek = (b * rate - (theta - sigma**2 / (2 * kappa**2)) * (b - years) + sigma**2 * b**2 / (4 * kappa)) / years
    given = {"q_polynomial": [kappa], "q_drift": 100 * kappa * theta, "shock_cov": [[(100 * sigma) ** 2 / 252]]}
    ours = yields(Family(0, 1, "completely"), {name: jnp.array(value) for name, value in given.items()})
    np.testing.assert_allclose(ours, vasicek, atol=2e-5)

    sigma, growth = 0.1, np.sqrt(kappa**2 + 2 * 0.1**2)
    below = (growth + kappa) * np.expm1(growth * years) + 2 * growth
    a = 2 * kappa * theta / sigma**2 * np.log(2 * growth * np.exp((kappa + growth) * years / 2) / below)
    given = {"q_reversion": [kappa], "q_inflow": [100 * kappa * theta], "volatility": [10 * sigma], "q_drift": 0.0}
    ours = yields(Family(1, 0, "completely"), {name: jnp.array(value) for name, value in given.items()})
    np.testing.assert_allclose(ours, (2 * np.expm1(growth * years) / below * rate - a) / years, atol=4e-5)


def test_completely_affine_drifts_move_by_the_variances_times_constants():
    physical, pricing = measures(Family(2, 2, "completely"), {"risk_price": np.array([-0.3, 0.2])})
    constants = []
    for state in jnp.array([[1.0, 4.0, 5.0, 0.3], [6.0, 0.5, -2.0, 1.0]]):
        given_up = physical.intercept - pricing.intercept + (physical.transition - pricing.transition) @ state
        own = given_up[2:] - physical.shock_loadings @ given_up[:2]
        constants.append([*(given_up[:2] / state[:2]), *np.linalg.solve(physical.normal_cov(state[:2]), own)])
    np.testing.assert_allclose(*constants, rtol=1e-9)
    np.testing.assert_allclose(constants[0][2:], [-0.3, 0.2])


def test_only_extended_prices_move_the_inflow_and_feedback_and_they_keep_fellers_condition():
    changes = {"excess_inflow": np.array([0.0, 0.3]), "feedback": np.array([0.02, 0.03]), "mean": np.array([3.0])}
    physical, pricing = measures(Family(2, 1, "essentially"), changes)
    np.testing.assert_array_equal(physical.intercept[:2], pricing.intercept[:2])
    assert np.count_nonzero((physical.transition - pricing.transition)[:2]) == 2
    physical, pricing = measures(Family(2, 1, "extended"), changes)
    assert np.count_nonzero((physical.transition - pricing.transition)[:2]) == 4
    assert physical.intercept[0] == pytest.approx(physical.scale[0])
    assert physical.stationary().mean[2] == pytest.approx(3.0)


def test_a_singular_covariance_is_admissible_and_an_indefinite_one_is_not():
    constraint, singular = parameters.PositiveSemidefinite(), jnp.array([0.09, -0.21, 0.49])
    np.testing.assert_allclose(constraint.constrain(constraint.unconstrain(singular)), singular)
    assert np.isnan(constraint.unconstrain(jnp.array([1.0, 2.0, 1.0]))).all()


@pytest.fixture(scope="module")
def truth():
    return aj.simulate(aj.DaiSingleton(2, 1), 500, maturities="3m,1y,3y,10y", seed=1)


@pytest.fixture(scope="module")
def fit(truth):
    return aj.fit(aj.DaiSingleton(2, 1), truth.yields, std_errors="sandwich")


def test_known_parameters_and_volatilities_are_recovered(truth, fit):
    assert fit.converged
    assert fit.std_errors.count() >= len(fit.params) - 1
    assert ((fit.params - truth.params) / fit.std_errors).abs().max() < 3.5
    assert fit.states().v1.corr(truth.states.v1) > 0.98
    # The volatilities scale the moves that the one-step forecasts leave.
    process = jax.device_get(fit.model.physical(fit.arrays, fit.prepared.data))
    states = fit.states(filtered=True).to_numpy()
    shocks = states[1:] - process.intercept - states[:-1] @ process.transition.T
    loadings = np.linalg.lstsq(np.c_[states, np.ones(500)], fit.fitted(filtered=True)["120m"], rcond=None)[0][:2]
    scaled = shocks @ loadings * 12**0.5 / fit.volatilities(filtered=True)["120m"][:-1]
    assert scaled.std() == pytest.approx(1, abs=0.1)


def test_results_survive_saving_and_give_premia_forecasts_and_slopes(fit, tmp_path):
    fit.write(tmp_path)
    again = aj.load(tmp_path / "fit.atsm")
    assert again.volatilities().equals(fit.volatilities())
    assert (tmp_path / "volatilities.csv").exists()
    assert again.prices_of_risk().notna().all(axis=1).equals(again.states().v1 > 0)
    ahead = fit.forecast(400)["3m"].iloc[-1]
    assert ahead == pytest.approx(fit.table.estimate["long_run_mean"], abs=0.5)
    slopes = implied_campbell_shiller(fit, "2y,10y", replications=100)
    assert ((slopes.lower < slopes.data) & (slopes.data < slopes.upper)).all()


def test_only_the_parametric_bootstrap_applies(fit):
    assert aj.bootstrap(fit, 4).converged
    with pytest.raises(aj.InputError, match="Use the parametric bootstrap"):
        aj.bootstrap(fit, 4, kind="residual")


def test_without_volatility_factors_it_is_the_jsz_model(sample, jsz_fit):
    """JSZ's estimates, rotated to the short rate and its derivatives, have the same likelihood here."""
    model, theirs = aj.DaiSingleton(3, 0), jsz_fit.arrays
    theirs["mean"] = np.linalg.solve(np.eye(3) - theirs["transition"], theirs.pop("intercept"))
    params = {name: theirs[name] for name in ("q_polynomial", "q_drift", "error_sd")}
    grid, portfolios = MaturityGrid(sample.months, 12), jsz_fit.record.constants["weights"]

    def to_portfolios(shock_cov):
        pricing = dynamics.risk_neutral(model._family, params | {"shock_cov": shock_cov}, grid)
        prices = log_bond_prices(pricing, dynamics.short_rate(model._family, params), grid)
        return portfolios @ (-100 * prices.intercept / grid.years), portfolios @ (
            -100 * prices.loadings.T / grid.years
        ).T

    inverse = np.linalg.inv(to_portfolios(np.zeros((3, 3)))[1])
    params["shock_cov"] = inverse @ theirs["shock_cov"] @ inverse.T
    params["mean"] = inverse @ (theirs["mean"] - to_portfolios(params["shock_cov"])[0])
    params["transition"] = inverse @ theirs["transition"] @ np.linalg.inv(inverse)
    expected = float(jax.jit(aj.log_likelihood(aj.JSZ(exact="none"), sample).__call__)(theirs))
    assert jax.jit(aj.log_likelihood(model, sample).__call__)(params) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("options", [(1, 0, "completely"), (2, 2, "extended"), (4, 2, "extended")])
def test_every_parameter_has_a_prior_that_allows_the_example(options, sample):
    model = aj.DaiSingleton(*options)
    likelihood = Setup(model).pose(sample).likelihood
    example = likelihood.space.flatten(model.calibration(GRID)[0])
    assert np.isfinite(jax.jit(Prior.__call__)(Prior(likelihood.space, model.priors(likelihood.data), None), example))


def test_bad_options():
    with pytest.raises(aj.InputError, match="n_volatility is 3, but there are only 2"):
        aj.DaiSingleton(2, 3)
    with pytest.raises(aj.InputError, match="Did you mean 'essentially'"):
        aj.DaiSingleton(risk_prices="essential")
    with pytest.raises(aj.InputError, match="q_inflow are not admissible"):
        aj.simulate(aj.DaiSingleton(), params={"q_inflow": -1.0})
