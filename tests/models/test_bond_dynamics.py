"""The dynamic models on bond prices, in one step."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import atsmjax as aj

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def truth():
    return aj.simulate(aj.AFNS(correlated=False), 120, market="uk-gilts")


@pytest.fixture(scope="module")
def fit(truth):
    return aj.fit(aj.AFNS(correlated=False), truth.yields, max_starts=0)


@pytest.mark.optimised
def test_the_parameters_and_the_states_are_recovered(truth, fit):
    assert fit.converged
    assert ((fit.params - truth.params) / fit.std_errors).abs().max() < 3.5
    assert fit.states().corrwith(truth.states).min() > 0.99
    assert fit.rmse_bp == pytest.approx(5, abs=0.4)
    bands = fit.term_premium_bands("10y")
    assert (bands["lower"] < fit.term_premium("10y")).all(axis=None)


def test_the_likelihood_is_that_of_a_plain_filter_on_every_bond():
    """More bonds than nodes, some down-weighted, and a date without any. Its tangents are at each date's mode."""
    truth = aj.simulate(aj.DNS(), 24, market="us-treasury")
    table = truth.yields.exported().reset_index()
    table = table[table.date != truth.yields.dates[5]]
    table.loc[15, "clean_price"] += 0.004 * truth.yields.quotes.eval("duration * dirty_price")[15]
    panel = aj.read_bonds(table, "us-treasury", newest=0)
    assert panel.quotes.weight.between(0, 1, "neither").any()
    assert panel.quotes.groupby("date").used.sum().max() > 32
    fit = aj.fit(aj.DNS(), panel, fixed=truth.params.to_dict())
    decay, long_run, transition, shock_cov, sd = (
        fit.arrays[n] for n in ("decay", "mean", "transition", "shock_cov", "error_sd")
    )
    mean, cov, loglik = long_run, shock_cov / (1 - np.diag(transition) ** 2), 0.0
    for date in panel.dates:
        if len(quotes := panel.quotes.query("used and date == @date")):
            cash = (
                panel.cash_flows(date).pivot(index="bond", columns="date", values="amount").loc[quotes.bond].fillna(0)
            )
            years = (cash.columns - quotes.settlement.iloc[0]).days.to_numpy() / 365
            x = 12 * decay * years
            exposure = (
                -years[:, None] / 100 * np.column_stack([x**0, -np.expm1(-x) / x, -np.expm1(-x) / x - np.exp(-x)])
            )
            scale = (100 / quotes.duration / quotes.dirty_price).to_numpy()
            state = mean
            for _ in range(12):
                values = cash.to_numpy() * np.exp(exposure @ state)
                design = scale[:, None] * values @ exposure
                errors = scale * (quotes.dirty_price - values.sum(axis=1)) + design @ (state - mean)
                total = design @ cov @ design.T + np.diag(sd**2 / quotes.weight)
                gain = np.linalg.solve(total, design @ cov).T
                state = mean + gain @ errors
            loglik += multivariate_normal.logpdf(errors, cov=total)
            mean, cov = state, cov - gain @ design @ cov
        mean, cov = long_run + transition @ (mean - long_run), transition @ cov @ transition.T + shock_cov
    assert fit.loglik == pytest.approx(loglik, abs=0.05)


def test_the_report_an_update_and_a_new_history(truth, fit, tmp_path):
    fit.write(tmp_path)
    assert {"bonds.csv", "zero_yields_lower.csv", "term_premium_upper.csv"} <= {p.name for p in tmp_path.iterdir()}
    again = aj.load(tmp_path / "fit.atsm")
    assert again.summary() == fit.summary()
    last = truth.yields.exported().loc[fit.data.dates[-1:]].reset_index()
    pd.testing.assert_frame_equal(aj.update(again, last).term_premium(), fit.term_premium(), check_freq=False)
    assert fit.simulate(20, seed=1).yields.quotes.date.nunique() == 20


@pytest.mark.filterwarnings("ignore::atsmjax.errors.ConvergenceWarning")
def test_jsz_in_real_time_and_its_posterior():
    truth = aj.simulate(aj.JSZ(n_factors=1), 40, market="euro-government")
    fixed = truth.params.drop(["error_sd", "q_drift"]).to_dict()
    options = {"fixed": fixed}
    fit = aj.fit(aj.JSZ(n_factors=1), truth.yields, **options)
    assert fit.params.error_sd == pytest.approx(0.05, rel=0.1)
    history = aj.realtime(fit.model, truth.yields, first=fit.data.dates[-2], horizon=1, **options)
    np.testing.assert_allclose(history.fitted().iloc[-1], fit.fitted().iloc[-1], atol=1e-4)
    assert "expanding" in history.summary()
    posterior = aj.sample(fit.model, truth.yields, chains=1, draws=50, warmup=50, **options)
    assert abs(posterior.params.error_sd - fit.params.error_sd) < fit.std_errors.error_sd
    np.testing.assert_allclose(posterior.bonds().fitted_yield, fit.bonds().fitted_yield, atol=0.01)
    assert "richest" in posterior.summary()


def test_refusals(truth, fit):
    for work, message in (
        (lambda: aj.fit(aj.DNS(), truth.yields, method="two-step"), "does not take bond prices"),
        (lambda: aj.fit(aj.DNS(initial="diffuse"), truth.yields), "do not apply to bond prices"),
        (lambda: aj.fit(aj.JSZ(exact="1y,2y,5y"), truth.yields), "none can be exact"),
        (lambda: aj.bootstrap(fit), "does not resample bond prices"),
        (lambda: aj.particle_likelihood(fit), "do not take bond prices"),
    ):
        with pytest.raises(aj.InputError, match=message):
            work()
