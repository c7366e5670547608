import dataclasses
import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from statsmodels.multivariate.pca import PCA as OtherPCA

import atsmjax as aj
from atsmjax.estimation.problem import Setup
from atsmjax.models.gaussian.em import em_step
from atsmjax.runtime.hardware import host

MODEL = aj.DFM(n_factors=2)


def with_gaps(panel, share, seed=0):
    missing = np.random.default_rng(seed).random(panel.values.shape) < share
    return dataclasses.replace(panel, values=np.where(missing, np.nan, panel.values))


def static_panel(count):
    rng = np.random.default_rng(count)
    common = 5 + rng.normal(size=(150, count)) @ rng.normal(size=(count, 40))
    dates = pd.date_range("2000-01-31", periods=150, freq="ME", name="date")
    values = common + 0.5 * rng.normal(size=common.shape)
    return aj.YieldPanel(values, dates, tuple(map(float, range(1, 41))), "monthly", "simulated"), common


@pytest.fixture(scope="module")
def simulation():
    return aj.simulate(MODEL, 200, maturities="3m,1y,2y,5y,10y", seed=1)


@pytest.fixture(scope="module")
def gappy(simulation):
    panel = with_gaps(simulation.yields, 0.15)
    panel.values[[50, 51]] = np.nan
    return panel


@pytest.fixture(scope="module")
def dfm_fit(gappy):
    return aj.fit(MODEL, gappy)


def test_components_and_criteria_agree_with_statsmodels(sample, tmp_path):
    fit, other = aj.fit(aj.PCA(), sample), OtherPCA(sample.values, 6, standardize=False, normalize=False)
    np.testing.assert_allclose(fit.states().abs(), np.abs(other.factors[:, :3]), atol=1e-8)
    np.testing.assert_allclose(fit.fitted(), other.project(3), atol=1e-9)
    np.testing.assert_allclose(fit.params[:3], other.eigenvals[:3] / (len(sample.dates) - 1))
    table = fit.tables["Criteria by number of factors"]
    # statsmodels takes the log of the sum of squares, not of their mean.
    np.testing.assert_allclose(table[["ic1", "ic2", "ic3"]], other.ic[1:6] - np.log(sample.values.size))
    roots = np.linalg.eigvalsh(np.cov(sample.values.T))[::-1]
    np.testing.assert_allclose(table["er"], roots[:5] / roots[1:6])
    growth = np.log1p(roots[:6] / [roots[k + 1 :].sum() for k in range(6)])
    np.testing.assert_allclose(table["gr"], growth[:-1] / growth[1:])
    fit.write(tmp_path)
    assert aj.load(tmp_path / "fit.atsm").summary() == fit.summary()


@pytest.mark.parametrize(("count", "missing"), [(2, 0.0), (4, 0.1)])
def test_every_criterion_finds_the_true_number_of_factors(count, missing):
    panel, common = static_panel(count)
    fit = aj.fit(aj.PCA(n_factors="auto"), with_gaps(panel, missing))
    assert fit.model.n_factors == count
    assert (fit.tables["Number of factors chosen"] == count).all(axis=None)
    assert np.sqrt(((fit.fitted() - common) ** 2).mean(axis=None)) < 0.22


def test_known_components_are_recovered():
    rng = np.random.default_rng(0)
    loadings = np.linalg.qr(rng.normal(size=(6, 2)))[0]
    values = 5 + rng.normal(size=(2000, 2)) * [2.0, 0.5] @ loadings.T + 0.02 * rng.normal(size=(2000, 6))
    dates = pd.date_range("1980-01-04", periods=2000, freq="W-FRI", name="date")
    fit = aj.fit(aj.PCA(2), aj.YieldPanel(values, dates, (3.0, 6.0, 12.0, 24.0, 60.0, 120.0), "weekly", "simulated"))
    np.testing.assert_allclose(fit.params[:2], [4.0, 0.25], rtol=0.1)
    np.testing.assert_allclose(np.abs(loadings.T @ fit.tables["Loadings"].iloc[:, 1:]), np.eye(2), atol=0.02)


def test_components_with_gaps_are_a_least_squares_fit_of_the_observed_cells(sample):
    fit = aj.fit(aj.PCA(), with_gaps(sample, 0.1))
    errors, scores, loadings = fit.residuals().fillna(0), fit.states(), fit.tables["Loadings"].iloc[:, 1:]
    assert fit.converged
    np.testing.assert_allclose(errors.T @ (scores / scores.std()).assign(constant=1), 0, atol=1e-3)
    np.testing.assert_allclose(errors @ loadings, 0, atol=1e-9)
    np.testing.assert_allclose(loadings.T @ loadings, np.eye(3), atol=1e-12)
    np.testing.assert_allclose(scores.corr(), np.eye(3), atol=1e-8)


def test_other_maturities_are_interpolated_as_panels_are(sample):
    fit, between = aj.fit(aj.PCA(), sample), "4m,2y,7y"
    expected = dataclasses.replace(sample, values=fit.fitted().to_numpy()).zero_yields(between)
    np.testing.assert_allclose(fit.fitted(between), expected)


