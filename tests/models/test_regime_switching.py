import dataclasses

import jax
import numpy as np
import pytest

import atsmjax as aj
from atsmjax.estimation.problem import Setup

pytestmark = pytest.mark.long

MODEL, MATURITIES = aj.RegimeSwitching(n_factors=2), "3m,1y,2y,5y,10y"


@pytest.fixture(scope="module")
def truth():
    return aj.simulate(MODEL, 300, maturities=MATURITIES, seed=2)


@pytest.fixture(scope="module")
def fit(truth):
    return aj.fit(MODEL, truth.yields)


def test_recovers_parameters_and_regimes(fit, truth):
    assert fit.converged
    # The factors are the sample's principal components, so only these mean the same as in the simulation.
    names = [name for name in truth.params.index if name.startswith(("q_poly", "switch", "error"))]
    assert ((fit.params - truth.params) / fit.std_errors)[names].abs().max() < 3.5
    assert (fit.states().regime_2.round() == truth.states.regime_2).mean() > 0.9
    assert fit.params["shock_sd[1,pc1]"] < fit.params["shock_sd[2,pc1]"]


def test_em_rises_to_the_same_optimum(fit, truth):
    em = aj.fit(MODEL, truth.yields, method="em")
    assert em.converged
    assert em.loglik == pytest.approx(fit.loglik, abs=1e-4)


def test_a_flat_stretch_does_not_collapse_a_variance(truth):
    values = truth.yields.values.copy()
    values[100:180] = values[100]
    flat = aj.fit(MODEL, dataclasses.replace(truth.yields, values=values))
    assert flat.converged
    assert flat.params["shock_sd[1,pc1]"] > 0.03 * flat.params["shock_sd[2,pc1]"]
    assert "volatility_floor" in flat.summary()


def test_one_regime_is_jsz(jsz_fit, sample):
    blocks, root = jsz_fit.arrays, np.linalg.cholesky(jsz_fit.arrays["shock_cov"])
    fixed = {name: blocks[name] for name in ("q_polynomial", "transition", "error_sd")} | {
        "q_drift": blocks["q_drift"][None],
        "intercept": blocks["intercept"][None],
        "shock_sd": np.diag(root)[None],
        "shock_loading": (root / np.diag(root))[np.tril_indices(3, -1)][None],
    }
    one = aj.fit(aj.RegimeSwitching(n_regimes=1), sample, fixed=fixed)
    assert one.loglik == pytest.approx(jsz_fit.loglik, abs=1e-7)
    np.testing.assert_allclose(one.term_premium(), jsz_fit.term_premium(), atol=1e-8)
    np.testing.assert_allclose(one.forecast(6), jsz_fit.forecast(6), atol=1e-8)


def test_the_richest_form_nests_the_plainest_and_takes_gaps(fit, truth):
    """Approximate prices differ from exact ones only by Jensen's inequality across the regimes."""
    rich = aj.RegimeSwitching(2, 2, "approximate", "factors", switching_transition=True)
    values = truth.yields.values.copy()
    values[10], values[50:60, 1] = np.nan, np.nan
    panel, blocks = dataclasses.replace(truth.yields, values=values), fit.arrays
    doubled = {name: np.array([blocks[name]] * 2) for name in ("q_polynomial", "transition")}
    nested = blocks | doubled | {"q_switch_probability": blocks["switch_probability"], "stay_slope": np.zeros((2, 2))}
    data = Setup(MODEL).pose(panel, constants=fit.record.constants).likelihood.data
    value, gradient = jax.jit(jax.value_and_grad(lambda params: rich.loglik_terms(params, data).sum()))(nested)
    assert value == pytest.approx(float(jax.jit(MODEL.loglik_terms)(blocks, data).sum()), abs=0.3)
    assert all(np.isfinite(part).all() and np.any(part) for part in gradient.values())


def test_forecasts_and_expected_rates_agree_with_simulation(fit):
    model, blocks, data, count = fit.model, fit.arrays, fit.prepared.data, 20_000
    shares, state = fit.states().iloc[-1].to_numpy()[2:], fit.record.by_date["filtered_mean"][-1]
    dynamics, first = jax.jit(model.physical)(blocks, data), np.random.default_rng(0).choice(2, count, p=shares)
    keys, factors = jax.random.split(jax.random.key(0), count), state[4:].reshape(2, 2)[first]
    regimes, paths = jax.device_get(jax.jit(jax.vmap(lambda *start: dynamics.path(*start, 24)))(keys, first, factors))

    def along(function):
        intercept, loadings = np.asarray(function.intercept), np.asarray(function.loadings)
        return intercept[regimes] + np.einsum("pt...k,ptk->pt...", loadings[regimes], paths)

    average = along(jax.jit(model.short_rates)(blocks, data)).mean(axis=1)
    assert abs(fit.expected_rates()["24m"].iloc[-1] - average.mean()) < 3.5 * average.std() / count**0.5
    ahead = along(jax.jit(model.measurement)(blocks, data))[:, 12]
    assert (np.abs(fit.forecast(12).iloc[-1] - ahead.mean(axis=0)) < 3.5 * ahead.std(axis=0) / count**0.5).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_regimes": 0}, "n_regimes"),
        ({"exact": "none"}, "exact cannot be none"),
        ({"n_regimes": 1, "probabilities": "priced"}, "no probabilities to price"),
        ({"n_regimes": 20}, "20 regimes need at least 320"),
        ({"n_regimes": 40}, "at most 20"),
    ],
)
def test_bad_options(options, message, sample):
    with pytest.raises(aj.InputError, match=message):
        aj.fit(aj.RegimeSwitching(**options), aj.read_yields(sample, start="1970"))
