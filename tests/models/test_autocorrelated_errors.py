"""The option `autocorrelated_errors` of the yield-curve models."""

import numpy as np
import pytest
from scipy.stats import norm

import atsmjax as aj
from atsmjax.models import make_model

MATURITIES = "3m,1y,3y,5y,10y"
TRUTH = {"error_autocorrelation": 0.9}
MODELS = [
    ("jsz", {}),
    ("dns", {"errors": "common"}),
    *(
        pytest.param(*case, marks=pytest.mark.long)
        for case in [
            ("dfm", {"n_factors": 1}),
            ("shadow-rate", {"n_factors": 1, "lower_bound": 0.0}),
            ("dai-singleton", {"n_factors": 1}),
            ("falling-stars", {"n_factors": 1}),
        ]
    ),
]


def at(simulation, model, data=None, **changes):
    fixed = simulation.params.to_dict() | changes
    if not model.autocorrelated_errors:
        del fixed["error_autocorrelation"]
    return aj.fit(model, simulation.yields if data is None else data, fixed=fixed)


@pytest.mark.parametrize(("name", "options"), MODELS)
@pytest.mark.long
def test_the_coefficient_is_recovered_and_zero_gives_independent_errors(name, options):
    model = make_model(name, options | {"autocorrelated_errors": True})
    simulation = aj.simulate(model, 240, maturities=MATURITIES, params=TRUTH)
    others = {name: value for name, value in simulation.params.items() if not name.startswith("error_")}
    fit = aj.fit(model, simulation.yields, fixed=others, method="mle")
    assert fit.converged
    assert abs(fit.params["error_autocorrelation"] - 0.9) < 3 * fit.std_errors["error_autocorrelation"] < 0.08
    independent = at(simulation, make_model(name, options))
    assert at(simulation, model, error_autocorrelation=0.0).loglik == pytest.approx(independent.loglik, abs=1e-6)


@pytest.mark.long
def test_exact_portfolios_have_one_likelihood_with_and_without_the_filter():
    model = aj.JSZ(autocorrelated_errors=True)
    simulation = aj.simulate(model, 60, maturities=MATURITIES, params=TRUTH)
    whole = at(simulation, model)
    frame = simulation.yields.to_frame()
    frame.iloc[-1, 2] = np.nan
    np.testing.assert_allclose(whole.apply(frame).loglik_terms[:-1], whole.loglik_terms[:-1], atol=1e-7)


@pytest.mark.long
@pytest.mark.optimised
def test_standard_errors_are_honest_only_with_the_option():
    model = aj.JSZ(n_factors=1, autocorrelated_errors=True)
    simulations = [aj.simulate(model, 240, maturities=MATURITIES, params=TRUTH, seed=seed) for seed in range(40)]
    panels = {seed: simulation.yields for seed, simulation in enumerate(simulations)}

    def coverage(model):
        rows = [fit.table.loc["q_polynomial[1]"] for fit in aj.fit_many(model, panels).values()]
        truth = simulations[0].params["q_polynomial[1]"]
        return np.mean([abs(row.estimate - truth) < norm.ppf(0.95) * row.std_error for row in rows])

    assert coverage(model) >= 0.775
    assert coverage(aj.JSZ(n_factors=1)) < 0.6


def test_what_takes_the_errors_as_independent_is_refused(sample):
    with pytest.raises(aj.InputError, match="initial=stationary"):
        aj.DNS(initial="diffuse", autocorrelated_errors=True)
    with pytest.raises(aj.InputError, match="two-step"):
        aj.fit(aj.DNS(autocorrelated_errors=True), sample, method="two-step")
    with pytest.raises(aj.InputError, match="autocorrelated_errors"):
        aj.ShadowRate(autocorrelated_errors="yes")