def test_the_likelihood_is_that_of_the_joint_normal(dfm_fit, gappy):
    params, table, count = dfm_fit.arrays, dfm_fit.tables["Loadings"].to_numpy(), 55
    offset, loadings, transition = table[:, 0], table[:, 1:], params["transition"]
    settled = np.linalg.solve(np.eye(4) - np.kron(transition, transition), params["shock_cov"].ravel()).reshape(2, 2)
    lags = [loadings @ np.linalg.matrix_power(transition, k) @ settled @ loadings.T for k in range(count)]
    cov = np.block([[lags[t - s] if t >= s else lags[s - t].T for s in range(count)] for t in range(count)])
    cov += np.diag(np.tile(params["error_sd"] ** 2, count))
    errors = (gappy.values[:count] - offset - loadings @ params["mean"]).ravel()
    seen = np.isfinite(errors)
    expected = multivariate_normal.logpdf(errors[seen], cov=cov[np.ix_(seen, seen)])
    assert dfm_fit.loglik_terms[:count].sum() == pytest.approx(expected, abs=1e-6)


def test_known_dynamics_are_recovered(dfm_fit, simulation, gappy):
    """The factors are defined only up to a rotation, which leaves roots, errors and the factors' span alone."""
    two_step = aj.fit(MODEL, gappy, method="two-step")
    roots = simulation.params[["transition[f1,f1]", "transition[f2,f2]"]]
    for fit in (dfm_fit, two_step):
        assert fit.converged
        np.testing.assert_allclose(fit.p_eigenvalues, roots, atol=0.06)
        regressors = fit.states().dropna().assign(constant=1)
        unexplained = np.linalg.lstsq(regressors, simulation.states.loc[regressors.index])[1] / len(regressors)
        assert (unexplained < 0.03 * simulation.states.var()).all()
    errors = dfm_fit.table.filter(like="error_sd", axis=0)
    assert ((errors.estimate - 0.05).abs() < 3 * errors.std_error).all()
    assert dfm_fit.std_errors.notna().all()
    assert two_step.loglik < dfm_fit.loglik


@pytest.mark.long
def test_plain_em_steps_rise_and_the_maximum_is_their_fixed_point(dfm_fit, gappy):
    """No safeguard helps here. Without the first state's term the step would leave the maximum."""
    likelihood = Setup(MODEL).pose(gappy).likelihood
    data, space, step = likelihood.data, likelihood.space, host().compiled(em_step, 0)
    point = np.asarray(space.unconstrain(space.flatten(next(MODEL.starts(data)))))
    path = []
    for _ in range(30):
        path.append(float(likelihood(point)))
        point = np.asarray(step(MODEL, data, space, point)[0])
    assert (np.diff(path) > 0).all()
    assert dfm_fit.loglik - path[-1] < 0.05 * (dfm_fit.loglik - path[0])
    best = np.asarray(space.unconstrain(dfm_fit.params.to_numpy()))
    np.testing.assert_allclose(step(MODEL, data, space, best)[0], best, atol=1e-6)


@pytest.mark.long
def test_em_ends_at_the_optimum_of_the_gradient_method(dfm_fit, gappy, dns_fit, tmp_path):
    """The optimum of `dns` on the sample has errors of zero, where plain EM stalls."""
    assert (dns_fit.table.status == "on bound").any()
    for gradient in (dfm_fit, dns_fit):
        em = aj.fit(gradient.model, gradient.data, method="em")
        assert em.converged
        assert em.loglik == pytest.approx(gradient.loglik, abs=1e-6)
        np.testing.assert_allclose(em.fitted(), gradient.fitted(), atol=1e-5)
        np.testing.assert_allclose(em.std_errors, gradient.std_errors, rtol=0.01)
        assert (em.tables["EM path"].diff()[1:] >= 0).all(axis=None)
    em.save(tmp_path / "em.atsm")
    assert aj.load(tmp_path / "em.atsm").summary() == em.summary()


@pytest.mark.long
def test_em_runs_from_the_random_starts_that_are_asked_for(dfm_fit):
    usual, more = (aj.fit(dfm_fit.model, dfm_fit.data, method="em", starts=starts) for starts in (0, 2))
    before, after = (int(re.search(r"of (\d+) starts", fit.message)[1]) for fit in (usual, more))
    assert after == before + 2
    assert more.loglik > usual.loglik - 1e-6


def test_two_step_uses_the_components(sample):
    two_step, pca = aj.fit(aj.DFM(errors="common"), sample, method="two-step"), aj.fit(aj.PCA(), sample)
    np.testing.assert_allclose(two_step.tables["Loadings"].iloc[:, 1:], pca.tables["Loadings"].iloc[:, 1:], atol=1e-9)
    assert 100 * two_step.params["error_sd"] == pytest.approx(pca.rmse_bp)
    scores = pca.states().assign(constant=1).to_numpy()
    np.testing.assert_allclose(two_step.arrays["transition"], np.linalg.lstsq(scores[:-1], scores[1:, :3])[0][:3].T)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: aj.PCA(n_factors="many"), "auto"),
        (lambda data: aj.DFM(n_factors=0), "at least 1"),
        (lambda data: aj.DFM(criterion="aic"), "Unknown criterion"),
        (lambda data: aj.fit(aj.PCA(n_factors=11), data), "as many maturities"),
        (lambda data: aj.fit(aj.DFM(n_factors=10), data), "at least 11 maturities"),
        (lambda data: aj.fit(aj.PCA(), dataclasses.replace(data, values=0 * data.values)), "never move"),
        (lambda data: aj.fit(aj.DFM(), data, method="two-step", fixed={"error_sd": 0.1}), "cannot fix"),
        (lambda data: aj.sample(aj.PCA(), data), "no likelihood"),
        (lambda data: aj.realtime(aj.PCA(), data, window=50), "no dynamics"),
    ],
)
def test_bad_input(call, message, sample):
    with pytest.raises(aj.InputError, match=message):
        call(sample)
