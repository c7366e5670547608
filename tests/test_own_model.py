"""A user's own model needs few members."""

import inspect

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpyro.distributions import HalfNormal, Uniform
from statsmodels.tsa.statespace.structural import UnobservedComponents

import atsmjax as aj
from atsmjax import custom
from atsmjax.filters import Observations, StateSpace, kalman_filter, kalman_smoother
from atsmjax.processes import Affine, GaussianVAR


class FlatCurve(custom.Model):
    """All yields equal one factor, which reverts to zero."""

    name = "flat"
    title = "A flat curve"
    state_names = ("level",)

    def check(self, panel):
        if len(panel.dates) < 10:
            raise aj.InputError("It takes ten dates.")

    def prepare(self, panel, constants, length):
        empty_dates = length - len(panel.values)
        return Observations.of(np.pad(panel.values, ((0, empty_dates), (0, 0)), constant_values=np.nan))

    def parameters(self, data, precision="float64"):
        positive = custom.Parameter(custom.AtLeast(1e-6, 0.01))
        return {"error_var": positive, "shock_var": positive, "root": custom.Parameter(custom.Between(0.0, 0.99))}

    def starts(self, data):
        return [{"error_var": 0.1, "shock_var": 0.1, "root": 0.5}]

    def priors(self, data):
        return {"error_var": HalfNormal(2.0), "shock_var": HalfNormal(2.0), "root": Uniform(0.0, 0.99)}

    def loglik_terms(self, params, data):
        return kalman_filter(state_space(params, data), data).loglik_terms

    def states(self, params, data):
        system = state_space(params, data)
        return custom.States(kalman_filter(system, data).filtered, kalman_smoother(system, data))

    def curves(self, params, data, states, grid):
        return {"fitted": jnp.tile(states, len(grid.months))}

    def forecast(self, params, data, current, horizon):
        system = state_space(params, data)
        decay = params["root"] ** jnp.arange(1, horizon + 1)[:, None]
        variance = decay**2 * current.cov + (1 - decay**2) * system.initial.cov
        return system.measurement(decay * current.mean), variance + system.error_var


def state_space(params, data):
    count = data.values.shape[1]
    dynamics = GaussianVAR(jnp.zeros(1), params["root"] * jnp.eye(1), params["shock_var"] * jnp.eye(1))
    measurement = Affine(jnp.zeros(count), jnp.ones((count, 1)))
    return StateSpace(dynamics, measurement, jnp.full(count, params["error_var"]), dynamics.stationary())


def members(kind):
    """Give all that a class has from atsmjax's classes, private or not."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("atsmjax")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return {name for name in names if not name.startswith(("__", "_abc"))}


def test_a_model_has_at_most_45_members_and_no_capability_that_it_does_not_define():
    assert {"name", "check", "derived"} <= members(custom.Model)
    assert len(members(custom.Model)) <= 45
    assert not hasattr(FlatCurve(), "simulate")
    with pytest.raises(aj.InputError, match="The flat model has no calibration to simulate from"):
        aj.simulate(FlatCurve())


@pytest.mark.long
def test_twelve_members_give_fit_sample_and_realtime(tmp_path):
    assert len([name for name in vars(FlatCurve) if not name.startswith("_")]) == 12

    rng = np.random.default_rng(0)
    level = np.convolve(rng.normal(size=300), 0.8 ** np.arange(100))[100:300]
    frame = pd.DataFrame({"1y": level + rng.normal(size=200)}, pd.date_range("2000", periods=200, freq="ME"))
    yields = aj.read_yields(frame, units="percent")
    fit = aj.fit(FlatCurve(), yields)
    peer = UnobservedComponents(yields.values, irregular=True, autoregressive=1).fit(disp=False)
    np.testing.assert_allclose(fit.params, peer.params, rtol=1e-3)
    fit.write(tmp_path)

    history = aj.realtime(FlatCurve(), yields, first=yields.dates[-3], horizon=2)
    assert history.forecast(2).iloc[-1, 0] == pytest.approx(peer.forecast(2)[-1], rel=1e-3)

    posterior = aj.sample(FlatCurve(), yields, warmup=300)
    assert ((posterior.params - fit.params).abs() < fit.std_errors).all()
