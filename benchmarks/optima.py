"""Does the default fit reach the best optimum that random starts find?

python -m benchmarks.optima [--starts 100] [--models dns,jsz] [--match TEXT] [--shapes]

By default every yield-curve model that has a likelihood is fitted to samples of one shape. With --shapes, the three
Gaussian models are fitted to samples of many frequencies, lengths and maturities.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import atsmjax as aj
from atsmjax.estimation.batching.lockstep import run_alone
from atsmjax.estimation.problem import Setup
from atsmjax.estimation.search.multistart import Search, StartsPlan
from atsmjax.models import REGISTRY, make_model
from atsmjax.runtime.hardware import Hardware, on_host
from atsmjax.runtime.settings import one_blas_thread
from benchmarks import samples
from benchmarks.reference import reference_file
from benchmarks.samples import hardest
from benchmarks.timing import print_table

TOLERANCE = 0.01
MODELS = [name for name in REGISTRY if (model := make_model(name, {})).has_likelihood and not model.instruments]
TWELVE = "1m,3m,6m,1y,18m,2y,3y,4y,5y,7y,8y,10y"
# File, frequency, maturities (None for all of them) and periods.
SHAPES = [
    ("us/gsw_params_monthly.csv", "monthly", None, ["1961:2025", "1990:2007", "2008:2025"]),
    ("world/bundesbank_zero_monthly.csv", "monthly", None, ["1972:2018", "1980:1998", "2009:2018"]),
    ("world/ecb_aaa_spot_daily.csv", "monthly", None, ["2004:2026", "2014:2021"]),
    ("world/ecb_aaa_spot_daily.csv", "weekly", None, ["2016:2020"]),
    ("world/boc_zero_daily.csv", "monthly", None, ["1991:2016", "1991:2003", "2003:2016"]),
    ("us/gsw_params_daily_1961_2018.csv", "quarterly", None, ["1961:2018", "1985:2018"]),
    ("us/gsw_params_daily_2022_2025.csv", "daily", None, ["2022:2025", "2024:2025"]),
    ("us/liu_wu_monthly.csv", "monthly", TWELVE, ["1961:2023", "1985:2007", "2008:2023"]),
    ("us/gsw_yields_monthly.csv", "monthly", None, ["1986:2005", "2006:2025", "1972:1991"]),
    ("world/boe_nominal_spot_monthly.csv", "monthly", None, ["1998:2015", "1980:1997"]),
    ("us/liu_wu_monthly.csv", "monthly", None, ["2000:2019"]),
]


def of_many_shapes() -> Iterator[tuple[str, aj.YieldPanel]]:
    for name, frequency, maturities, periods in SHAPES:
        for period in periods:
            start, end = period.split(":")
            options = {"frequency": frequency, "maturities": maturities, "start": start, "end": end}
            yield f"{name} {period} {frequency}", aj.read_yields(reference_file(name), **options)


def best_at_random(fit: aj.Fit, count: int) -> tuple[float, float]:
    """Give the fit's criterion, and the highest that a search from random starts alone finds, with another seed."""
    hardware = Hardware.choose()
    with on_host(), one_blas_thread():
        likelihood = Setup(fit.model, method=fit.method).pose(fit.data).likelihood
        ours, theirs = (Search(likelihood, 5000, hardware.precision) for _ in range(2))
        if fit.method != "mle":
            run_alone(likelihood, hardware, ours.examine(fit.arrays))
        run_alone(likelihood, hardware, theirs.run_at_random(StartsPlan(seed=1, asked=count)))
    return max(ours.logliks, default=fit.loglik), max(theirs.logliks)


def compared(name: str, label: str, panel: aj.YieldPanel, count: int) -> dict[str, Any]:
    began = time.perf_counter()
    fit = aj.fit(hardest(name), panel)
    seconds = time.perf_counter() - began
    ours, best = best_at_random(fit, count)
    search = fit.record.estimates.search
    row = {"model": name, "sample": label, "converged": fit.converged, "short_by": best - ours}
    print(name, label, f"{ours:.3f} {best - ours:+.3f} {seconds:.1f} s", fit.message, file=sys.stderr, flush=True)
    return row | search._asdict()


def summary(fits: pd.DataFrame) -> dict[str, Any]:
    missed = fits.short_by > TOLERANCE
    return {
        "Fits": len(fits),
        "Converged": fits.converged.sum(),
        "At the best": (~missed).sum(),
        "Called repeated": fits.repeated.sum(),
        "Misses among those": (missed & fits.repeated).sum(),
        "Median starts": f"{fits.starts.median():.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=100)
    parser.add_argument("--models", help="by default all that apply")
    parser.add_argument("--match", default="", help="only samples whose name contains this text")
    parser.add_argument("--shapes", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", aj.ConvergenceWarning)
    rows = []
    for name in given.models.split(",") if given.models else ["dns", "afns", "jsz"] if given.shapes else MODELS:
        panels = of_many_shapes() if given.shapes else samples.for_model(name)
        rows += [compared(name, label, panel, given.starts) for label, panel in panels if given.match in label]
    fits = pd.DataFrame(rows)
    by_model = [{"Model": f"`{name}`", **summary(own)} for name, own in fits.groupby("model", sort=False)]
    print_table([*by_model, {"Model": "All", **summary(fits)}])
    for fit in fits[np.logical_or(fits.short_by > TOLERANCE, ~fits.converged)].itertuples():
        verdict = f"is {fit.short_by:.2f} below the best" if fit.short_by > TOLERANCE else "does not converge"
        print(f"- `{fit.model}` on {fit.sample} {verdict}; {fit.times_found} of {fit.starts} starts ended there.")


if __name__ == "__main__":
    main()
