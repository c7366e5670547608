"""ACM: its `speed` beside pyacm's, and the effect of `interpolation` on its premia.

python -m benchmarks.acm [speed] [interpolation]
"""

import tomllib

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import atsmjax as aj
from benchmarks.configs import FOLDER
from benchmarks.reference import reference_file
from benchmarks.timing import print_table, raced, run_parts, seconds


def us_curve() -> aj.YieldPanel:
    reading = {"series": reference_file("us/us_macro_monthly.csv"), "end": "2025-06"}
    return aj.read_yields(reference_file("us/gsw_params_monthly.csv"), maturities="1m:10y", outliers="keep", **reading)


def speed() -> None:
    from pyacm import NominalACM

    options, panel = tomllib.loads((FOLDER / "acm_nyfed.toml").read_text())["options"], us_curve()
    curve = (panel.to_frame() / 100).set_axis(range(1, 121), axis="columns")

    def ours() -> pd.DataFrame:
        return aj.fit(aj.ACM(5, **options), panel).term_premium()

    def peer() -> pd.DataFrame:
        return 100 * NominalACM(curve, selected_maturities=[6, *range(12, 121, 12)]).tp

    # BLAS threads only slow the peer down on matrices this small.
    with threadpool_limits(1):
        own, theirs = np.median([[seconds(ours, 5), seconds(peer, 5)] for _ in range(15)], axis=0)
    print_table([raced("Repeated fit and premia", own, "pyacm", theirs)])


def interpolation() -> None:
    panel = us_curve()
    whole = aj.fit(aj.ACM(5), panel).term_premium("10y")
    sparse, rows = aj.read_yields(panel, maturities="1m,3m,6m,1y,2y,3y,5y,7y,10y", outliers="keep"), []
    for kind in ("spline", "linear"):
        gap = 100 * (aj.fit(aj.ACM(5, interpolation=kind), sparse).term_premium("10y") - whole).abs().to_numpy()
        rows.append(
            {"`interpolation`": f"`{kind}`", "Mean, bp": f"{gap.mean():.1f}", "Largest, bp": f"{gap.max():.1f}"}
        )
    print_table(rows)


if __name__ == "__main__":
    run_parts(speed, interpolation)
