import json
import sys

import jax
import numpy as np
import numpyro
import pandas as pd
import pytest
from numpyro import distributions
from scipy import stats

import atsmjax as aj

pytestmark = [pytest.mark.long, pytest.mark.optimised]

MODEL = aj.DNS(errors="common")


@pytest.fixture(scope="module")
def truth():
    return aj.simulate(MODEL, 110, maturities="3m,1y,3y,5y,10y", seed=4)


@pytest.fixture(scope="module")
def posterior(truth):
    return aj.sample(MODEL, truth.yields)


def test_recovers_the_parameters_and_covers_the_states(truth, posterior):
    assert posterior.converged
    assert ((posterior.params - truth.params).abs() < 3.5 * posterior.std_errors).all()
    bands = posterior.state_bands(0.8)
    assert 0.7 < ((bands["lower"] < truth.states) & (truth.states < bands["upper"])).mean(axis=None) < 0.9
    transitions = posterior.draws.filter(like="transition").to_numpy().reshape(-1, 3, 3)
    assert 0.995 < np.abs(np.linalg.eigvals(transitions)).max() < 1


def test_bands_against_fits_at_single_draws(truth, posterior):
    fits = [aj.fit(MODEL, truth.yields, fixed=row.to_dict()) for _, row in posterior.draws[::10].iterrows()]
    np.testing.assert_allclose([fit.loglik for fit in fits], posterior.sample_stats.loglik[::10], atol=1e-6)
    premia = np.array([fit.term_premium().iloc[-1]["120m"] for fit in fits])
    assert posterior.term_premium().iloc[-1]["120m"] == pytest.approx(premia.mean(), abs=0.2 * premia.std())
    lower, upper = posterior.term_premium_bands("10y", 0.5).iloc[-1]
    assert np.mean((lower < premia) & (premia < upper)) == pytest.approx(0.5, abs=0.1)

    means = np.array([fit.forecast(6).iloc[-1]["120m"] for fit in fits])
    sds = (np.array([fit.forecast_bands(6).iloc[-1]["upper", "120m"] for fit in fits]) - means) / stats.norm.ppf(0.95)
    upper = posterior.forecast_bands(6).iloc[-1]["upper", "120m"]
    assert stats.norm.cdf(upper, means, sds).mean() == pytest.approx(0.95, abs=0.01)


def test_two_parameters_against_quadrature(truth):
    """One near the unit circle with a bounded prior, and a mean whose spread depends on it."""
    model, free = aj.DNS(errors="common", correlated=False), ["mean[level]", "transition[level,level]"]
    known = truth.params.filter(regex=r"^(decay|mean|error_sd|.*\[(\w+),\2\])")
    priors = dict(zip(free, [distributions.Normal(4.0, 3.0), distributions.Beta(20.0, 1.5)], strict=True))
    posterior = aj.sample(model, truth.yields, fixed=known.drop(free).to_dict(), priors=priors, draws=4000)

    loglik, base = aj.log_likelihood(model, truth.yields), aj.fit(model, truth.yields, fixed=known.to_dict()).arrays

    def at(point):
        transition = jax.numpy.asarray(base["transition"]).at[0, 0].set(point[1])
        return loglik(base | {"mean": jax.numpy.asarray(base["mean"]).at[0].set(point[0]), "transition": transition})

    grid = np.stack(np.meshgrid(np.linspace(-8, 16, 90), np.linspace(0.7, 0.9995, 150)), axis=-1).reshape(-1, 2)
    density = jax.lax.map(at, grid) + stats.norm.logpdf(grid[:, 0], 4, 3) + stats.beta.logpdf(grid[:, 1], 20, 1.5)
    weights = np.exp(density - density.max())
    mean = np.average(grid, axis=0, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, axis=0, weights=weights))
    np.testing.assert_array_less(abs(posterior.params[free] - mean), 0.08 * sd)
    np.testing.assert_allclose(posterior.std_errors[free], sd, rtol=0.1)
    assert posterior.std_errors.drop(free).isna().all()


@pytest.mark.filterwarnings("ignore::atsmjax.ConvergenceWarning")
def test_a_second_mode_is_noted_unless_it_is_within_a_standard_deviation(truth, monkeypatch):
    """With errors this large, the posterior of the decay is its prior."""
    fixed = truth.params.drop("decay").to_dict() | {"error_sd": 1e3}
    peaks = distributions.Normal(jax.numpy.array([0.03, 0.15]), 0.01)
    prior = distributions.MixtureSameFamily(distributions.Categorical(jax.numpy.array([0.5, 0.5])), peaks)

    class FromBothSides(aj.DNS):
        def starts(self, data):
            first = next(super().starts(data))
            return [first | {"decay": decay} for decay in (0.04, 0.14)]

    def notes():
        model = FromBothSides(errors="common")
        found = aj.sample(model, truth.yields, fixed=fixed, priors={"decay": prior}, chains=1, draws=8, warmup=20)
        return " ".join(found.notes)

    assert "another mode" in notes()
    monkeypatch.setattr(sys.modules["atsmjax.estimation.sample"], "_APART", 50.0)
    assert "another mode" not in notes()


def test_the_seed_decides_the_draws_and_short_chains_warn(truth, posterior):
    with pytest.warns(aj.ConvergenceWarning, match="worth only .* take more draws"):
        same, other = (aj.sample(MODEL, truth.yields, chains=1, draws=30, seed=seed) for seed in (0, 1))
    pd.testing.assert_frame_equal(same.draws, posterior.draws[:30])
    assert not same.converged
    assert (other.draws != same.draws).all(axis=None)


