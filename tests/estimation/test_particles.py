import numpy as np
import pytest

import atsmjax as aj
from atsmjax.filters import Particles

pytestmark = pytest.mark.long

# One latent factor and a few free parameters keep the filters quick.
MODEL = aj.JSZ(n_factors=1, exact="none")


@pytest.fixture(scope="module")
def case():
    truth = aj.simulate(MODEL, 50, maturities="3m,2y,10y", params={"error_sd": 0.8}, seed=1)
    return truth.yields, {name: truth.params[name] for name in ("q_polynomial[1]", "mean[pc1]", "transition[pc1,pc1]")}


@pytest.fixture(scope="module")
def exact(case):
    return aj.fit(MODEL, case[0], fixed=case[1])


def test_the_particle_estimate_is_the_kalman_filters(case, exact):
    fit = aj.fit(MODEL, case[0], fixed=case[1], method="particle", particles=200)
    assert fit.converged
    assert 0 < ((fit.params - exact.params) / exact.std_errors).abs().max() < 0.2
    assert "loglik_sd" in fit.summary()


@pytest.mark.filterwarnings("ignore::atsmjax.ConvergenceWarning")
def test_particle_metropolis_agrees_with_nuts(case):
    options = {"fixed": case[1], "chains": 1}
    noisy = aj.sample(MODEL, case[0], method="particle", particles=16, draws=5000, warmup=300, **options)
    tables = [own.table.query("status == 'estimated'") for own in (noisy, aj.sample(MODEL, case[0], **options))]
    error = np.sqrt(sum(table.sd**2 / table.ess_bulk for table in tables))
    assert tables[0].ess_bulk.min() > 200
    assert ((tables[0]["mean"] - tables[1]["mean"]) / error).abs().max() < 3.5
    assert (tables[0].sd / tables[1].sd).between(0.85, 1.15).all()
    assert "With 16 particles" in noisy.summary()


def test_the_report_measures_the_filter_and_warns(exact):
    found = aj.particle_likelihood(exact, 200).loc["yields"]
    assert found.deterministic == pytest.approx(exact.loglik)
    assert abs(found.loglik - exact.loglik) < 3.5 * found.loglik_sd / 20**0.5
    with pytest.warns(aj.ConvergenceWarning, match="cannot be trusted"):
        aj.particle_likelihood(exact, Particles(3, "bootstrap"))


def test_bad_input(jsz_fit, sample):
    with pytest.raises(aj.InputError, match="no state space"):
        aj.particle_likelihood(jsz_fit)
    with pytest.raises(aj.InputError, match="mle method has no particles"):
        aj.fit(aj.DNS(), sample, particles=100)
    with pytest.raises(aj.InputError, match="Unknown jsz method"):
        aj.fit(aj.JSZ(), sample, method="particle")
