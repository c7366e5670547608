import numpy as np
import pytest

import atsmjax as aj

pytestmark = pytest.mark.long

MODEL, MATURITIES = aj.FSZLB("FEDFUNDS"), "3m,1y,2y,5y,10y"


@pytest.fixture(scope="module")
def truth():
    return aj.simulate(MODEL, 429, maturities=MATURITIES, seed=1)


def test_recovers_parameters_and_regimes(truth):
    fit = aj.fit(aj.FSZLB(), truth.yields)
    assert fit.converged
    assert fit.model == MODEL
    assert ((fit.params - truth.params) / fit.std_errors).abs().max() < 3.5
    assert truth.states.regime_bound.mean() > 0.15
    assert (fit.states().regime_bound.round() == truth.states.regime_bound).mean() > 0.98


def test_finds_the_two_spells_at_the_bound(reference):
    source, series = reference / "us/gsw_params_monthly.csv", reference / "us/us_macro_monthly.csv"
    fit = aj.fit(aj.FSZLB(), aj.read_yields(source, start="1990", maturities=MATURITIES, series=series))
    assert fit.converged
    bound = fit.states().regime_bound > 0.5
    assert bound["2009-06":"2015-10"].all()
    assert bound["2020-06":"2021-12"].all()
    assert not (bound[:"2008-11"].any() or bound["2016-01":"2020-02"].any() or bound["2022-04":].any())


@pytest.mark.filterwarnings("ignore::atsmjax.ConvergenceWarning")
@pytest.mark.optimised
def test_gibbs_and_nuts_agree_under_another_prior(truth):
    from numpyro.distributions import Normal

    options = {"chains": 1, "priors": {"short_rate_response[spread_24m]": Normal(0.1, 0.03)}}
    gibbs = aj.sample(MODEL, truth.yields, method="gibbs", draws=1000, warmup=50, **options).table
    nuts = aj.sample(MODEL, truth.yields, draws=2000, warmup=200, **options).table
    gibbs, nuts = (table[table.status == "estimated"] for table in (gibbs, nuts))
    error = np.sqrt(sum(table.sd**2 / table.ess_bulk for table in (gibbs, nuts)))
    assert min(gibbs.ess_bulk.min(), nuts.ess_bulk.min()) > 40
    assert ((gibbs["mean"] - nuts["mean"]) / error).abs().max() < 4
    assert ((gibbs["95%"] - gibbs["5%"]) / (nuts["95%"] - nuts["5%"])).between(0.7, 1.4).all()


def test_bad_input(truth, sample):
    with pytest.raises(aj.InputError, match="two maturities"):
        aj.FSZLB(exact="2y")
    with pytest.raises(aj.InputError, match="SONIA"):
        aj.fit(aj.FSZLB("SONIA"), truth.yields)
    with pytest.raises(aj.InputError, match="draws transition as a whole"):
        aj.sample(MODEL, truth.yields, method="gibbs", fixed={"transition[spread_24m,spread_120m]": 0.0})
    with pytest.raises(aj.InputError, match="Unknown jsz sampler"):
        aj.sample(aj.JSZ(), sample, method="gibbs")
