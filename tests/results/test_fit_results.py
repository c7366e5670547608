import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import atsmjax as aj
from atsmjax.report.csv import to_csv
from atsmjax.results.saved_format import FORMAT_VERSION


def test_premia_obey_the_identities_of_the_expectations_hypothesis(jsz_fit):
    months = list(range(1, 13))
    premium, arrays = jsz_fit.term_premium(months), jsz_fit.arrays
    np.testing.assert_allclose(premium["1m"], 0, atol=1e-10)
    np.testing.assert_allclose(jsz_fit.forward_premium(months).iloc[:, :11].sum(axis=1) / 12, premium["12m"], atol=1e-9)
    # Kim (4.9): the premium is the average of the excess returns expected over the bond's life.
    states = np.c_[np.ones(531), jsz_fit.states()]
    returns = np.linalg.lstsq(states, jsz_fit.expected_excess_returns(months), rcond=None)[0]
    total = 0
    for remaining in reversed(range(12)):
        total += states @ returns[:, remaining]
        states[:, 1:] = arrays["intercept"] + states[:, 1:] @ arrays["transition"].T
    np.testing.assert_allclose(total / 12, premium["12m"], atol=1e-8)


def test_expected_returns_are_exposure_times_price_of_risk_less_convexity(jsz_fit):
    log_prices = np.log(jsz_fit.prices(list(range(1, 13)))["11m"])
    loadings = np.linalg.lstsq(np.c_[np.ones(531), jsz_fit.states()], log_prices, rcond=None)[0][1:]
    exposure = loadings @ np.linalg.cholesky(jsz_fit.arrays["shock_cov"])
    expected = 1200 * (jsz_fit.prices_of_risk() @ exposure - exposure @ exposure / 2)
    np.testing.assert_allclose(jsz_fit.expected_excess_returns()["12m"], expected, atol=1e-8)
    convexity = (jsz_fit.term_premium(convexity=True) - jsz_fit.term_premium())["120m"]
    assert convexity.min() > 0
    assert convexity.std() < 1e-10


def test_forecasts_match_simulated_futures(dns_fit):
    rng, arrays = np.random.default_rng(0), dns_fit.arrays
    loadings = np.linalg.lstsq(dns_fit.states(), dns_fit.fitted(), rcond=None)[0]
    states = dns_fit.states().iloc[-1].to_numpy()
    for _ in range(24):
        shocks = rng.multivariate_normal(np.zeros(3), arrays["shock_cov"], 100_000)
        states = arrays["mean"] + (states - arrays["mean"]) @ arrays["transition"].T + shocks
    futures = states @ loadings + arrays["error_sd"] * rng.normal(size=(100_000, 10))
    forecast, bands = dns_fit.forecast(24), dns_fit.forecast_bands(24, 0.8)
    assert forecast.index[0] == pd.Timestamp("1991-03-31")
    np.testing.assert_allclose(forecast.iloc[-1], futures.mean(axis=0), atol=0.03)
    np.testing.assert_allclose(bands["upper"].iloc[-1], np.quantile(futures, 0.9, axis=0), atol=0.05)


@pytest.mark.parametrize("name", ["jsz_fit", "dns_fit"])
def test_applying_to_earlier_data_gives_what_was_known_then(name, request, sample):
    fit = request.getfixturevalue(name)
    earlier = fit.apply(sample.to_frame().iloc[:520])
    assert earlier.loglik == pytest.approx(fit.loglik_terms.iloc[:520].sum(), rel=1e-12)
    np.testing.assert_allclose(earlier.term_premium().iloc[-1], fit.term_premium(filtered=True).iloc[519], atol=1e-9)


def test_simulation_depends_only_on_the_seed(jsz_fit):
    first, again, other = (jsz_fit.simulate(50, seed=seed).yields.values for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


def test_a_saved_fit_opens_whole(dns_fit, tmp_path):
    dns_fit.save(tmp_path / "fit.atsm")
    loaded = aj.load(tmp_path / "fit.atsm")
    assert loaded.summary() == dns_fit.summary()
    for table in ("cov_params", "term_premium", "states", "state_std_errors", "residuals"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(dns_fit, table)(), check_freq=False)
    pd.testing.assert_frame_equal(loaded.forecast_bands(24), dns_fit.forecast_bands(24))


def test_damaged_and_newer_files_are_refused(jsz_fit, tmp_path):
    path = tmp_path / "fit.atsm"
    jsz_fit.save(path)
    whole = path.read_bytes()
    for content in (b"", whole[:-100], whole[:5000] + b"damage" + whole[5006:]):
        path.write_bytes(content)
        with pytest.raises(aj.InputError, match="damaged"):
            aj.load(path)
    for manifest, message in [
        ({"format_version": FORMAT_VERSION + 1}, "Upgrade"),
        ({"format_version": 1, "kind": "fit"}, "damaged"),
    ]:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("result.json", json.dumps(manifest))
        with pytest.raises(aj.InputError, match=message):
            aj.load(path)


def test_a_failed_write_leaves_earlier_files(jsz_fit, tmp_path):
    (tmp_path / "summary.json").write_text("earlier")
    (tmp_path / "report.html").mkdir()
    with pytest.raises(aj.InputError, match="is a folder"):
        jsz_fit.write(tmp_path)
    assert (tmp_path / "summary.json").read_text() == "earlier"
    assert len(list(tmp_path.iterdir())) == 2


def test_text_stays_text(jsz_fit, tmp_path):
    jsz_fit.write(tmp_path, title="<script>alert(1)</script>")
    assert "<script>" not in (tmp_path / "report.html").read_text()
    assert to_csv(jsz_fit.states().set_axis(["=1+1", "b", "c"], axis=1)).startswith("date,'=1+1,b,c\n")


def test_plot_leads_with_the_term_premium(jsz_fit):
    figure = jsz_fit.plot()
    np.testing.assert_array_equal(figure.axes[0].lines[-1].get_ydata(), jsz_fit.term_premium()["120m"])
    pyplot.close(figure)
