import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from scipy.stats import ttest_1samp

from atsmjax.analysis.accuracy import diebold_mariano
from atsmjax.analysis.chains import diagnose


def test_diebold_mariano_against_a_t_test_and_a_hac_regression():
    errors, others = lfilter(np.ones(4), 1, np.random.default_rng(0).normal(size=(2, 150))) * [[1.0], [1.2]]
    loss = errors**2 - others**2
    assert diebold_mariano(errors, others, 1) == pytest.approx(tuple(ttest_1samp(loss, 0)))
    options = {"maxlags": 3, "kernel": "uniform", "use_correction": False}
    uncorrected = sm.OLS(loss, np.ones(150)).fit(cov_type="HAC", cov_kwds=options).tvalues[0]
    assert diebold_mariano(errors, others, 4)[0] == pytest.approx(uncorrected * np.sqrt((143 + 12 / 150) / 150))
    assert np.isnan(diebold_mariano(errors, errors, 1)).all()


def test_chain_diagnostics_on_known_processes():
    noise = np.random.default_rng(0).normal(size=(4, 5000))
    offsets, scales = np.array([[0], [0], [0], [1]]), np.array([[1], [1], [1], [3]])
    found = diagnose(np.stack([lfilter([1], [1, -0.8], noise), noise + offsets, noise * scales, 0 * noise], axis=-1))
    assert found["ess_bulk"][0] == pytest.approx(noise.size * 0.2 / 1.8, rel=0.15)
    assert found["rhat"][0] < 1.01 < 1.05 < found["rhat"][1:3].min()
    assert np.isnan(found["rhat"][3])


def test_a_lone_chain_that_drifts_has_not_mixed():
    noise = np.random.default_rng(0).normal(size=(1, 2001))
    steady, drifting = diagnose(np.stack([noise, noise + np.linspace(0, 2, 2001)], axis=-1))["rhat"]
    assert steady < 1.01 < 1.05 < drifting
