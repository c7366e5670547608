"""Published figures, from default starts, to the digits printed."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.cli import main
from benchmarks import samples

CONFIGS = Path(__file__).parents[2] / "configs"


def run(config, data, folder, *options):
    assert main(["run", str(CONFIGS / config), "--data", str(data), "--out", str(folder), *options]) == 0
    return aj.load(folder / "fit.atsm")


def test_bundled_sample(jsz_fit):
    assert jsz_fit.converged
    assert round(jsz_fit.loglik, 3) == 2004.076
    assert jsz_fit.q_eigenvalues.round(5).tolist() == [0.99914, 0.93582, 0.67092]
    assert round(jsz_fit.rmse_bp, 1) == 8.5


def test_diebold_rudebusch_aruoba(reference, tmp_path):
    fit = run("diebold_li.toml", reference / "replication/diebold_li_yields.csv", tmp_path)
    assert round(fit.loglik, 3) == 3184.553
    assert round(fit.params["decay"], 6) == 0.077764
    assert np.diag(fit.arrays["transition"]).round(5).tolist() == [0.99438, 0.93911, 0.84147]
    assert fit.arrays["mean"].round(4).tolist() == [8.0246, -1.4423, -0.4188]


def test_diebold_li_two_step(reference, tmp_path):
    options = "--method", "two-step", "--set", "decay=0.0609", "--start", "1985"
    fit = run("diebold_li.toml", reference / "replication/diebold_li_yields.csv", tmp_path, *options)
    assert fit.arrays["mean"].round(3).tolist() == [7.579, -2.098, -0.162]
    published = pd.read_csv(reference / "replication/diebold_li_factors_matlab.csv").filter(like="twostep")
    np.testing.assert_allclose(fit.states(), published.tail(192), atol=1e-9)


@pytest.mark.parametrize(
    ("option", "roots", "long_run_mean", "loglik"),
    [
        ("exact=pcs", ["-0.0024", "-0.0481", "-0.0713"], "8.61", "1323.517"),
        ("exact=6m,2y,10y", ["-0.00196", "-0.0404", "-0.0897"], "9.37", "1279.27"),
        ("exact=none", ["-0.00245", "-0.0472", "-0.0739"], "8.45", None),
        ("repeated_root=true", ["-0.00225", "-0.0582", "-0.0582"], "8.87", None),
    ],
)
@pytest.mark.long
def test_joslin_singleton_zhu_table_2(reference, tmp_path, option, roots, long_run_mean, loglik):
    fit = run("jsz.toml", reference / "replication/jsz_zero_yields.csv", tmp_path, "--set", option)
    derived = json.loads((tmp_path / "summary.json").read_text())["derived"]
    ours = [*(fit.q_eigenvalues.real - 1), derived["q_long_run_mean"]["estimate"], fit.loglik]
    for value, printed in zip(ours, [*roots, long_run_mean, loglik], strict=True):
        assert printed is None or f"{value:.{len(printed.partition('.')[2])}f}" == printed


def test_svensson_parameters_give_the_published_yields(reference):
    published = aj.read_yields(reference / "us/gsw_yields_monthly.csv")
    computed = aj.read_yields(reference / "us/gsw_params_monthly.csv", maturities=published.maturities)
    assert (computed.to_frame() - published.to_frame()).abs().max().max() < 1e-4


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "name", "start", "end", "best_of_random_starts"),
    [
        (aj.AFNS(), "us/gsw_params_monthly.csv", 1990, 2007, 1943.701),
        (aj.JSZ(), "world/boc_zero_daily.csv", 2000, 2012, 2128.915),
    ],
    ids=["afns", "jsz"],
)
def test_an_optimum_with_large_shocks_is_found_and_explained(reference, model, name, start, end, best_of_random_starts):
    fit = aj.fit(model, aj.read_yields(reference / name, frequency="monthly", start=start, end=end))
    assert fit.loglik > best_of_random_starts - 0.01
    assert any("bend the mean curve" in note for note in fit.notes)


@pytest.mark.long
def test_the_corrected_roots_of_bauer_rudebusch_and_wu(reference):
    fit = aj.fit(aj.JSZ(bias_correction=True), reference / "replication/jsz_zero_yields.csv")
    # Three standard deviations of the simulation.
    assert (np.abs(abs(fit.p_eigenvalues) - [0.9991, 0.9991, 0.8744]) < [0.0015, 0.0015, 0.0035]).all()


@pytest.mark.long
def test_the_ten_countries_roots_and_their_correction_in_one_batch(reference):
    months = [3, 6, 9, 12, 18, *range(24, 121, 12)]
    panels = {country: samples.with_macro(country, months) for country in samples.COUNTRIES}
    plain, corrected = (
        np.array([abs(fit.p_eigenvalues[0]) for fit in aj.fit_many(aj.MacroUnspanned(**options), panels).values()])
        for options in ({}, {"bias_correction": True})
    )
    published = [0.9310, 0.9386, 0.9704, 0.9585, 0.9744, 0.7785, 0.9328, 0.8784, 0.9304, 0.8972]
    np.testing.assert_allclose(plain, published, atol=5e-5)
    assert ((plain < corrected) & (corrected < 1)).all()
