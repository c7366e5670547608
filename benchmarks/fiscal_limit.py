"""The fiscal-limit model: the fit to `us` data, the `accuracy` of prices against Monte Carlo, the `coverage`
of simulated limits, and the US fit with a `strict` limit or by the `extended` Kalman filter.

python -m benchmarks.fiscal_limit [us] [accuracy] [coverage] [strict] [extended]
"""

import functools
import itertools
import tomllib
import warnings

import atsmjax as aj  # isort: skip (before JAX, whose defaults it sets)

import jax
import numpy as np
import pandas as pd

from atsmjax.models.credit.fiscal_limit import findings, prices
from atsmjax.models.credit.fiscal_limit.countries import COUNTRIES
from atsmjax.models.credit.fiscal_limit.economy import FACTORS, STATE, Economy
from benchmarks.configs import FOLDER
from benchmarks.reference import reference_file
from benchmarks.timing import run_parts, verdict

CONFIG = tomllib.loads((FOLDER / "fiscal_limit_us.toml").read_text())
PATHS = 200_000
# Five-year spreads, in basis points. The US quotes lie within the first six.
SPREADS = (5, 10, 25, 50, 75, 100, 200, 300, 500)
# Below these, an error of 5% is less than a basis point.
FLOORS = {"cds_bp": 20.0, "default_probability": 0.2, "risk_neutral_default_probability": 0.2}


def us_data() -> aj.InstrumentPanel:
    reading = {name: CONFIG[name] for name in ("end", "frequency", "maturities")}
    return aj.read_instruments(reference_file("credit/fiscal_limit_us_quarterly.csv"), **reading)


@functools.cache
def us_fit() -> aj.Fit:
    return aj.fit(aj.FiscalLimit(**CONFIG["options"]), us_data())


def describe(fit: aj.Fit) -> None:
    states, errors, spreads = fit.states(), fit.residuals().filter(like="cds"), fit.fitted().filter(like="cds")
    exact, others = errors.pop("cds_5y_bp").abs().max(), np.sqrt((errors**2).mean(axis=None))
    print(f"{fit.data!r}: {verdict(fit.converged)}; {fit.message}. Log likelihood {fit.loglik:.2f}")
    print(f"  Largest 5-year error {exact:.1e} bp; RMSE of the other tenors {others:.2f} bp: {verdict(others <= 12)}")
    print(f"  RMSE of yields {100 * np.sqrt((fit.residuals().filter(like='treasury') ** 2).mean(axis=None)):.1f} bp")
    print(f"  {fit.table.estimate[fit.table.status != 'fixed'].round(4).to_dict()}")
    for first, last in (("2008", "2008"), ("2014", "2018")):
        means = states.loc[first:last, ["fiscal_limit", "debt"]].mean().round(1).to_dict()
        print(f"  Means from {first} to {last}: {means}")
    print(f"  Debt is above the limit on {(states.fiscal_space < 0).sum()} dates")
    shares = 100 * (1 - fit.expected_rates().filter(like="cds").mean() / spreads.mean())
    print(f"  Risk premia, percent of the mean spread: {shares.round(1).to_dict()}")
    for name in ("default_probability", "risk_neutral_default_probability"):
        print(f"  Mean {name}: {fit.output(name).mean().round(2).to_dict()}")
    sums = np.asarray(findings.summed_limit(fit.arrays, states[list(FACTORS)].to_numpy()))
    gaps = states.fiscal_limit - sums
    print(f"  The affine limit less its series: from {gaps.min():.1f} to {gaps.max():.1f}, mean {gaps.mean():.1f}")


def us() -> None:
    describe(us_fit())


def strict() -> None:
    describe(aj.fit(aj.FiscalLimit(), us_data(), fixed={"default_sensitivity": 0.12}))


def extended() -> None:
    describe(aj.fit(aj.FiscalLimit(filter="extended"), us_data()))


