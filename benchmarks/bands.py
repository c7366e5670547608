"""The bands of a plain fit: their coverage, their width beside a posterior's, and what they add to a command.

python -m benchmarks.bands [coverage] [width] [cost]
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings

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


def true_premium(model: aj.JSZ | aj.DNS, months: int, seed: int) -> tuple[aj.YieldPanel, pd.Series]:
    """Simulate from the model's calibration, and give the premium at the true parameters and states."""
    from atsmjax.pricing import MaturityGrid
    from atsmjax.results import kernels

    drawn = aj.simulate(model, months, maturities=MATURITIES, seed=seed)
    grid = MaturityGrid(drawn.yields.months, 12)
    params, constants = model.calibration(grid)
    data = model.prepare(drawn.yields, constants, months)
    curves = kernels.curves(model, params, data, drawn.states.to_numpy(), grid)
    return drawn.yields, pd.Series(np.asarray(curves["fitted"] - curves["expected_rates"])[:, -1], drawn.yields.dates)


def one_sample(model: aj.JSZ | aj.DNS, months: int, seed: int) -> dict[str, float]:
    panel, truth = true_premium(model, months, seed)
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
    run_parts(coverage, width, cost)
