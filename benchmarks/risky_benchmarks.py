"""The risky-benchmarks model: the main config on `us` data, the `appendix` config, and the `recovery` of preferences.

python -m benchmarks.risky_benchmarks [us] [appendix] [recovery]
"""

import warnings

import numpy as np
import pandas as pd

import atsmjax as aj
from benchmarks.configs import run
from benchmarks.timing import print_table, run_parts

PREFERENCES = ["time_preference", "eis", "risk_aversion"]
FRICTIONS = ["convenience_yield", "bank_risk", "collateral_cost"]


def describe(fit: aj.Fit) -> None:
    errors = 100 * fit.residuals() * fit.data.percent_per_unit
    curves = errors.columns.str.partition("_").get_level_values(0)
    squares = {curve: errors.loc[:, curves == curve] ** 2 for curve in curves.unique()}
    squares["swap spread"] = (errors.filter(like="swap").to_numpy() - errors.filter(like="treasury")) ** 2
    print(f"{fit.seconds:.0f} s; log likelihood {fit.loglik:.1f}; {fit.message}")
    print("RMSE in bp", {name: round(float(np.sqrt(np.nanmean(own))), 1) for name, own in squares.items()})
    print(fit.params[[*PREFERENCES, "hazard_mean"]].round(2).to_dict())
    print("The frictions' means in bp", (100 * fit.states()[FRICTIONS].mean()).round().to_dict())
    print(f"The hazard is positive on {(fit.output('hazard').hazard['2008':] > 0).mean():.0%} of the dates from 2008")
    for name in ("default_effect", "swap_spread_parts"):
        print(f"{name} in 2016", fit.output(name).loc["2016"].mean().round(1).to_dict())
    print(*(table.to_string() for table in fit.tables.values()), sep="\n")


def us() -> None:
    describe(run("risky_benchmarks"))


def appendix() -> None:
    describe(run("risky_benchmarks_appendix", "--method", "stages"))


def recovery(economies: int = 20) -> None:
    """The appendix's model by the deterministic filters. A fit that does not converge covers nothing."""
    found = []
    for seed in range(economies):
        truth = aj.simulate(aj.RiskyBenchmarks(), 240, maturities="1m,1y,5y,10y", seed=seed)
        with warnings.catch_warnings(action="ignore", category=aj.ConvergenceWarning):
            fit = aj.fit(aj.RiskyBenchmarks(), truth.yields, method="stages")
        table = fit.table.loc[[*PREFERENCES, "hazard_mean"], ["estimate", "std_error"]].assign(truth=truth.params)
        covered = fit.converged & ((table.estimate - table.truth).abs() <= 1.645 * table.std_error)
        found.append(table.assign(covered=covered, converged=fit.converged))
        print(seed, fit.converged, table.estimate.round(2).tolist(), covered.tolist(), flush=True)
    print_table(
        [
            {
                "Parameter": f"`{name}`",
                "Truth": f"{own.truth.iloc[0]:g}",
                "Median estimate": f"{own.estimate.median():.2f}",
                "Mean bias": f"{(own.estimate - own.truth).mean():+.2f}",
                "Covered": f"{own.covered.mean():.0%}",
                "Converged": f"{own.converged.sum()} of {economies}",
            }
            for name, own in pd.concat(found).groupby(level=0, sort=False)
        ]
    )


if __name__ == "__main__":
    run_parts(us, appendix, recovery)
