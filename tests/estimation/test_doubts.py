"""Calibration errors, held profiles, warnings and `sensitivity`, on a model that is quick to fit again."""

import dataclasses
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.core.hints import Headline, Plausible, ReportSpec
from atsmjax.models.credit.fiscal_limit.amendment import amendment
from atsmjax.report.plausibility import implausible

ERROR = 0.002


class Calibrated(aj.DNS):
    """Its decay stands for a sample moment with a standard error of `ERROR`."""

    key_states: ClassVar = ("level",)

    def default_fixed(self, data):
        return {"decay": 0.06, "error_sd": 0.1, "transition": np.diag([0.98, 0.95, 0.85])}

    def amend(self, optimum):
        return amendment(self, optimum, {"decay": np.array([ERROR])}, "mean[slope]", (-3.0, 1.0))

    def report_spec(self, panel):
        plausible = {"mean": Plausible(-0.5, 100.0, "Say why."), "decay": Plausible(1.0, 2.0, "It is not estimated.")}
        return ReportSpec(Headline("The level", ("decay", "mean"), "mean[level]", "%"), plausible)


@pytest.fixture(scope="module")
def yields(sample):
    return aj.read_yields(sample, start="1983", maturities="3m,1y,3y,5y,10y")


@pytest.fixture(scope="module")
def fit(yields):
    return aj.fit(Calibrated(), yields)


def test_calibration_errors_are_those_of_fitting_again(fit, yields):
    down, up = (aj.fit(Calibrated(), yields, fixed={"decay": 0.06 + step}) for step in (-1e-5, 1e-5))
    effect = (up.params - down.params) / 2e-5 * ERROR
    free = fit.table.query("status == 'estimated'").index
    assert np.isnan(up.std_errors.decay)
    assert fit.std_errors.decay == pytest.approx(ERROR)
    np.testing.assert_allclose(fit.cov_params().decay[free], effect[free] * ERROR, rtol=0.01, atol=1e-7)
    np.testing.assert_allclose(fit.std_errors[free], np.hypot(up.std_errors, effect)[free], rtol=1e-3)


def test_the_profile_and_the_sensitivity_agree_with_each_other(fit):
    table = aj.sensitivity(fit, {"steep": {"mean[slope]": -3.0}})
    with pytest.raises(aj.InputError, match="wrong: Unknown option or parameter 'no_such'"):
        aj.sensitivity(fit, {"steep": {"mean[slope]": -3.0}, "wrong": {"no_such": 1}}, progress=pytest.fail)
    profile = fit.tables["Along the profile of mean[slope]"]
    assert table.converged.tolist() == [True, True]
    assert profile.loglik_lower_by["-3"] == pytest.approx(fit.loglik - table.loglik["steep"], abs=0.01)
    assert profile.loglik_lower_by.min() == 0 < profile.loglik_lower_by["1"]
    assert table.upper["As fitted"] == pytest.approx(
        fit.params["mean[level]"] + 1.6449 * fit.std_errors["mean[level]"], 1e-4
    )


def test_the_summary_leads_with_the_headline_and_doubts_it(fit):
    summary = " ".join(fit.summary(bands=False).split())
    assert f"The level was {fit.params['mean[level]']:.1f}% (90% interval" in summary
    assert "The level rests on values that are assumed and not estimated: decay is 0.06." in summary
    assert f"economic sense: mean[slope] is {fit.params['mean[slope]']:.3g}" in summary
    assert "It is not estimated" not in summary


def test_expected_rates_far_outside_the_sample_are_doubted(jsz_fit):
    view = jsz_fit.view(bands=False)
    series = view.series()
    lowered = series | {"expected_rates": series["expected_rates"]._replace(values=jsz_fit.expected_rates() - 5)}
    assert implausible(view) == []
    assert "outside the range" in implausible(dataclasses.replace(view, series=lambda: lowered))[0]


def test_the_command(dns_fit, tmp_path, capsys):
    dns_fit.save(tmp_path / "fit.atsm")
    assert main(["sensitivity", str(tmp_path / "fit.atsm")]) == 2
    assert "Name the set-ups" in capsys.readouterr().err
    assert main(["sensitivity", str(tmp_path / "fit.atsm"), "initial=stationary", "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "sensitivity.csv", index_col="setup")
    np.testing.assert_allclose(table.estimate, dns_fit.term_premium().iloc[-1, -1], atol=1e-4)
