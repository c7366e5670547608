import numpy as np
import pytest

import atsmjax as aj


@pytest.mark.long
def test_just_identified_hamilton_wu_is_maximum_likelihood():
    yields, model = aj.read_yields(maturities="3m,1y,3y,10y"), aj.JSZ(exact="3m,1y,10y")
    likelihood, distance = aj.fit(model, yields), aj.fit(model, yields, method="hw")
    (test,) = distance.tables.values()
    assert test.df.item() == 0 and test.statistic.item() < 1e-8
    np.testing.assert_allclose(distance.params, likelihood.params, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(distance.std_errors, likelihood.std_errors, rtol=1e-3)


@pytest.mark.long
def test_hamilton_wu_recovers_parameters_and_its_statistic_is_chi_square():
    simulations = {
        seed: aj.simulate(aj.JSZ(n_factors=2), 300, maturities="3m,1y,3y,5y,10y", seed=seed) for seed in range(40)
    }
    fits = aj.fit_many(aj.JSZ(n_factors=2), {seed: s.yields for seed, s in simulations.items()}, method="hw")
    tests = np.array([next(iter(fit.tables.values())).iloc[0] for fit in fits.values()])
    assert (tests[:, 1] == 6).all()
    assert abs(tests[:, 0].mean() - 6) < 3 * np.sqrt(12 / 40)
    names = ["q_polynomial[1]", "q_polynomial[2]", "q_drift", "error_sd"]
    scores = np.array([((fit.params - simulations[seed].params) / fit.std_errors)[names] for seed, fit in fits.items()])
    assert 0.7 < np.sqrt((scores**2).mean()) < 1.4


@pytest.mark.parametrize("exact", ["pcs", "3m,1y,10y"])
def test_ssc_is_self_consistent(exact, sample):
    fit = aj.fit(aj.JSZ(exact=exact), sample, method="ssc")
    states = np.column_stack([np.ones(len(sample.dates)), fit.states()])
    intercept_and_loadings = np.linalg.lstsq(states, fit.fitted())[0].T
    np.testing.assert_allclose(fit.record.constants["weights"] @ intercept_and_loadings, np.eye(3, 4, 1), atol=1e-10)


@pytest.mark.long
def test_ssc_recovers_the_q_parameters():
    simulation = aj.simulate(aj.JSZ(), 2000, maturities="1m:5y", params={"error_sd": 0.001}, start="1850")
    fit, names = aj.fit(aj.JSZ(), simulation.yields, method="ssc"), simulation.params.index[:4]
    np.testing.assert_allclose(fit.params[names], simulation.params[names], rtol=0.03)


def test_methods_refuse_what_they_cannot_do(sample):
    for method in ("hw", "ssc"):
        with pytest.raises(aj.InputError, match="exactly priced portfolios"):
            aj.fit(aj.JSZ(exact="none"), sample, method=method)
    with pytest.raises(aj.InputError, match="no scores"):
        aj.fit(aj.JSZ(), sample, method="hw", std_errors="opg")
