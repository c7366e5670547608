"""Both estimators on small versions of the model. `benchmarks.tips_default` does the same at full size."""

import dataclasses
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import atsmjax as aj
from atsmjax.estimation.problem import Setup
from atsmjax.filters import extended_filter
from atsmjax.models.credit.tips_default.inversion import least_squares

pytestmark = pytest.mark.long

MATURITIES = "2y,5y,10y"
LATER = aj.TipsDefault(n_nominal=2, n_inflation=1, n_credit=1, early_cds=0.02)
ORIGINAL = aj.TipsDefault("2019", n_credit=1)


@pytest.fixture(scope="module")
def truth():
    return aj.simulate(LATER, maturities=MATURITIES)


@pytest.fixture(scope="module")
def fit(truth):
    return aj.fit(LATER, truth.yields)


def z_scores(fit, truth):
    return ((fit.params - truth.params) / fit.std_errors).dropna()


def test_the_filter_recovers_parameters_and_factors(fit, truth):
    scores = z_scores(fit, truth)
    assert fit.converged
    assert len(scores) > 35
    assert scores.abs().max() < 3.5
    assert 0.3 < (scores**2).mean() < 2
    assert fit.states().corrwith(truth.states).min() > 0.97
    assert fit.states(filtered=True)[["credit_1", "liquidity"]].min(axis=None) >= 0


def test_the_parts_add_up_to_the_fitted_spread(fit):
    fitted = fit.fitted()
    breakeven = fitted.treasury_5y_pct - fitted.tips_5y_pct
    spread = 100 * (100 * np.log1p(fitted.ils_5y_pct / 100) - breakeven)
    credit, liquidity, seasonal = (fit.output(f"spread_{part}")["60m"] for part in ("credit", "liquidity", "seasonal"))
    np.testing.assert_allclose(credit + liquidity + seasonal, spread)
    np.testing.assert_allclose(fit.output("spread").total, spread)
    np.testing.assert_allclose(fit.output("breakeven")["60m"], breakeven)
    chances = fit.output("default_probability")
    assert ((chances.physical_1y > 0) & (chances.physical_5y < chances.risk_neutral_5y)).all()


def test_the_credit_share_is_that_of_the_parts_and_leads_the_summary(fit):
    parts = fit.output("spread", filtered=True).mean()
    share = fit.table.loc["credit_share"]
    assert share.estimate == pytest.approx(100 * parts.credit / (parts.credit + parts.liquidity))
    assert f"share of the mean 5y spread was {share.estimate:.1f}% (90% interval" in fit.summary(bands=False)


def test_a_result_from_before_the_seasons_has_none():
    stored = aj.load(Path(__file__).parents[1] / "stored/format_1/tips-default.atsm")
    assert stored.model.seasonality is False
    assert list(stored.output("spread")) == ["total", "credit", "liquidity"]


def test_a_small_model_fits_the_us_data(reference):
    """It shares the compiled programs of the simulated panel."""
    panel = aj.read_instruments(reference / "credit/tips_default_monthly.csv", maturities=MATURITIES)
    fit = aj.fit(LATER, panel)
    errors = fit.tables["Fit by series"].rmse_bp
    assert fit.converged
    assert errors.filter(like="cds").max() < 8
    assert errors.filter(regex="treasury|ils|spread").max() < 30
    assert fit.output("spread").liquidity.idxmax().strftime("%Y-%m") in ("2008-11", "2008-12")
    recent = fit.output("spread_liquidity")["2010":]
    assert (recent.groupby(recent.index.month).transform("mean").var() < 0.15 * recent.var()).all()
    assert any("first 49 dates" in note for note in fit.notes)


def test_least_squares_recover_parameters_and_factors():
    """Cross-sections cannot tell `variance_slope`, and where it ends on a bound the standard errors ignore that."""
    truth = aj.simulate(ORIGINAL, 80, maturities=MATURITIES, frequency="quarterly")
    fit = aj.fit(ORIGINAL, truth.yields, fixed={"variance_slope": truth.params.filter(like="variance_slope").tolist()})
    assert fit.converged
    assert z_scores(fit, truth).abs().max() < 4
    assert (fit.params - truth.params).filter(like="recovery").abs().max() < 0.05
    assert fit.states().corrwith(truth.states).min() > 0.98
    with pytest.raises(aj.InputError, match="forecast"):
        fit.forecast(1)


def test_a_proxy_and_cds_illiquidity_enter_the_errors():
    """At the true parameters, so that only the filter compiles. A swap is missing on every other date."""
    model = dataclasses.replace(LATER, price_index="none", liquidity_proxy="noise", cds_illiquidity="thinness")
    truth = aj.simulate(model, 60, maturities=MATURITIES, frequency="quarterly")
    frame = truth.yields.to_frame().assign(noise=truth.yields.series.noise, thinness=np.tile([1.0, 3.0], 30))
    frame.loc[frame.index[::2], "ils_5y_pct"] = np.nan
    likelihood = Setup(model).pose(aj.read_instruments(frame), 60).likelihood
    params, data = likelihood.space.assemble(truth.params.to_numpy()), likelihood.data

    @jax.jit
    def filtered(params, data):
        system = model.core.system(params, data)
        return system.error_var**0.5, extended_filter(system, data.observations).filtered.mean

    sd, states = map(np.asarray, filtered(params, data))
    np.testing.assert_allclose(sd[:2, data.blocks == "cds"], [[0.005] * 2, [0.015] * 2])
    np.testing.assert_allclose(sd[:2, data.blocks == "spread"], [[0.03, np.hypot(0.03, 0.05), 0.03], [0.03] * 3])
    np.testing.assert_allclose(sd[:, -1], frame.noise.std(ddof=0) / 5)
    assert np.corrcoef(states[:, -1], truth.states.liquidity)[0, 1] > 0.97


