"""Surveys whose errors persist, and averages over calendar years."""

import dataclasses
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import atsmjax as aj
from atsmjax.models.gaussian.surveys import SurveyMeasurements
from atsmjax.results.migrations import migrated


def test_the_likelihood_of_persistent_errors_is_their_joint_normal_density():
    model = aj.JSZ(surveys=["bill:1y"])
    truth = aj.simulate(model, 60, params={"survey_autocorrelation": 0.9})
    seen = np.isin(np.arange(60), [2, 3, 7, 20, 23, 26, 40, 41, 59])
    panel = dataclasses.replace(truth.yields, series=truth.yields.series.where(seen[:, None]))
    fit = aj.fit(model, panel, fixed=truth.params.to_dict())
    measurement = jax.jit(model.system)(fit.arrays, fit.prepared.data).measurement
    errors = (panel.series.bill - np.asarray(measurement(jax.numpy.asarray(fit.states())))[:, -1])[seen]
    apart = np.abs(np.subtract.outer(*[np.flatnonzero(seen)] * 2))
    wanted = stats.multivariate_normal(cov=0.3**2 * 0.9**apart).logpdf(errors)
    without = fit.apply(dataclasses.replace(panel, series=panel.series * np.nan))
    assert fit.loglik - without.loglik == pytest.approx(wanted, abs=1e-8)


def test_a_calendar_average_loses_what_has_already_happened(sample):
    """Inflation is 8% in 2022 and 2% ever after, so from any month of 2023 on nothing else is expected."""
    dates = pd.date_range("2022-01", periods=24, freq="ME")
    inflation = np.where(dates.year == 2022, 8.0, 2.0)
    published = pd.DataFrame(dict.fromkeys(["CPI10", "own"], np.where(dates.year == 2022, 2.6, 2.0)), dates)
    panel = dataclasses.replace(sample.blank(dates, ""), series=published)
    surveys = SurveyMeasurements(("CPI10:0:10y", "own:0:10y"))
    ahead = surveys.converted(panel, inflation, to_calendar=False)
    path = np.append(inflation, np.full(120, 2.0))
    wanted = [path[month : 120 + month // 12 * 12].mean() for month in range(24)]
    np.testing.assert_allclose(ahead.series, np.column_stack([wanted, published.own]))
    np.testing.assert_allclose(surveys.converted(ahead, inflation, to_calendar=True).series, published)
    named = SurveyMeasurements(("CPI10:0:10y:rolling", "own:0:10y:calendar")).converted(
        panel, inflation, to_calendar=False
    )
    np.testing.assert_allclose(named.series, ahead.series.to_numpy()[:, ::-1])


def test_a_saved_result_keeps_its_rolling_windows_and_independent_errors():
    from atsmjax.results import archive

    saved = archive.unpack(Path(__file__).parents[1] / "stored/format_6/jsz.atsm", "fit")[1]
    saved["model"]["options"] |= {"surveys": ["BILL10:0:10y", "TBILL6:1y"]}
    options = migrated(5, "fit", saved)["model"]["options"]
    assert (options["surveys"], options["autocorrelated_surveys"]) == (["BILL10:0:10y:rolling", "TBILL6:1y"], False)


@pytest.mark.long
def test_expected_inflation_needs_a_survey_and_finds_the_usual_one():
    fit = aj.load(Path(__file__).parents[1] / "stored/format_4/real-nominal.atsm")
    assert [check.passed for check in fit.checks if check.name == "anchor"] == [False]
    panel = aj.simulate(aj.RealNominal(), 60).yields
    model = aj.RealNominal().for_data(panel)
    assert (model.inflation_surveys, model.price_index) == (("CPI10:0:10y",), "cpi")
    spec = model.report_spec(panel)
    assert spec.headline.is_anchored
    quotes = panel.to_frame()
    np.testing.assert_allclose(spec.observed["breakeven"], quotes.nominal_10y_pct - quotes.real_10y_pct)
    assert aj.RealNominal(inflation_surveys="none").for_data(panel).inflation_surveys == ()


def test_the_board_s_files_give_short_nominal_yields(reference):
    files = [reference / f"as_published/feds{name}_sample.csv" for name in (200628, 200805)]
    assert aj.read_real_and_nominal(files, start="2025").labels[:2] == ("nominal_3m_pct", "nominal_6m_pct")
