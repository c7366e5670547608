"""The regime models on US yields since 1990: `spells` at the bound, the two `samplers`, and the `forms` of switching.

python -m benchmarks.regimes [spells] [samplers] [forms]
"""

import numpy as np
import pandas as pd

import atsmjax as aj
from benchmarks.reference import reference_file
from benchmarks.timing import run_parts, verdict


def yields() -> aj.YieldPanel:
    source, series = map(reference_file, ("us/gsw_params_monthly.csv", "us/us_macro_monthly.csv"))
    return aj.read_yields(source, start="1990", maturities="3m,6m,1y,2y,3y,5y,7y,10y", series=series)


def periods(probability: pd.Series) -> str:
    within = probability > 0.5
    runs = (within != within.shift()).cumsum()[within]
    return ", ".join(f"{run.index[0]:%Y-%m} to {run.index[-1]:%Y-%m}" for _, run in runs.groupby(runs))


def spells() -> None:
    for model in (aj.FSZLB(), aj.FSZLB("shortest"), aj.FSZLB(switching_shape=True)):
        fit = aj.fit(model, yields(), starts=10)
        print(f"{fit.model}: {fit.loglik:.2f}, RMSE {fit.rmse_bp:.1f} bp; {fit.message}")
        print(f"  At the bound: {periods(fit.states().regime_bound)}")


def samplers() -> None:
    tables = []
    for method, draws in (("gibbs", 4000), ("nuts", 1000)):
        posterior = aj.sample(aj.FSZLB(), yields(), method=method, draws=draws)
        print(f"{method}, {posterior.seconds:.0f} s: {posterior.message}; {periods(posterior.states().regime_bound)}")
        tables.append(posterior.table.query("status == 'estimated'"))
    gaps = (tables[0]["mean"] - tables[1]["mean"]) / np.sqrt(sum(table.sd**2 / table.ess_bulk for table in tables))
    ratios = tables[0].sd / tables[1].sd
    print(f"{len(gaps)} means within {gaps.abs().max():.2f} Monte Carlo errors: {verdict(gaps.abs().max() < 3.3)}")
    print(f"Root mean square {(gaps**2).mean() ** 0.5:.2f}; ratios of s.d. {ratios.min():.2f} to {ratios.max():.2f}")


def forms() -> None:
    for options in (
        {"n_regimes": 1},
        {},
        {"prices": "approximate", "probabilities": "factors", "switching_transition": True},
        {"n_regimes": 3},
    ):
        fit = aj.fit(aj.RegimeSwitching(**options), yields())
        print(f"{options}: {fit.loglik:.2f}, {len(fit.params)} parameters, RMSE {fit.rmse_bp:.2f} bp; {fit.message}")
        for method in ["em"] * (not options):
            print(f"  EM: {aj.fit(fit.model, fit.data, method=method).loglik:.2f}")
            print(f"  With 24 random starts: {aj.fit(fit.model, fit.data, starts=24).loglik:.2f}")


if __name__ == "__main__":
    run_parts(spells, samplers, forms)