@pytest.mark.parametrize("last_apart", [False, True])
def test_one_date_is_solved_as_scipy_does_and_differentiated_implicitly(last_apart):
    design = np.random.default_rng(0).normal(size=(6, 3))

    def residuals(factors, shift):
        return jnp.expm1(design @ (factors - jnp.array([-1.0, -0.5, shift])) / 5)

    def by_scipy(shift):
        def best(bounds):
            def squares(at):
                return (np.expm1(design @ (at - [-1.0, -0.5, shift]) / 5) ** 2).sum()

            return minimize(squares, np.zeros(3), bounds=bounds, method="SLSQP", tol=1e-15).x

        first = best([(None, None), (0, None), (0, 0 if last_apart else None)])
        return best([(first[0],) * 2, (first[1],) * 2, (0, None)]) if last_apart else first

    def solved(shift):
        return least_squares(lambda at: residuals(at, shift), jnp.array([0.0, 0.1, 0.1]), 1, 1e-9, last_apart)

    found, slope = jax.jit(lambda shift: jax.jvp(solved, (shift,), (1.0,)))(1.0)
    np.testing.assert_allclose(found, by_scipy(1.0), atol=1e-5)
    np.testing.assert_allclose(slope, (by_scipy(1.01) - by_scipy(0.99)) / 0.02, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"version": 2020}, "Unknown version"),
        ({"n_credit": 3}, "n_credit may be at most 2"),
        ({"n_nominal": 0}, "n_nominal"),
        ({"early_cds": 2}, "0.02 is 2 bp"),
        ({"max_cds_error": 0}, "max_cds_error must be above"),
        ({"min_curve_error": 2}, "min_curve_error must be between"),
        ({"liquidity_proxy": 1}, "name of a series"),
        ({"prices": "affine"}, "option of version 2019"),
        ({"version": 2019, "liquidity_proxy": "noise"}, "option of version later"),
        ({"indexation_lag": 24}, "at most 12"),
        ({"version": 2019, "autocorrelated_errors": True}, "option of version later"),
        ({"version": 2019, "seasonality": True, "yearly_inflation": True}, "has no seasons"),
        ({"version": 2019, "preset": "table-8", "n_credit": 1}, "Table 8 has"),
        ({"version": 2019, "weights": 3}, "must be a table"),
        ({"version": 2019, "weights": {"bonds": 1}}, "Unknown block"),
        ({"version": 2019, "weights": {"cds": 0}}, "weight of cds must be a positive"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(aj.InputError, match=message):
        aj.TipsDefault(**options)


def only_from(frame, pattern, row):
    return frame.assign(**{name: frame[name].iloc[row:] for name in frame.filter(like=pattern)})


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda frame: frame.filter(regex="^(?!cds)"), {}, "named like cds_5y_bp"),
        (lambda frame: frame.filter(regex="^(?!ils)"), {}, "2 or more ils maturities"),
        (lambda frame: frame, {"n_nominal": 3}, "Or lower n_nominal"),
        (lambda frame: only_from(frame, "cds", -10), {}, "cds quotes on 24 dates, and has 10"),
        (lambda frame: frame.rename(columns=lambda name: name.replace("_bp", "_pct")), {}, "Check the unit"),
        (lambda frame: frame.filter(regex="^(?!tips_[25])(?!ils_10)"), {}, "No date has a CDS together"),
        (lambda frame: frame, {"liquidity_proxy": "noise"}, "series noise, which the data lack"),
        (lambda frame: frame.assign(noise=1.0), {"liquidity_proxy": "noise"}, "does not vary"),
        (lambda frame: frame.assign(cpi=frame.cpi - 120), {}, "must be a positive level"),
        (lambda frame: frame, {"cds_maturities": "7y"}, "no such CDS"),
        (lambda frame: frame.iloc[2::3], {"seasonality": True}, "needs monthly data"),
        (lambda frame: frame, {"cds_illiquidity": "cpi"}, "different series"),
    ],
)
def test_bad_data(truth, change, options, message):
    frame = pd.concat([truth.yields.to_frame(), truth.yields.series], axis=1)
    with pytest.raises(aj.InputError, match=message):
        aj.fit(dataclasses.replace(LATER, **options), change(frame))


def test_the_2019_version_cannot_be_sampled(truth):
    with pytest.raises(aj.InputError, match="likelihood"):
        aj.sample(ORIGINAL, truth.yields)
