"""The tips-default model: `prices` against cash flows, `table_8` against a recursion, `recovery` of simulated panels,
the `later` version on US data with its `seasons`, a liquidity `proxy`, the credit share's `coverage`, and the `cost` of
a gradient.

python -m benchmarks.tips_default [prices] [table_8] [recovery] [later] [seasons] [proxy] [coverage] [cost]
"""

import functools
import time
import tomllib
import warnings
from pathlib import Path
from typing import Any

import atsmjax as aj  # isort: skip (before JAX, whose defaults it sets)

import jax
import numpy as np
import pandas as pd
from scipy.optimize import brentq

from atsmjax.cli.reading import simulated
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.problem import Setup, resolve_model_and_panel
from atsmjax.models.credit.tips_default import results
from benchmarks import tips_recursion
from benchmarks.configs import FOLDER, run
from benchmarks.reference import reference_file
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


@functools.cache
def us_fit() -> aj.Fit:
    return run(LATER.stem)


def later() -> None:
    fit = us_fit()
    print(f"Log likelihood {fit.loglik:.2f}")
    errors = fit.residuals() * [100 if quote.unit == "percent" else 1 for quote in fit.data.quotes]
    for instrument, target in RMSE_TARGETS.items():
        rmse = np.sqrt(np.nanmean(errors.filter(regex=f"^{instrument}_") ** 2))
        print(f"RMSE of {instrument}: {rmse:.2f} bp: {verdict(rmse <= target)}")
    print(fit.table.filter(regex="_loss|jump|indexation", axis=0).round(3))
    print(_split(fit))


def table_8() -> None:
    """At the factors that Table 8 gives the US data."""
    for kind in ("affine", "exact"):
        fit = run("tips_default_2019_paper", "--set", "preset=table-8", "--set", f"prices={kind}")
        print(f"With {kind} prices, R-squared {fit.tables['Fit by series'].r_squared.round(3).to_dict()}")
        for part in ("credit", "liquidity"):
            print(f"The {part} part from 2010 {fit.output(f'spread_{part}')['2010':].mean().round(1).to_dict()}")
    fitted = fit.fitted() * fit.data.percent_per_unit
    errors = [
        100 * (fitted[column] - tips_recursion.quotes(fit.states().to_numpy(), int(months))[instrument]).abs().max()
        for column, instrument, months, _ in fit.data.quotes
    ]
    print(f"The largest distance from the recursion is {max(errors):.4f} bp: {verdict(max(errors) <= 0.1)}")


def seasons() -> None:
    rows = []
    for name, fit in {"With seasons": us_fit(), "Without": run(LATER.stem, "--set", "seasonality=false")}.items():
        for first in ("2004-07", "2010"):
            spreads = fit.output("spread_liquidity")[first:]
            shares = spreads.groupby(spreads.index.month).transform("mean").var() / spreads.var()
            rows.append({"Fit": name, "From": first, **shares.map("{:.1%}".format)})
    print("The share of the liquidity spread's variance that the calendar month explains")
    print_table(rows)


def proxy() -> None:
    series = "--series", str(reference_file("inflation/dkw_daily.csv")), "--resample", "average"
    fit = run(LATER.stem, *series, "--set", "liquidity_proxy=tips_liq_prem_5")
    print(f"R-squared of the proxy {fit.tables['Fit by series'].r_squared.proxy:.2f}\n{_split(fit)}")


def coverage(panels: int = 20) -> None:
    """Each panel's `inflation_jump` is the one that gives its own factors the wanted share."""
    model = aj.TipsDefault(n_nominal=2, n_inflation=1, n_credit=1, seasonality=True, price_index="cpi")
    simulate = functools.partial(aj.simulate, model, maturities="2y,5y,10y")
    likelihood = Setup(model).pose(simulate().yields, model.example.periods).likelihood

    @jax.jit
    def true_share(params: dict, factors: jax.Array) -> jax.Array:
        return results.split(model.core.economy(params, 12), likelihood.data, factors)["credit_share"]

    def jump_for(share: float, seed: int) -> float:
        truth = simulate(seed=seed)
        params = likelihood.space.assemble(truth.params.to_numpy())
        factors = truth.states.to_numpy()
        return brentq(lambda jump: true_share(params | {"inflation_jump": np.array(jump)}, factors) - share, -0.45, 2.9)

    rows = []
    for share, first in ((0.0, 0), (50.0, panels)):
        found = []
        for seed in range(first, first + panels):
            with warnings.catch_warnings(action="ignore", category=aj.ConvergenceWarning):
                fit = aj.fit(model, simulate(params={"inflation_jump": jump_for(share, seed)}, seed=seed).yields)
            found.append([*fit.table.loc["credit_share", ["estimate", "std_error"]], fit.converged])
            print(share, seed, found[-1], list(fit.table.query("status == 'on bound'").index), flush=True)
        estimates, errors, converged = np.array(found, float).T
        covered = np.mean((np.abs(estimates - share) <= 1.645 * errors) * converged)
        rows.append(
            {
                "True share": f"{share:.0f}%",
                "Converged": f"{converged.sum():.0f} of {panels}",
                "Mean estimate": f"{estimates.mean():.1f}",
                "Median standard error": f"{np.nanmedian(errors):.1f}",
                "Covered": f"{covered:.0%}",
            }
        )
    print_table(rows)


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
    share = fit.table.loc["credit_share", ["estimate", "std_error"]].astype(float).round(1).to_dict()
    return f"Credit share {share}. From 2010: the 5-year spread in bp {parts}; chances of default in percent {chances}"


if __name__ == "__main__":
    run_parts(prices, table_8, recovery, later, seasons, proxy, coverage, cost)
