"""The bands of a plain fit: their coverage, their width beside a posterior's, and what they add to a command.

python -m benchmarks.bands [coverage] [persistent] [width] [cost]
"""

import dataclasses
import os
import subprocess
import sys
import tempfile
import time
import warnings
from typing import Any

import jax
import numpy as np
import pandas as pd

import atsmjax as aj
from benchmarks import configs
from benchmarks.reference import reference_file
from benchmarks.timing import print_table, run_parts

MATURITIES = "6m,1y,2y,3y,5y,7y,10y"
SAMPLES = 200
CURVES = {
    "US, 2005-09 to 2025-08": ("us/gsw_params_monthly.csv", "2005-09", "2025-08"),
    "Germany, 1973 to 2015": ("world/bundesbank_zero_monthly.csv", "1973", "2015"),
    "Canada, 1996 to 2015": ("world/boc_zero_daily.csv", "1996", "2015"),
}
TIMED = ("diebold_li", "jsz", "acm_nyfed", "wu_xia", "fs_zlb")


def simulated(model: Any, months: int, seed: int, **options: Any) -> tuple[Any, dict[str, np.ndarray]]:
    """Simulate from the model's calibration, and give the curves and outputs at the true parameters and states."""
    from atsmjax.core.parameters import ParameterSpace
    from atsmjax.pricing import MaturityGrid
    from atsmjax.results import kernels

    drawn = aj.simulate(model, months, seed=seed, **options)
    model = model.for_simulation(drawn.yields)
    grid = MaturityGrid(drawn.yields.months, 12)
    data = model.prepare(drawn.yields, model.calibration(grid)[1], months)
    params = ParameterSpace(model.parameters(data)).assemble(drawn.params.to_numpy())
    # The state of real-nominal ends with a month's inflation, which no expectation depends on.
    states = np.pad(drawn.states.to_numpy(), ((0, 0), (0, isinstance(model, aj.RealNominal))))
    return drawn.yields, jax.device_get(kernels.curves(model, params, data, states, grid))


def one_sample(model: aj.JSZ | aj.DNS, months: int, seed: int) -> dict[str, float]:
    panel, curves = simulated(model, months, seed, maturities=MATURITIES)
    truth = pd.Series((curves["fitted"] - curves["expected_rates"])[:, -1], panel.dates)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", aj.ConvergenceWarning)
        fit = aj.fit(model, panel)
    if not fit.converged:
        return {}
    bands = fit.term_premium_bands().xs("120m", axis="columns", level=1)
    inside = truth.between(bands.lower, bands.upper)
    summary = " ".join(fit.summary().split())
    return {
        "all": inside.mean(),
        "last": float(inside.iloc[-1]),
        "width": (bands.upper - bands.lower).mean(),
        "warned": float("premium is uncertain" in summary),
        "narrow": float("may be too narrow" in summary),
    }


def coverage() -> None:
    rows = []
    for model in (aj.JSZ(), aj.DNS()):
        for months in (240, 600):
            found = pd.DataFrame([one_sample(model, months, seed) for seed in range(SAMPLES)]).dropna()
            others = found["all"][found.narrow == 0]
            rows.append(
                {
                    "Model": f"`{model.name}`",
                    "Months": months,
                    "Converged": len(found),
                    "Coverage, all dates": f"{found['all'].mean():.0%}",
                    "Coverage, last date": f"{found['last'].mean():.0%}",
                    "Mean width, points": f"{found.width.mean():.2f}",
                    "Summary warns": f"{found.warned.mean():.0%}",
                    "Of few half-lives": f"{found.narrow.mean():.0%}",
                    "Coverage without that warning": f"{others.mean():.0%} of {len(others)}" if len(others) else "",
                }
            )
    print_table(rows)


