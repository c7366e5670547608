import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import multivariate_normal

import atsmjax as aj
from atsmjax.core.constraints import RootsBelow
from atsmjax.core.parameters import ParameterSpace
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.nelson_siegel import nelson_siegel_loadings
from atsmjax.pricing import MaturityGrid

MONTHS = (3, 6, 12, 24, 60, 120)


def setup(model, gaps=False, frequency="monthly", dates=20):
    panel = aj.simulate(aj.DNS(), dates, maturities=MONTHS, frequency=frequency).yields
    if gaps:
        values = np.where(np.random.default_rng(0).uniform(size=panel.values.shape) < 0.2, np.nan, panel.values)
        values[0], values[4], values[7, 1:] = panel.values[0], np.nan, np.nan
        panel = dataclasses.replace(panel, values=values)
    params, constants = model.calibration(MaturityGrid(MONTHS, panel.periods_per_year))
    data = model.prepare(panel, constants, 32)
    space = ParameterSpace(model.parameters(data))
    return panel, data, space, space.assemble(jnp.asarray(space.flatten(params)))


@pytest.mark.long
@pytest.mark.parametrize(
    "model", [aj.DNS(), aj.AFNS(correlated=False, initial="diffuse"), aj.JSZ(), aj.JSZ(2, exact="none")], ids=repr
)
def test_gradient_with_gaps_matches_finite_differences(model):
    _, data, space, params = setup(model, gaps=True)
    point = space.unconstrain(jnp.asarray(space.flatten(params)))
    function = jax.jit(jax.value_and_grad(lambda point: Likelihood(model, data, space)(point)))
    numerical = [(function(point + h)[0] - function(point - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(point))]
    np.testing.assert_allclose(function(point)[1], numerical, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("exact", ["pcs", ["6m", "2y", "10y"]])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.long
def test_exact_portfolios_against_the_joint_gaussian(exact, gaps):
    model = aj.JSZ(exact=exact)
    panel, data, _, params = setup(model, gaps)
    yields, weights = jax.jit(model.yields.__func__, static_argnums=0)(model, params, data), data.constants["weights"]
    np.testing.assert_allclose(weights @ yields.intercept, 0, atol=1e-10)
    np.testing.assert_allclose(weights @ yields.loadings, np.eye(3), atol=1e-10)

    transition, later = np.array(params["transition"]), len(panel.dates) - 1
    response = sum(np.kron(np.eye(later, k=-lag), np.linalg.matrix_power(transition, lag)) for lag in range(later))
    drift = np.tile(params["intercept"], later)
    drift[:3] += transition @ weights @ panel.values[0]
    design = np.kron(np.eye(later), yields.loadings) @ response
    errors = np.kron(np.eye(later), params["error_sd"] ** 2 * (np.eye(6) - weights.T @ weights))
    cov = design @ np.kron(np.eye(later), params["shock_cov"]) @ design.T + errors
    deviation = (panel.values[1:] - np.array(yields.intercept)).ravel() - design @ drift
    seen = np.isfinite(deviation)
    expected = multivariate_normal(cov=cov[np.ix_(seen, seen)]).logpdf(deviation[seen])
    assert jax.jit(lambda p: model.loglik_terms(p, data).sum())(params) == pytest.approx(expected, rel=1e-9)


def test_jsz_equals_the_diagonal_form_priced_in_closed_form():
    model = aj.JSZ()
    _, data, _, params = setup(model)
    polynomial, weights = np.array(params["q_polynomial"]), data.constants["weights"]
    roots, periods = np.exp(np.roots([1, *polynomial]) / 12), np.array(MONTHS)
    sums = (1 - roots ** np.arange(121)[:, None]) / (1 - roots)
    loadings = sums[periods] / periods[:, None]
    inverse = np.linalg.inv(weights @ loadings)
    variances = np.einsum("ni,ij,nj->n", sums, inverse @ params["shock_cov"] @ inverse.T, sums)
    intercept = params["q_drift"] / polynomial[-1] - np.cumsum(variances)[periods - 1] / periods / 2400
    yields = model.yields(params, data)
    np.testing.assert_allclose(yields.loadings, loadings @ inverse, atol=1e-10)
    np.testing.assert_allclose(yields.intercept, intercept - loadings @ inverse @ weights @ intercept, atol=1e-10)


@pytest.mark.parametrize("frequency", ["daily", "monthly", "quarterly"])
def test_afns_has_nelson_siegel_loadings_and_negative_convexity(frequency):
    _, data, _, params = setup(aj.AFNS(), frequency=frequency)
    yields = aj.AFNS().yields(params, data)
    np.testing.assert_allclose(yields.loadings, nelson_siegel_loadings(0.06 * np.array(MONTHS)), atol=1e-11)
    assert (np.diff(yields.intercept) < 0).all()


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_root_constraint_is_invertible_and_keeps_its_bound(degree):
    constraint = RootsBelow(0.25, 0.05)
    constrain, unconstrain = jax.jit(constraint.constrain.__func__), jax.jit(constraint.unconstrain.__func__)
    for point in np.random.default_rng(degree).uniform(0.5, 3, (20, degree)):
        polynomial = constrain(constraint, point)
        assert np.roots([1, *polynomial]).real.max() < 0.25
        np.testing.assert_allclose(unconstrain(constraint, polynomial), point, rtol=1e-7)
    assert np.isnan(unconstrain(constraint, np.poly([0.3, *[-1.0] * (degree - 1)])[1:])).any()
