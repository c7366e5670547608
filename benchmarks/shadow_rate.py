"""The shadow-rate model: `replication` of Wu and Xia (2016), its `speed`, and fits to other `curves`.

python -m benchmarks.shadow_rate [replication] [speed] [curves]
"""

import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult, minimize

import atsmjax as aj
from atsmjax.estimation.problem import Setup
from benchmarks import numpy_shadow_rate as peer
from benchmarks.reference import reference_file
from benchmarks.timing import run_parts, seconds, verdict

CONFIG = tomllib.loads((Path(__file__).parents[1] / "configs/wu_xia.toml").read_text())
US = "us/gsw_params_monthly.csv"
CURVES = {
    "US from 1990": (US, {"start": "1990"}),
    "Euro area": ("world/ecb_aaa_spot_daily.csv", {}),
    "Japan": ("world/japan_mof_jgb_daily.csv", {"rate_kind": "par"}),
}


def wu_xia() -> tuple[aj.ShadowRate, aj.YieldPanel]:
    reading = {name: CONFIG[name] for name in ("start", "end", "maturities")}
    return aj.ShadowRate(**CONFIG["options"]), aj.read_yields(reference_file(US), **reading)


def replication() -> None:
    model, panel = wu_xia()
    fit = aj.fit(model, panel)
    published = pd.read_csv(reference_file("replication/wu_xia_shadow_rate.csv")).shadow_rate[: len(panel.dates)]
    filtered, smoothed = (
        100 * np.abs(fit.states(filtered=kind).shadow_rate.to_numpy() - published).mean() for kind in (True, False)
    )
    roots = fit.q_eigenvalues.real[:2]
    print(f"Log likelihood {fit.loglik:.3f}: {verdict(fit.converged and fit.loglik >= 855.5)}; {fit.message}")
    print(f"Q roots {roots.round(5)}: {verdict(np.abs(roots - [0.9978, 0.9502]).max() < 0.001)}")
    print(f"Intercept {fit.table.estimate['q_long_run_mean']:.3f}, error {fit.params['error_sd']:.4f}")
    print(
        f"Filtered shadow rate {filtered:.2f} bp from the published: {verdict(filtered < 5)}; smoothed {smoothed:.2f}"
    )
    januaries = [f"{year}-01" for year in range(1990, 2014)]
    errors = aj.approximation_error(fit, januaries, maturities="10y", paths=400_000)
    print("Mean absolute errors at 10 years, against the paper's 2.3 bp (forward) and 0.78 bp (yield):")
    print(errors.filter(like="_bp").abs().mean().round(2).to_string())


def speed() -> None:
    """The peer gets the first of our starts, and no standard errors to compute."""
    model, panel = wu_xia()
    fit = aj.fit(model, panel)
    ours = seconds(lambda: aj.fit(model, panel), 5)
    data = panel.forward_rates(model.forwards).to_numpy(), np.interp(peer.ANCHORS, panel.months, panel.values[0])
    print(f"At our estimates the peer's log likelihood is {peer.loglik(peer.pack(fit.arrays), *data):.6f}")
    print(f"atsmjax: {fit.loglik:.6f} in {ours:.2f} s")
    start, began = peer.pack(next(iter(model.starts(Setup(model).pose(panel).likelihood.data)))), time.perf_counter()

    def progress(intermediate_result: OptimizeResult) -> None:
        if time.perf_counter() - began > 200 * ours:
            print("The peer was stopped before it converged.")
            raise StopIteration

    with np.errstate(all="ignore"):
        found = minimize(
            lambda point: -np.nan_to_num(peer.loglik(point, *data), nan=-1e10, neginf=-1e10),
            start,
            method="BFGS",
            callback=progress,
        )
    theirs = time.perf_counter() - began
    print(f"NumPy and BFGS: {-found.fun:.6f} in {theirs:.1f} s and {found.nfev} evaluations. {found.message}")
    print(f"Ratio {theirs / ours:.0f}: {verdict(theirs >= 100 * ours)}")


def curves() -> None:
    for name, (file, reading) in CURVES.items():
        fit = aj.fit(aj.ShadowRate(), aj.read_yields(reference_file(file), frequency="monthly", **reading))
        shadow = fit.states().shadow_rate
        print(f"{name}, {fit.data!r}: {verdict(fit.converged)}; {fit.message}")
        print(f"  {fit.loglik:.2f}, RMSE {fit.rmse_bp:.1f} bp, lowest {shadow.min():.2f} in {shadow.idxmin():%Y-%m}")


if __name__ == "__main__":
    run_parts(replication, speed, curves)