def covered(model: Any, seed: int) -> dict[str, float]:
    """The yields' errors have an autocorrelation of 0.9, and those of the quarterly surveys one of 0.7."""
    params = {"error_autocorrelation": 0.9} | ({"survey_autocorrelation": 0.7 ** (1 / 3)} if model.series_names else {})
    persistent = {"autocorrelated_errors": True, "autocorrelated_surveys": True}
    panel, truth = simulated(dataclasses.replace(model, **persistent), 300, seed, params=params)
    if panel.series is not None:
        panel.series.loc[panel.dates.month % 3 != 2, panel.series.columns != "cpi"] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", aj.ConvergenceWarning)
        fit = aj.fit(model, panel)
    if not fit.converged:
        return {}
    column = panel.months.index(120)
    premium = truth["fitted"][:, column] - truth["expected_rates"][:, column]
    pairs = {"term premium": (premium, fit.term_premium_bands().xs(panel.labels[column], axis="columns", level=1))}
    for name in (name for name in ("expected_inflation", "inflation_risk_premium") if name in truth):
        pairs[name.replace("_", " ")] = truth[name][:, -1], fit.output_bands(name).xs("120m", axis="columns", level=1)
    return {name: ((bands.lower <= true) & (true <= bands.upper)).mean() for name, (true, bands) in pairs.items()}


def persistent() -> None:
    rates = ["year:1y", "decade:0:10y"]
    models = {
        "`jsz`": (aj.JSZ(), 100),
        "`jsz` with surveys": (aj.JSZ(surveys=rates), 100),
        "The same with `autocorrelated_surveys=false`": (aj.JSZ(surveys=rates, autocorrelated_surveys=False), 100),
        "`afns` with surveys": (aj.AFNS(surveys=rates), 40),
        "`real-nominal` with an inflation survey": (
            aj.RealNominal(inflation_surveys=["survey:0:10y"], seasonality=False),
            40,
        ),
    }
    rows = []
    for name, (model, count) in models.items():
        found = pd.DataFrame([covered(model, seed) for seed in range(count)]).dropna()
        for part, shares in found.items():
            cells = {"Samples": count, "Converged": len(found), "Coverage": f"{shares.mean():.0%}"}
            rows.append({"Model": name, "10-year": part, **cells, "Standard error": f"{shares.sem():.0%}"})
    print_table(rows)


def width() -> None:
    rows = []
    for name, (file, start, end) in CURVES.items():
        panel = aj.read_yields(reference_file(file), start=start, end=end, maturities=MATURITIES, frequency="monthly")
        for model in (aj.JSZ(), aj.DNS(errors="common")):
            posterior = aj.sample(model, panel)
            ours, theirs = (
                (bands["upper"] - bands["lower"]).mean()
                for bands in (result.term_premium_bands() for result in (aj.fit(model, panel), posterior))
            )
            rows.append(
                {
                    "Curve": name,
                    "Model": f"`{model.name}`",
                    "Fit's width at 10y": f"{ours['120m']:.2f}",
                    "Posterior's": f"{theirs['120m']:.2f}",
                    "Ratio at 10y": f"{ours['120m'] / theirs['120m']:.2f}",
                    "At 2y": f"{ours['24m'] / theirs['24m']:.2f}",
                    "R-hat": f"{posterior.max_rhat:.3f}",
                }
            )
    print_table(rows)


def seconds(config: str, cache: str, *options: str) -> float:
    environment = os.environ | dict.fromkeys(("ATSMJAX_CACHE_DIR", "JAX_COMPILATION_CACHE_DIR"), cache)
    with tempfile.TemporaryDirectory() as out:
        line = [sys.executable, "-m", "atsmjax", *configs.arguments(config, *options), "--out", out]
        began = time.perf_counter()
        subprocess.run(line, env=environment, capture_output=True, check=True)
        return time.perf_counter() - began


def cost() -> None:
    """Time whole commands with a filled cache, where the bands' share is largest, in turns with and without them."""
    rows = []
    for config in TIMED:
        with tempfile.TemporaryDirectory() as cache:
            seconds(config, cache)
            pairs = np.array([(seconds(config, cache, "--no-bands"), seconds(config, cache)) for _ in range(5)])
        without, banded = np.median(pairs, axis=0)
        added = np.median(pairs[:, 1] / pairs[:, 0]) - 1
        cells = {"Without bands, s": f"{without:.2f}", "With bands, s": f"{banded:.2f}", "Added": f"{added:.0%}"}
        rows.append({"Config": f"`{config}`"} | cells)
    print_table(rows)


if __name__ == "__main__":
    run_parts(coverage, persistent, width, cost)
