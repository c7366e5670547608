"""The tips-default model: `prices` against cash flows, `recovery` of simulated panels, the `later` and the `original`
version on US data, the same with more `starts` and other `recoveries`, and the `cost` of a gradient.

python -m benchmarks.tips_default [prices] [recovery] [later] [original] [starts] [recoveries] [cost]
"""

import time
import tomllib
from pathlib import Path
from typing import Any

import atsmjax as aj  # isort: skip (before JAX, whose defaults it sets)

import jax
import numpy as np
import pandas as pd

from atsmjax.cli.reading import simulated
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.problem import Setup, resolve_model_and_panel
from benchmarks.configs import FOLDER, run
from benchmarks.reference import reference_file
from benchmarks.replications import TIPS_TABLE_8
from benchmarks.timing import print_table, run_parts, verdict
from benchmarks.tips_cash_flows import z_scores

LATER, ORIGINAL = (FOLDER / f"tips_default{end}.toml" for end in ("", "_2019"))
US = "credit/tips_default_monthly.csv"
RMSE_TARGETS = {"treasury": 15, "tips": 15, "ils": 15, "cds": 8}


def prices() -> None:
    """Two million paths, in batches that fit in memory."""
    for version in ("later", "2019"):
        batches = [z_scores(aj.TipsDefault(version, 1, 1).core, 400_000, seed) for seed in range(1, 6)]
        scores = abs(sum(batches)) / len(batches) ** 0.5
        worst, power = scores.z.max(), scores.z_if_riskless.min()
        print(f"{version}: largest |z| of {len(scores)} is {worst:.2f}: {verdict(worst < 3)}; riskless {power:.0f} up")


def recovery() -> None:
    for config in (LATER, ORIGINAL):
        _recover(config)


def later() -> None:
    fit = run(LATER.stem)
    print(f"Log likelihood {fit.loglik:.2f}")
    errors = fit.residuals() * [100 if quote.unit == "percent" else 1 for quote in fit.data.quotes]
    for instrument, target in RMSE_TARGETS.items():
        rmse = np.sqrt(np.nanmean(errors.filter(regex=f"^{instrument}_") ** 2))
        print(f"RMSE of {instrument}: {rmse:.2f} bp: {verdict(rmse <= target)}")
    print(fit.table.filter(regex="_loss|jump|indexation", axis=0).round(3))
    print(_split(fit))


def original() -> None:
    print(_split(run(ORIGINAL.stem)))


def starts() -> None:
    model, reading = _read(LATER)
    fit = aj.fit(model, aj.read_instruments(reference_file(US), **reading), starts=3, progress=print)
    print(f"With three random starts: {fit.loglik:.2f}; {fit.message}\n{_split(fit)}")
    print(fit.table.filter(regex="^default_loss|jump|indexation", axis=0).round(3))


def recoveries() -> None:
    model, reading = _read(ORIGINAL, liquidity_last=False)
    panel = aj.read_instruments(reference_file(US), **reading)
    table_8 = {name: float(value) for name, value in TIPS_TABLE_8.items()}
    for name, fixed in {"Estimated recoveries": None, "Table 8's recoveries": table_8}.items():
        fit = aj.fit(model, panel, fixed=fixed)
        r_squared = fit.tables["Fit by series"].r_squared.filter(like="spread").round(3).to_numpy()
        print(f"{name} {fit.arrays['recovery'].round(3)}, without liquidity_last: {fit.message}")
        print(f"The spreads' R-squared {r_squared}\n{_split(fit)}")


def cost() -> None:
    """In processor time, by turns, so that other work on the machine slows both alike."""
    rows = []
    for config in (LATER, ORIGINAL):
        model, reading = _read(config)
        model, panel = resolve_model_and_panel(model, aj.read_instruments(reference_file(US), **reading))
        likelihood = Setup(model, method=model.methods[0]).pose(panel).likelihood
        space, start = likelihood.space, next(iter(model.starts(likelihood.data)))
        arguments = jax.device_put((likelihood, jax.jit(type(space).unconstrain)(space, space.flatten(start))))
        kernels = jax.jit(Likelihood.__call__), jax.jit(jax.value_and_grad(Likelihood.__call__, argnums=1))
        times = np.zeros((51, 2))
        for repeat, kernel in np.ndindex(times.shape):
            began = time.process_time()
            jax.block_until_ready(kernels[kernel](*arguments))
            times[repeat, kernel] = 1000 * (time.process_time() - began)
        value, gradient = np.median(times[1:], axis=0)
        rows.append(
            {
                "Config": f"`{config.stem}`",
                "Parameters": len(space.free),
                "Criterion": f"{value:.1f} ms",
                "With its gradient": f"{gradient:.1f} ms",
                "Ratio": f"{gradient / value:.1f}",
                "Target": f"at most 6, {verdict(gradient <= 6 * value)}",
            }
        )
    print_table(rows)


def _recover(config: Path) -> None:
    model, reading = _read(config, liquidity_last=False)
    truth = simulated(model, None, reading)
    fit = aj.fit(model, truth.yields)
    scores = ((fit.params - truth.params) / fit.std_errors).dropna().abs()
    table = pd.DataFrame({"true": truth.params, "estimate": fit.params, "std_error": fit.std_errors})
    print(f"{config.name}, simulated: {verdict(fit.converged)}; {fit.message}")
    print(f"Of {len(scores)} errors, {(scores < 2).sum()} are within 2 standard errors; the largest:")
    print(scores.nlargest(3).round(2).to_string())
    print(table.filter(regex="recovery|_loss|jump|indexation|q_reversion|variance_slope", axis=0).round(3))
    print(f"Correlations with the true factors:\n{fit.states().corrwith(truth.states).round(4).to_string()}")


def _read(config: Path, **options: Any) -> tuple[aj.TipsDefault, dict[str, Any]]:
    given = tomllib.loads(config.read_text())
    reading = {name: given[name] for name in ("start", "end", "frequency", "maturities") if name in given}
    return aj.TipsDefault(**given["options"] | options), reading


def _split(fit: Any) -> str:
    parts, chances = (fit.output(name)["2010":].mean().round(1).to_dict() for name in ("spread", "default_probability"))
    return f"Means from 2010: the 5-year spread in bp {parts}; default probabilities in percent {chances}"


if __name__ == "__main__":
    run_parts(prices, recovery, later, original, starts, recoveries, cost)