def test_chains_that_fall_short_go_on_and_keep_as_many_draws(truth, posterior, monkeypatch, tmp_path):
    monkeypatch.setattr("atsmjax.analysis.chains.MOST_RHAT", 0.9)
    longer = aj.sample(MODEL, truth.yields, draws=500, max_evaluations=120_000)
    assert len(longer.draws) == 2000
    assert (longer.sample_stats.n_transitions > 1).all()
    assert "the chains went on" in " ".join(longer.notes)
    assert ((longer.params - posterior.params).abs() < 0.2 * posterior.std_errors).all()
    longer.save(tmp_path / "longer.atsm")
    assert aj.load(tmp_path / "longer.atsm").summary() == longer.summary()


@pytest.mark.filterwarnings("ignore::atsmjax.errors.ConvergenceWarning")
def test_sampling_again_compiles_nothing(truth, caplog):
    # A process that earlier tests have filled with compiled code may drop it all between the two calls.
    jax.clear_caches()
    # The exact Hessian is compiled only when a search needs it, as that from this seed's random starts does.
    aj.sample(MODEL, truth.yields, chains=2, draws=8, seed=1)
    # Set for all threads, as the chains have their own.
    jax.config.update("jax_log_compiles", True)
    try:
        aj.sample(MODEL, truth.yields, chains=2, draws=8, seed=0)
    finally:
        jax.config.update("jax_log_compiles", False)
    assert not [record for record in caplog.records if "Compiling" in record.message]


def test_the_likelihood_inside_a_numpyro_model(sample, jsz_fit):
    loglik = aj.log_likelihood(aj.JSZ(), sample)

    def own_model():
        error_sd = numpyro.sample("error_sd", distributions.Exponential(2.0))
        numpyro.factor("yields", loglik(jsz_fit.arrays | {"error_sd": error_sd}))

    def joint(error_sd):
        return numpyro.infer.util.log_density(own_model, (), {}, {"error_sd": error_sd})[0]

    best = jsz_fit.params["error_sd"]
    value, slope = jax.jit(jax.value_and_grad(joint))(best)
    assert (value, slope) == pytest.approx((jsz_fit.loglik + np.log(2) - 2 * best, -2), abs=1e-2)
    with pytest.raises(aj.InputError, match="needs q_polynomial, with shape"):
        loglik({"error_sd": 0.1})


def test_predictive_draws(truth, posterior):
    moves = [np.diff(history.yields.values[:, 0]).std() for history in posterior.predictive(100)]
    assert np.quantile(moves, 0.02) < np.diff(truth.yields.values[:, 0]).std() < np.quantile(moves, 0.98)
    priors = {"decay": distributions.Uniform(0.04, 0.08), "mean[level]": distributions.Normal(5.0, 0.1)}
    histories = aj.prior_predictive(MODEL, truth.yields, 200, priors=priors, fixed={"error_sd": 0.05})
    params = pd.DataFrame([history.params for history in histories])
    assert stats.kstest(params["decay"], stats.uniform(0.04, 0.04).cdf).pvalue > 0.01
    assert stats.kstest(params["mean[slope]"], stats.norm(0, 10).cdf).pvalue > 0.01
    assert params["mean[level]"].between(4.5, 5.5).all()
    assert (params["error_sd"] == 0.05).all()
    assert all(np.isfinite(history.yields.values).all() for history in histories)


def test_files_and_reloading(posterior, tmp_path):
    posterior.write(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["max_rhat"], summary["divergences"]) == (posterior.max_rhat, posterior.divergences)
    assert summary["params"]["decay"]["estimate"] == posterior.params["decay"]
    lower, mean, upper = (
        pd.read_csv(tmp_path / f"term_premium{end}.csv", index_col=0) for end in ("_lower", "", "_upper")
    )
    assert ((lower < mean) & (mean < upper)).all(axis=None)
    loaded = aj.load(tmp_path / "fit.atsm")
    assert loaded.summary() == posterior.summary()
    pd.testing.assert_frame_equal(loaded.term_premium_bands(), posterior.term_premium_bands(), check_freq=False)


@pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing:FutureWarning")
def test_diagnostics_agree_with_arviz(posterior):
    import arviz

    converted, table = posterior.to_arviz(), posterior.table
    entry = {"transition_row": "slope", "transition_column": "level"}
    np.testing.assert_array_equal(
        converted.posterior["transition"].sel(entry).values.ravel(), posterior.draws["transition[slope,level]"]
    )
    assert int(converted.sample_stats["diverging"].sum()) == posterior.divergences
    ours = table.filter(like="transition", axis=0)
    np.testing.assert_allclose(arviz.rhat(converted)["transition"].values.ravel(), ours.rhat, atol=1e-6)
    for kind in ("bulk", "tail"):
        theirs = arviz.ess(converted, method=kind, **{"prob": (0.05, 0.95)} if kind == "tail" else {})
        np.testing.assert_allclose(theirs["transition"].values.ravel(), ours[f"ess_{kind}"], rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"decy": distributions.Normal()}}, "Did you mean 'decay'"),
        ({"priors": {"decay": 0.06}}, "continuous NumPyro distribution"),
        ({"priors": {"mean": distributions.Normal(np.zeros(2))}}, r"shape \(2,\), but mean has shape \(3,\)"),
        ({"priors": {"shock_cov[level,level]": distributions.HalfNormal()}}, "joint prior"),
        ({"priors": {"decay": distributions.Uniform(-2.0, -1.0)}}, "no weight"),
        ({"target_accept": 1.5}, "between 0 and 1"),
        ({"max_evaluations": -1}, "max_evaluations must"),
        ({"chains": 0}, "chains must"),
    ],
)
def test_bad_options(truth, options, message):
    with pytest.raises(aj.InputError, match=message):
        aj.sample(MODEL, truth.yields, **options)