def coverage(panels: int = 8) -> None:
    """Of 48 quarters from each country's calibration. A fit that does not converge has no band, and covers nothing."""
    rows = []
    for seed, (_, country) in enumerate(itertools.product(range(panels), COUNTRIES)):
        truth = aj.simulate(aj.FiscalLimit(country=country), seed=seed)
        limit = truth.states.fiscal_limit
        with warnings.catch_warnings(action="ignore", category=aj.ConvergenceWarning):
            fit = aj.fit(aj.FiscalLimit(), truth.yields)
        row = {"country": country, "converged": fit.converged, "covered": 0.0}
        if fit.converged:
            bands = fit.state_bands(parameters=True).xs("fiscal_limit", axis=1, level=1)
            row["covered"] = limit.between(bands.lower, bands.upper).mean()
            row["error"] = (fit.states().fiscal_limit / limit - 1).abs().mean()
            row["half_width"] = ((bands.upper - bands.lower) / 2 / limit).mean()
        rows.append(row)
        print(row, flush=True)
    table = pd.DataFrame(rows)
    print(table.groupby("country").mean().round(3).to_string())
    print(f"Medians {table[['error', 'half_width']].median().round(3).to_dict()}; {table.converged.sum()} converged")
    print(f"Covered {table.covered.mean():.1%} of {len(table)} panels' dates: {verdict(table.covered.mean() >= 0.8)}")


def error_in_percent(found: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """At most 5 where a price is within 5% or a basis point."""
    names = list(FLOORS)
    return 100 * (found[names] - truth[names]).abs() / truth[names].clip(lower=pd.Series(FLOORS), axis=1)


def errors_by_spread(country: str) -> pd.DataFrame:
    """The largest over the maturities, and over the two probabilities."""
    model, grid = aj.FiscalLimit(country=country), np.linspace(70, -40, 111)
    five_years = aj.spread_curve(model, grid).cds_bp.xs("60m", level="maturity")
    spaces = np.interp(SPREADS, five_years, grid)
    halves = [aj.spread_curve(model, spaces, paths=PATHS // 2, seed=seed) for seed in range(2)]
    found = {
        name: aj.spread_curve(aj.FiscalLimit(country=country, approximation=name), spaces)
        for name in prices.APPROXIMATIONS
    }
    columns = {}
    for name, table in (found | {"noise": halves[0]}).items():
        errors = error_in_percent(table, sum(halves) / 2).groupby(level="space", sort=False).max()
        columns |= {(name, "cds"): errors.pop("cds_bp"), (name, "probability"): errors.max(axis=1)}
    return pd.DataFrame(columns).set_axis(SPREADS)


def errors_by_date(fit: aj.Fit) -> pd.DataFrame:
    states, quarters = fit.states()[list(STATE)].to_numpy(), (4, 8, 12, 20, 40)

    @jax.jit
    def simulated(params: dict, key: jax.Array) -> dict:
        return prices.simulated_tables(params, Economy.of(params), key, 5000, states, quarters)

    batches = [simulated(fit.arrays, key) for key in jax.random.split(jax.random.key(0), PATHS // 10_000)]
    truth = pd.DataFrame({name: np.mean([each[name] for each in batches], axis=0).ravel() for name in batches[0]})
    found = {name: fit.output(name).to_numpy().ravel() for name in list(FLOORS)[1:]}
    found["cds_bp"] = fit.fitted().filter(like="cds").to_numpy().ravel()
    return error_in_percent(pd.DataFrame(found), truth.assign(cds_bp=100 * truth.cds))


def accuracy() -> None:
    print(f"Errors against {PATHS} paths, in percent of the price, or of 20 bp where that is more")
    quotes, errors = us_fit().fitted().cds_5y_bp, errors_by_date(us_fit()).max()
    print(
        f"The US fit, with 5-year spreads of {quotes.min():.0f} to {quotes.max():.0f} bp: {errors.round(2).to_dict()}"
    )
    tables = pd.concat({country: errors_by_spread(country) for country in COUNTRIES})
    print(tables.round(1).to_string(), "The largest of all countries", sep="\n")
    largest = tables.groupby(level=1).max()
    print(largest.round(1).to_string())
    print(f"Up to 100 bp: {verdict(max(errors.max(), largest.conditional.loc[:100].max(axis=None)) <= 5)}")


if __name__ == "__main__":
    run_parts(us, accuracy, coverage, strict, extended)
