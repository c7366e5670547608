import dataclasses

import numpy as np
import pytest
from scipy.stats import norm

import atsmjax as aj
from atsmjax.analysis.bias.indirect import corrected_var
from atsmjax.analysis.var import regress_var

MATURITIES = "3m,1y,5y,10y"
SURVEYS = {"soon": "3m", "long": "1y:5y"}


@pytest.mark.long
@pytest.mark.optimised
def test_bias_correction_removes_most_of_the_bias():
    rng, paths = np.random.default_rng(0), np.zeros((220, 150, 1))
    for t in range(1, len(paths)):
        paths[t] = 0.9 * paths[t - 1] + rng.normal(size=paths.shape[1:])
    plain = [(regress_var(path), path) for path in paths[-60:].swapaxes(0, 1)]
    before = np.mean([var["transition"] for var, _ in plain]) - 0.9
    after = np.mean([corrected_var(var, path, 0)["transition"] for var, path in plain]) - 0.9
    assert before < -0.05 and abs(after) < abs(before) / 3


def test_the_corrected_var_has_the_estimate_as_its_mean_estimate():
    """Complex roots near one, where an undamped iteration swings between two wrong matrices."""
    rng = np.random.default_rng(3)
    path = np.zeros((200, 2))
    for t in range(1, len(path)):
        path[t] = np.array([[0.97, 0.03], [-0.03, 0.97]]) @ path[t - 1] + rng.normal(size=2)
    estimate = regress_var(path)
    corrected = corrected_var(estimate, path, 0)["transition"]
    assert np.abs(np.linalg.eigvals(corrected)).max() < 0.999
    centred = path - path.mean(axis=0)
    residuals = centred[1:] - centred[:-1] @ corrected.T
    paths = [rng.choice(centred, 2000)]
    for _ in residuals:
        paths.append(paths[-1] @ corrected.T + rng.choice(residuals, 2000))
    mean = np.mean([regress_var(one)["transition"] for one in np.swapaxes(paths, 0, 1)], axis=0)
    np.testing.assert_allclose(mean, estimate["transition"], atol=0.003)
    assert np.abs(corrected - estimate["transition"]).max() > 0.01


@pytest.mark.long
def test_bias_correction_changes_expectations_and_not_prices(jsz_fit, sample):
    corrected = aj.fit(aj.JSZ(bias_correction=True), sample)
    np.testing.assert_allclose(corrected.fitted(), jsz_fit.fitted(), atol=1e-6)
    assert abs(jsz_fit.p_eigenvalues[0]) + 0.003 < abs(corrected.p_eigenvalues[0]) < 1
    arrays, mean = corrected.arrays, corrected.states().mean()
    np.testing.assert_allclose(arrays["intercept"] + arrays["transition"] @ mean, mean)
    with pytest.raises(aj.InputError, match="two maxima"):
        jsz_fit.lr_test(corrected)


@pytest.mark.long
def test_zero_restrictions_hold_and_are_tested(sample):
    full, restricted = (aj.fit(aj.JSZ(n_factors=2, zero_risk_prices=zeros), sample) for zeros in ((), "pc2,pc1:pc1"))
    states, free = restricted.states(), restricted.params.filter(like="risk_price")
    assert list(free.index) == ["risk_price[pc1,const]", "risk_price[pc1,pc2]"]
    given_up = restricted.prices_of_risk() @ np.linalg.cholesky(restricted.arrays["shock_cov"]).T
    np.testing.assert_allclose(given_up[0], free.iloc[0] + free.iloc[1] * states.pc2, atol=1e-10)
    np.testing.assert_allclose(given_up[1], 0, atol=1e-10)
    test = full.lr_test(restricted)
    assert (
        test.df == 4 and test.statistic == pytest.approx(2 * (full.loglik - restricted.loglik)) and test.statistic > 1
    )


@pytest.mark.long
def test_restricted_afns_is_the_unrestricted_one_at_the_same_dynamics(sample):
    fading, free = np.exp(-0.06), np.array([[0.05, -0.01, 0.0], [-0.1, 0.02, 0.01], [0.0, 0.0, 0.03]])
    transition = np.array([[1, 0, 0], [0, fading, 0.06 * fading], [0, 0, fading]]) + np.pad(
        free[:, 1:], ((0, 0), (0, 1))
    )
    shared = {"decay": 0.06, "shock_cov": 0.1 * np.eye(3), "error_sd": 0.1}
    dynamics = {"transition": transition, "mean": np.linalg.solve(np.eye(3) - transition, free[:, 0])}
    restricted = aj.fit(aj.AFNS(zero_risk_prices="*:curvature"), sample, fixed=shared | {"risk_price": free.ravel()})
    assert restricted.loglik == pytest.approx(aj.fit(aj.AFNS(), sample, fixed=shared | dynamics).loglik)


@pytest.mark.long
@pytest.mark.parametrize("exact", ["pcs", "none"])
def test_surveys_measure_forecasts_and_sharpen_the_dynamics(exact):
    model = aj.JSZ(n_factors=1, exact=exact, surveys=SURVEYS)
    simulation = aj.simulate(model, 150, maturities=MATURITIES, params={"survey_error_sd": 0.1})
    quarterly = simulation.yields.series.copy()
    quarterly[np.arange(150) % 3 != 2] = np.nan
    fit, name = aj.fit(model, dataclasses.replace(simulation.yields, series=quarterly)), "transition[pc1,pc1]"
    assert abs(fit.params[name] - simulation.params[name]) < 3 * fit.std_errors[name] < 0.003
    assert fit.arrays["survey_error_sd"] == pytest.approx([0.1, 0.1], rel=0.3)
    if exact == "pcs":
        ahead = fit.forecast(60)["3m"]
        without = fit.apply(dataclasses.replace(fit.data, series=quarterly.iloc[:-1])).loglik
        means = np.array([ahead.iloc[2], ahead.iloc[11:59].mean()])
        earlier = fit.apply(aj.read_yields(fit.data, end=f"{quarterly.index[-4]:%Y-%m}")).forecast(60)["3m"]
        kept = fit.params["survey_autocorrelation"] ** 3
        means += kept * (quarterly.iloc[-4].to_numpy() - [earlier.iloc[2], earlier.iloc[11:59].mean()])
        density = norm(means, fit.arrays["survey_error_sd"] * (1 - kept**2) ** 0.5).logpdf(quarterly.iloc[-1])
        assert fit.loglik - without == pytest.approx(density.sum())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"surveys": "BILL10"}, "NAME:FROM:TO"),
        ({"surveys": "BILL10:0:10y"}, "--series"),
        ({"surveys": "BILL10:0:10y", "bias_correction": True}, "Choose"),
        ({"zero_risk_prices": "pc4"}, "Unknown priced factor"),
    ],
)
def test_refusals_name_the_cause(options, cause, sample):
    with pytest.raises(aj.InputError, match=cause):
        aj.fit(aj.JSZ(**options), sample)
