"""The tips-default model: `prices` against cash flows, `recovery` of simulated panels, the `later` and the `original`
version on US data, the same with more `starts` and other `recoveries`, and the `cost` of a gradient.

python -m benchmarks.tips_default [prices] [recovery] [later] [original] [starts] [recoveries] [cost]
"""

import os
import resource
import subprocess
import sys
import tempfile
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
from atsmjax.estimation.problem import Setup, settled
from benchmarks.reference import reference_file
from benchmarks.timing import run_parts, verdict
from benchmarks.tips_cash_flows import z_scores

LATER, ORIGINAL = (Path(__file__).parents[1] / f"configs/tips_default{end}.toml" for end in ("", "_2019"))
US = "credit/tips_default_monthly.csv"
TABLE_8 = {"recovery[treasury]": 0.766, "recovery[tips]": 0.685, "recovery[liquidity]": 0.480}
TABLE_9 = {"cds_5y_bp": 1.0, "inflation": 0.893, "ils_2y_pct": 0.949, "ils_5y_pct": 0.989, "ils_10y_pct": 0.912}
TABLE_9 |= {"spread_24m": 0.957, "spread_60m": 0.877, "spread_120m": 0.342}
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
    fit = _run_cold(LATER)
    print(f"Log likelihood {fit.loglik:.2f}")
    errors = fit.residuals() * [100 if quote.unit == "percent" else 1 for quote in fit.data.quotes]
    for instrument, target in RMSE_TARGETS.items():
        rmse = np.sqrt(np.nanmean(errors.filter(regex=f"^{instrument}_") ** 2))
        print(f"RMSE of {instrument}: {rmse:.2f} bp: {verdict(rmse <= target)}")
    print(fit.table.filter(regex="_loss|jump|indexation", axis=0).round(3))
    print(_split(fit))


def original() -> None:
    fit = _run_cold(ORIGINAL)
    print(pd.DataFrame({"Table 9": TABLE_9}).join(fit.tables["Fit by series"].r_squared, how="right").round(3))
    print(pd.DataFrame({"Table 8": TABLE_8}).join(fit.table).round(3))
    print(_split(fit))


def starts() -> None:
    model, reading = _read(LATER)
    fit = aj.fit(model, aj.read_instruments(reference_file(US), **reading), starts=3, progress=print)
    print(f"With three random starts: {fit.loglik:.2f}; {fit.message}\n{_split(fit)}")
    print(fit.table.filter(regex="^default_loss|jump|indexation", axis=0).round(3))


def recoveries() -> None:
    model, reading = _read(ORIGINAL, liquidity_last=False)
    panel = aj.read_instruments(reference_file(US), **reading)
    for name, fixed in {"Estimated recoveries": None, "Table 8's recoveries": TABLE_8}.items():
        fit = aj.fit(model, panel, fixed=fixed)
        r_squared = fit.tables["Fit by series"].r_squared.filter(like="spread").round(3).to_numpy()
        print(f"{name} {fit.arrays['recovery'].round(3)}, without liquidity_last: {fit.message}")
        print(f"The spreads' R-squared {r_squared}\n{_split(fit)}")


def cost() -> None:
    """In processor time, by turns, so that other work on the machine slows both alike."""
    for config in (LATER, ORIGINAL):
        model, reading = _read(config)
        model, panel = settled(model, aj.read_instruments(reference_file(US), **reading))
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
        print(f"{config.name}, {len(space.free)} parameters: {value:.1f} ms, and {gradient:.1f} ms with the gradient")
        print(f"Ratio {gradient / value:.1f}: {verdict(gradient <= 6 * value)}")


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


def _run_cold(config: Path) -> Any:
    """The whole command, report included, with an empty compilation cache."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "atsmjax", "run", config, "--data", reference_file(US), "--out", folder]
        environment = os.environ | dict.fromkeys(("ATSMJAX_CACHE_DIR", "JAX_COMPILATION_CACHE_DIR"), f"{folder}/cache")
        began, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
        wall, used = time.perf_counter() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used
        print(f"{config.name} converged in {wall:.0f} s, and {used:.0f} s of processor time: {verdict(wall < 300)}")
        return aj.load(Path(folder, "fit.atsm"))


def _split(fit: Any) -> str:
    parts, chances = (fit.output(name)["2010":].mean().round(1).to_dict() for name in ("spread", "default_probability"))
    return f"Means from 2010: the 5-year spread in bp {parts}; default probabilities in percent {chances}"


if __name__ == "__main__":
    run_parts(prices, recovery, later, original, starts, recoveries, cost)
