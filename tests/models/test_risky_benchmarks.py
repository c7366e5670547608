"""Estimation on a simulated economy. The full fit takes too long to compile for a test; see the benchmarks."""

import dataclasses

import jax
import numpy as np
import pytest

import atsmjax as aj
from atsmjax.estimation.problem import Setup, resolve_model_and_panel
from atsmjax.filters import Particles, particle_filter

pytestmark = pytest.mark.long

MODEL = aj.RiskyBenchmarks(inflation_trend=True, hazard_factor=True)


@pytest.fixture(scope="module")
def truth():
    return aj.simulate(MODEL, 240, maturities="1m,1y,5y", params={"pass_through": 0.5}, seed=0)


@pytest.fixture(scope="module")
def at_truth(truth):
    return aj.fit(MODEL, truth.yields, fixed=truth.params.to_dict(), method="stages")


def test_the_filters_recover_the_states():
    truth = aj.simulate(aj.RiskyBenchmarks(), 240, maturities="1m,1y,5y", seed=0)
    fit = aj.fit(aj.RiskyBenchmarks(), truth.yields, fixed=truth.params.to_dict(), method="stages")
    assert fit.model.quarterly == ("consumption", "output", "spending")
    correlations = fit.states().corrwith(truth.states)
    assert correlations.filter(regex="^(inflation|spending|variance_.|conv.*|bank_risk|coll.*)$").min() > 0.9
    # Monthly growth is seen only in quarterly figures, so in two months of three it is a forecast.
    assert correlations[["consumption", "output"]].min() > 0.3


def test_they_recover_the_added_factors(at_truth, truth):
    correlations = at_truth.states().corrwith(truth.states)
    assert correlations.filter(regex="^(inflation|spending|variance_1|conv.*|bank_risk|coll.*)$").min() > 0.9
    # The trend and the second variance both move expected inflation, so each is harder to tell.
    assert correlations[["inflation_trend", "hazard_factor", "variance_2"]].min() > 0.8


def test_the_stages_recover_parameters(truth):
    """With only the second stage's errors free, its pricing is not differentiated."""
    free = truth.params.filter(
        regex=r"^(macro_mean|macro_sd|macro_transition\[spending,sp|error_sd\[(tre|swap|cds))"
    ).index
    fit = aj.fit(MODEL, truth.yields, fixed=truth.params.drop(free).to_dict(), method="stages")
    assert fit.converged
    z = ((fit.params - truth.params) / fit.std_errors)[free]
    assert z.filter(like="macro").abs().max() < 3.5
    assert (fit.params / truth.params)[z.filter(like="error").index].between(0.85, 1.3).all()


def test_the_default_method_recovers_the_default_risk():
    truth = aj.simulate(aj.RiskyBenchmarks(), 84, maturities="1m,1y,5y", seed=0)
    free = ["hazard_mean", "error_sd[cds]"]
    fit = aj.fit(aj.RiskyBenchmarks(), truth.yields, fixed=truth.params.drop(free).to_dict(), particles=128)
    assert (fit.method, fit.converged) == ("particle", True)
    assert MODEL.methods[0] == "stages"
    assert ((fit.params - truth.params) / fit.std_errors)[free].abs().max() < 3.5
    assert fit.std_errors["hazard_mean"] < 0.1 * truth.params["hazard_mean"]


def test_the_particle_likelihood_of_prices_is_close_to_the_extended_filters(at_truth):
    stage = at_truth.model.stages[1]

    @jax.jit
    def both(params, data):
        found = particle_filter(jax.random.key(0), *stage.state_space(params, data), Particles(64, look_ahead=True))
        return found.loglik_terms.sum(), stage.approximate(params, data).sum()

    exact, approximate = map(float, both(at_truth.arrays, at_truth.prepared.data))
    assert 0 < abs(exact - approximate) < 0.01 * approximate


def test_the_spread_is_split_and_saved(at_truth, tmp_path):
    at_truth.save(tmp_path / "fit.atsm")
    fit = aj.load(tmp_path / "fit.atsm")
    parts, hazard = fit.output("swap_spread_parts"), fit.output("hazard").hazard
    without = fit.output("swap_spreads_without_default")["60m"]
    np.testing.assert_allclose(parts.default, fit.output("swap_spreads")["60m"] - without)
    # Half of the loss that is expected over five years passes to LIBOR.
    np.testing.assert_allclose(parts.default.mean(), -0.5 * fit.fitted().cds_5y_bp.mean(), rtol=0.15)
    effect = fit.output("default_effect")
    np.testing.assert_allclose(effect.swap_rate - effect.treasury_yield, parts.default, atol=1e-9)
    np.testing.assert_allclose(effect.cds_premium, fit.fitted().cds_5y_bp)
    np.testing.assert_allclose(effect.treasury_yield.mean(), effect.cds_premium.mean(), rtol=0.1)
    assert parts.interaction.abs().max() < 0.5
    assert f"negative on {(hazard < 0).sum()} of the 240 dates" in fit.summary()


def test_the_ois_curve_is_held_out(truth):
    model, panel = resolve_model_and_panel(MODEL, truth.yields)
    moved = dataclasses.replace(panel, values=panel.values + np.isin(panel.labels, ["ois_1y_pct", "ois_5y_pct"]))
    before, after = (Setup(model).pose(own).likelihood.data.spreads.values for own in (panel, moved))
    np.testing.assert_array_equal(before, after)
    fitted = Setup(dataclasses.replace(model, fit_ois=True)).pose(moved).likelihood.data.spreads.values
    assert fitted.shape[1] == after.shape[1] + 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop(columns="cpi"), "no series cpi.* --set price_index=NAME"),
        (lambda table: table.assign(government_share=21 + table.government_share), "between 0 and 1"),
        (lambda table: table.assign(real_gdp=table.real_gdp.diff(3)), "not a growth rate"),
        (lambda table: table.drop(columns=["cds_1y_bp", "cds_5y_bp"]), "needs CDS on at least 24 dates"),
        (lambda table: table.rename(columns={"swap_1y_pct": "swap_10m_pct"}), "whole number of quarters"),
        (lambda table: table.iloc[2::3], "needs monthly data"),
    ],
)
def test_bad_data(truth, change, message):
    with pytest.raises(aj.InputError, match=message):
        aj.fit(MODEL, change(truth.yields.to_frame().join(truth.yields.series)))
