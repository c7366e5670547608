"""Does the default fit reach the best optimum that independent random starts find?

python -m benchmarks.optima [--starts 30] [--models dns,afns,jsz] [--match TEXT]
"""

import argparse
import sys
import time
from collections.abc import Iterator

import numpy as np

import atsmjax as aj
from atsmjax.core.model import Model
from atsmjax.estimation.batching.lockstep import run_alone
from atsmjax.estimation.problem import Setup
from atsmjax.estimation.search.multistart import Search
from atsmjax.models import make_model
from atsmjax.runtime.hardware import Hardware
from benchmarks.reference import reference_file

TOLERANCE = 0.01
TWELVE = "1m,3m,6m,1y,18m,2y,3y,4y,5y,7y,8y,10y"
# File, frequency, maturities (None for all of them) and periods.
SAMPLES = [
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


def panels(match: str) -> Iterator[tuple[str, aj.YieldPanel]]:
    for name, frequency, maturities, periods in SAMPLES:
        for period in periods:
            if match in f"{name} {period}":
                start, end = period.split(":")
                options = {"frequency": frequency, "maturities": maturities, "start": start, "end": end}
                panel = aj.read_yields(reference_file(name), **options)
                yield f"{name} {period} {frequency} {len(panel.months)}", panel


def random_optima(model: Model, panel: aj.YieldPanel, count: int) -> np.ndarray:
    """Each start is climbed on its own Hessians, and shares nothing with the default fit or the others."""
    likelihood, hardware = Setup(model).pose(panel).likelihood, Hardware.choose()
    rng, logliks = np.random.default_rng(0), []
    for _ in range(count):
        search = Search(likelihood, 1500, hardware.precision)
        run_alone(likelihood, hardware, search.try_start(model.random_start(likelihood.data, rng)))
        logliks += search.logliks
    return np.array(logliks)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=30)
    parser.add_argument("--models", default="dns,afns,jsz")
    parser.add_argument("--match", default="", help="only samples whose file or period contains this text")
    args = parser.parse_args()
    print("| Sample | Model | Default | Converged | Seconds | Best random less default | Random starts there |")
    print("|---" * 7 + "|")
    misses = total = 0
    for label, panel in panels(args.match):
        for name in args.models.split(","):
            model, began = make_model(name, {}), time.perf_counter()
            fit = aj.fit(model, panel)
            seconds = time.perf_counter() - began
            logliks = random_optima(model, panel, args.starts)
            gap, hits = logliks.max() - fit.loglik, (logliks > logliks.max() - TOLERANCE).sum()
            misses, total = misses + (gap > TOLERANCE), total + 1
            row = f"{fit.loglik:.3f} | {fit.converged} | {seconds:.1f} | {gap:+.3f} | {hits}"
            print(f"| {label} | {name} | {row} |", flush=True)
    print(f"\n{total - misses} of {total} default fits are within {TOLERANCE} of the best random start.")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
