"""The shadow-rate model: the `speed` of Wu and Xia's set-up, fits to other `curves`, and `published` series.

python -m benchmarks.shadow_rate [speed] [curves] [published]
"""

import itertools
import time
import tomllib

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult, minimize

import atsmjax as aj
from atsmjax.estimation.problem import Setup
from benchmarks import numpy_shadow_rate as peer
from benchmarks.configs import FOLDER
from benchmarks.reference import reference_file
from benchmarks.timing import print_table, raced, run_parts, seconds, verdict

CONFIG = tomllib.loads((FOLDER / "wu_xia.toml").read_text())
US = "us/gsw_params_monthly.csv"
CURVES = {
    "US from 1990": (US, {"start": "1990"}),
    "Euro area": ("world/ecb_aaa_spot_daily.csv", {}),
    "Japan": ("world/japan_mof_jgb_daily.csv", {"rate_kind": "par"}),
}


def wu_xia() -> tuple[aj.ShadowRate, aj.YieldPanel]:
    reading = {name: CONFIG[name] for name in ("start", "end", "maturities")}
    return aj.ShadowRate(**CONFIG["options"]), aj.read_yields(reference_file(US), **reading)


def speed() -> None:
    """The peer gets the first of our starts, and no standard errors to compute."""
    model, panel = wu_xia()
    fit = aj.fit(model, panel)
    ours = seconds(lambda: aj.fit(model, panel), 5)
    data = panel.forward_rates(model.forwards).to_numpy(), np.interp(peer.ANCHORS, panel.months, panel.values[0])
    np.testing.assert_allclose(peer.loglik(peer.pack(fit.arrays), *data), fit.loglik, atol=1e-4)
    start, began = peer.pack(next(iter(model.starts(Setup(model).pose(panel).likelihood.data)))), time.perf_counter()

    def progress(intermediate_result: OptimizeResult) -> None:
        if time.perf_counter() - began > 200 * ours:
            raise StopIteration

    with np.errstate(all="ignore"):
        found = minimize(
            lambda point: -np.nan_to_num(peer.loglik(point, *data), nan=-1e10, neginf=-1e10),
            start,
            method="BFGS",
            callback=progress,
        )
    theirs = time.perf_counter() - began
    print_table([raced("Repeated fit with standard errors", ours, "NumPy and BFGS", theirs)])
    print(f"The peer ends at a log likelihood of {-found.fun:.1f}, and atsmjax at {fit.loglik:.1f}.")


def curves() -> None:
    for name, (file, reading) in CURVES.items():
        fit = aj.fit(aj.ShadowRate(3, "lowest"), aj.read_yields(reference_file(file), frequency="monthly", **reading))
        shadow = fit.states().shadow_rate
        print(f"{name}, {fit.data!r}: {verdict(fit.converged)}; {fit.message}")
        print(f"  {fit.loglik:.2f}, RMSE {fit.rmse_bp:.1f} bp, lowest {shadow.min():.2f} in {shadow.idxmin():%Y-%m}")
        print(aj.approximation_error(fit).round(2).to_string())


def published() -> None:
    """Set the filtered shadow rate beside Krippner's, and Wu and Xia's, under several bounds and numbers of factors."""
    krippner, wu_xia = (
        pd.read_csv(reference_file(f"replication/{name}.csv"), index_col=0, parse_dates=True).to_period("M")
        for name in ("krippner_ssr_month_end", "wu_xia_shadow_rate_euro_area")
    )
    cases = {
        "Euro area": ({"Krippner": krippner.euro_area, "Wu and Xia": wu_xia.shadow_rate}, "2004", "2012", (-1.0,)),
        "Japan": ({"Krippner": krippner.japan}, "1990", "1999", (-0.5,)),
    }
    for name, (others, start, low, bounds) in cases.items():
        file, reading = CURVES[name]
        options = {"frequency": "monthly", "maturities": "1y,2y,3y,5y,7y,10y", "start": start}
        panel = aj.read_yields(reference_file(file), **reading, **options)
        rates = dict(others)
        for count, bound in itertools.product((2, 3), ("lowest", *bounds, "estimate")):
            fit = aj.fit(aj.ShadowRate(count, bound), panel)
            label = (
                f"{count} factors, bound {fit.params['lower_bound']:.2f} estimated"
                if bound == "estimate"
                else f"{count} factors, bound `{bound}`"
            )
            rates[label + " (not converged)" * (not fit.converged)] = fit.states(filtered=True).shadow_rate.to_period(
                "M"
            )
        table = pd.DataFrame(rates).loc[low:].dropna()
        figures = {"Mean": table.mean(), "Lowest": table.min()}
        figures |= {f"Correlation with {other}": table.corrwith(table[other]) for other in others}
        shown = pd.DataFrame(figures).map("{:.2f}".format).rename_axis(f"{name}, {table.index[0]} to {table.index[-1]}")
        print_table(shown.reset_index().to_dict("records"))


if __name__ == "__main__":
    run_parts(speed, curves, published)
