"""The risky-benchmarks model: its fit to `us` data, the fit's `variants`, and `recovery` of a simulated economy.

python -m benchmarks.risky_benchmarks [us] [variants] [recovery] [second_stage]
"""

import dataclasses
import tomllib

import numpy as np
import pandas as pd

import atsmjax as aj
from benchmarks.configs import FOLDER
from benchmarks.reference import reference_file
from benchmarks.timing import run_parts, verdict

US = "credit/risky_benchmarks_monthly.csv"
CONFIG = tomllib.loads((FOLDER / "risky_benchmarks.toml").read_text())
MODEL = aj.RiskyBenchmarks(**CONFIG["options"])


def describe(fit: aj.Fit) -> float:
    """Prints the fit, and gives the fitted 10-year swap spread's mean in 2016."""
    errors, fitted, quotes = (
        100 * fit.residuals() / np.where(fit.fitted().columns.str.endswith("bp"), 100, 1),
        fit.fitted(),
        fit.data.to_frame(),
    )
    curves = errors.columns.str.partition("_").get_level_values(0)
    rmse = {curve: np.sqrt(np.nanmean(errors.loc[:, curves == curve] ** 2)) for curve in curves.unique()}
    for name in ("swap", "ois"):
        over = (
            errors.filter(like=name).rename(columns=lambda label, name=name: label.replace(name, "treasury")) - errors
        )
        rmse[f"{name} less treasury"] = np.sqrt(np.nanmean(over**2))
    print(f"Log likelihood {fit.loglik:.1f}; {fit.message}")
    print(pd.Series(rmse).round(1).to_dict())
    print(fit.params[["time_preference", "eis", "risk_aversion", "pass_through"]].round(2).to_dict())
    parts = fit.output("swap_spread_parts").loc["2016"].mean()
    over_zero = [
        100 * (table.swap_10y_pct - table.treasury_10y_pct)["2016":"2016"].mean() for table in (fitted, quotes)
    ]
    print(f"2016: {parts.round(1).to_dict()}; over the zero-coupon yield {over_zero[0]:.1f}, quoted {over_zero[1]:.1f}")
    print(*(note for note in fit.notes if "hazard" in note or "bound" in note), sep="\n")
    return max(parts.swap_spread, over_zero[0])


def us() -> None:
    fit = aj.fit(MODEL, reference_file(US))
    spread, table = describe(fit), next(iter(fit.tables.values()))
    print(table.to_string())
    print(f"Converged: {verdict(fit.converged)}")
    print(f"Standard deviation under 2: {verdict(np.linalg.norm(table.loglik_sd) < 2)}")
    print(f"Negative spread in 2016: {verdict(spread < 0)}")


def variants() -> None:
    """By the deterministic filters."""
    for share in ("free", 1.0, 0.0):
        print(f"pass_through {share}")
        describe(aj.fit(MODEL, reference_file(US), method="stages", fixed={"pass_through": share}))
    print("refit_variances")
    describe(aj.fit(dataclasses.replace(MODEL, refit_variances=True), reference_file(US), method="stages"))


def compare(fit: aj.Fit, truth: aj.Simulation) -> None:
    table = fit.table.assign(truth=truth.params).query("status in ('estimated', 'on bound')")
    table["z"] = (table.estimate - table.truth) / table.std_error
    print(f"{fit.message}\n{table.round(3).to_string()}")
    print(f"{(table.z.abs() < 2).sum()} of {len(table)} within two standard errors")
    print(fit.states().corrwith(truth.states).round(2).to_string())


def recovery() -> None:
    truth = aj.simulate(aj.RiskyBenchmarks(), 450, seed=0)
    compare(aj.fit(aj.RiskyBenchmarks(), truth.yields), truth)


def second_stage() -> None:
    """By the deterministic filter, with the first stage's parameters at the truth."""
    truth, first = aj.simulate(aj.RiskyBenchmarks(), 450, seed=0), aj.RiskyBenchmarks().stages[0].blocks
    known = {name: value for name, value in truth.params.items() if name.partition("[")[0] in first}
    compare(aj.fit(aj.RiskyBenchmarks(), truth.yields, method="stages", fixed=known), truth)


if __name__ == "__main__":
    run_parts(us, variants, recovery, second_stage)
