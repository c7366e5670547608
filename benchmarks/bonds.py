"""Curves from bond prices: our `conventions` against the DMO's, our `curves` against the official ones, the
`kernel_ridge` reference, a `race` with QuantLib, the `one_step` models, and a `large` panel.

python -m benchmarks.bonds [conventions] [curves] [kernel_ridge] [race] [one_step] [recovery] [large]
"""

import dataclasses
import functools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import atsmjax as aj
from atsmjax.data.bonds.issuance import repriced
from atsmjax.data.bonds.payments import DAYS_PER_YEAR
from benchmarks.reference import reference_file
from benchmarks.timing import print_table, run_parts, seconds

FILES = {
    "uk-gilts": "uk_gilt_prices_monthly",
    "us-treasury": "us_treasury_prices_crsp_dates",
    "us-tips": "us_tips_prices_monthly",
}
YEARS = {"uk-gilts": (2, 5, 10, 15, 20), "us-treasury": (1, 2, 5, 10, 20), "us-tips": (5, 10)}
# Computed from the authors' formulas, at 1, 2, 5, 7, 10 and 20 years.
KERNEL_RIDGE = [[2.9050, 3.2335, 3.6554, 3.8344, 3.9657, 4.0036], [0.1618, 0.3835, 1.7654, 2.4912, 3.1778, 3.9933]]
LEFT_OUT_DATES = 8
PEAK = """
import sys
from atsmjax.cli import main
status = main(sys.argv[1:])
# The peak that getrusage gives would be the parent's.
print(status, int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]) / 1024)
"""


@functools.cache
def panel_of(market: str) -> aj.BondPanel:
    return aj.read_bonds(reference_file(f"bonds/{FILES[market]}.csv"), market)


@functools.cache
def official(market: str) -> pd.DataFrame:
    """Give the published zero-coupon yields on the panel's dates."""
    labels = [f"{12 * years}m" for years in YEARS[market]]
    dates = panel_of(market).dates
    if market == "us-tips":
        table = pd.read_csv(reference_file("inflation/dkw_daily.csv"), index_col=0, parse_dates=True)
        real = {f"{12 * n}m": table[f"nominal_yield_raw_{n}"] - table[f"ic_raw_{n}"] for n in YEARS[market]}
        return pd.DataFrame(real).dropna().reindex(dates, method="ffill", tolerance=pd.Timedelta(days=4))
    if market == "us-treasury":
        names = ("daily_1961_2018", "daily_2022_2025", "monthly")
        each = (aj.read_yields(reference_file(f"us/gsw_params_{name}.csv"), maturities=labels) for name in names)
        table = pd.concat([panel.to_frame().dropna() for panel in each])
        return table[~table.index.duplicated()].reindex(dates)
    table = aj.read_yields(reference_file("world/boe_nominal_spot_monthly.csv"), maturities=labels).to_frame()
    return table.to_period("M").reindex(dates.to_period("M")).set_axis(dates)


def distance(fit: aj.Fit, market: str) -> str:
    gaps = 100 * (fit.zero_yields(list(official(market))) - official(market)).abs()
    return ", ".join(f"{gap:.1f}" for gap in gaps.mean())


def conventions() -> None:
    for name in ("monthly", "weekly"):
        table = pd.read_csv(reference_file(f"bonds/uk_gilt_prices_{name}.csv"), parse_dates=["date", "first_issue"])
        for title, hidden in (("with", []), ("without", ["accrued"])):
            quotes = aj.read_bonds(table.drop(columns=["dirty_price", "yield_pct", *hidden])).quotes
            both = table.merge(quotes, left_on=["date", "isin"], right_on=["date", "bond"], suffixes=("_dmo", ""))
            agrees = (both.accrued - both.accrued_dmo).abs() < 1e-6
            # Its yields come from dirty prices of six decimals.
            agrees &= (both["yield"] - both.yield_pct).abs() < 1e-6 * (1 + 1 / both.duration)
            rest = both[~agrees]
            causes = {
                "are placeholders after the last ex-dividend date": int((rest.yield_pct == 0).sum()),
                "are in a gilt's first year": int(((rest.date - rest.first_issue).dt.days < 366).sum()),
            }
            share = f"{agrees.mean():.2%} of {len(both)} agree"
            print(f"{name}, {title} its accrued interest: {share}. Of {len(rest)}, {causes}")


def left_out_error(model: aj.NS | aj.NSS | aj.KernelRidge, panel: aj.BondPanel) -> float:
    """Fit a few dates again without each bond in turn, as a panel in which every such fit is a date of its own."""
    bonds = panel.quoted_bonds
    chosen = panel.dates[np.linspace(0, len(panel.dates) - 1, LEFT_OUT_DATES).astype(int)]
    copies = []
    for _, own in bonds.quotes[bonds.quotes.date.isin(chosen) & (bonds.quotes.weight > 0)].groupby("date"):
        # Without the shortest or the longest bond, a curve would extrapolate.
        for row in own.index[1:-1][:: 1 + len(own) // 80]:
            copies.append(own.assign(weight=own.weight.mask(own.index == row, 0.0), date=len(copies)))
    dates = pd.date_range("1900", periods=len(copies), unit="s", name="date")
    quotes = pd.concat(copies, ignore_index=True)
    many = dataclasses.replace(bonds, quotes=quotes.assign(date=dates[quotes.date]))
    table = aj.fit(model, dataclasses.replace(panel.blank(dates, ""), all_bonds=many)).bonds()
    return float(np.sqrt((table.error_bp[~table.used] ** 2).mean()))


def curves() -> None:
    rows = []
    for market in FILES:
        for name, model in {"ns": aj.NS(), "nss": aj.NSS(), "kernel-ridge": aj.KernelRidge()}.items():
            fit = aj.fit(model, panel_of(market))
            cells = {"Bonds": f"`{market}`", "Model": f"`{name}`", "Years": ", ".join(map(str, YEARS[market]))}
            cells |= {"Distance": distance(fit, market), "RMSE": f"{fit.rmse_bp:.1f}"}
            rows.append(cells | {"Left out": f"{left_out_error(model, fit.data):.1f}"})
    print_table(rows)


def kernel_ridge() -> None:
    fit = aj.fit(aj.KernelRidge(extrapolate=True), reference_file("bonds/kr_example_cashflows.csv"))
    gap = 100 * np.abs(fit.zero_yields("1y,2y,5y,7y,10y,20y").to_numpy() - KERNEL_RIDGE).max()
    print(f"The largest distance from the reference yields is {gap:.4f} bp.")


def squares(quotes: pd.DataFrame, flows: pd.DataFrame, betas: np.ndarray, decays: np.ndarray) -> float:
    """Give the weighted sum of squared price errors over duration, for betas as decimals and decays per year."""
    paid = flows.merge(quotes[["bond", "settlement"]], on="bond")
    years = (paid.date - paid.settlement).dt.days.to_numpy() / DAYS_PER_YEAR
    x = decays[:, None] * years
    slopes = -np.expm1(-x) / x
    zeros = betas[0] + betas[1] * slopes[0] + betas[2:] @ (slopes - np.exp(-x))
    prices = (paid.amount * np.exp(-zeros * years)).groupby(paid.bond).sum()[quotes.bond].to_numpy()
    return float((quotes.weight * ((prices / quotes.dirty_price - 1) / quotes.duration) ** 2).sum())


def race(sampled: int = 30) -> None:
    from benchmarks import quantlib_bonds

    panel = aj.read_bonds(reference_file("bonds/uk_gilt_prices_weekly.csv"))
    fit = aj.fit(aj.NSS(), panel)
    ours = seconds(lambda: aj.fit(aj.NSS(), dataclasses.replace(panel)), 3)
    states = fit.states().dropna()
    limits = fit.model.region(panel.quoted_bonds.maturities_by_date(states.index))
    rows = []
    for number in np.linspace(0, len(states) - 1, sampled).astype(int):
        date = states.index[number]
        quotes = panel.quotes[(panel.quotes.date == date) & panel.quotes.used]
        flows = panel.cash_flows(date)
        began = time.perf_counter()
        theirs = quantlib_bonds.svensson(quotes, flows)
        taken = time.perf_counter() - began
        own = states.loc[date].to_numpy()
        ratio = squares(quotes, flows, theirs[:4], theirs[4:]) / squares(quotes, flows, own[:4] / 100, 12 * own[4:])
        logs = np.log(np.maximum(theirs[4:] / 12, 1e-300))
        is_within = (limits.lower[number] <= logs).all() and (logs <= limits.upper[number]).all()
        is_within &= np.ptp(logs) >= limits.apart[number] and logs.min() <= limits.slower[number]
        rows.append((taken, ratio, is_within))
    table = pd.DataFrame(rows, columns=["seconds", "ratio", "within"])
    total = table.seconds.mean() * len(states)
    print(f"{len(states)} curves take {ours:.2f} s, and would take QuantLib {total:.0f} s: {total / ours:.0f} times.")
    print(f"Its sum of squares over ours:\n{table.groupby('within').ratio.describe().round(6).to_string()}")


def one_step() -> None:
    panel = panel_of("uk-gilts")
    curve = aj.fit(aj.KernelRidge(), panel).zero_yields("1y,2y,3y,5y,7y,10y,15y,20y,30y")
    rows = []
    for model in (aj.AFNS(), aj.DNS(), aj.JSZ()):
        for route, data in (("prices", panel), ("`kernel-ridge` yields", aj.read_yields(curve, units="percent"))):
            fit = aj.fit(model if data is panel else model.for_data(panel), data)
            premium = fit.term_premium("10y")["120m"]
            lower, upper = fit.term_premium_bands("10y").iloc[-1] if fit.converged else (np.nan, np.nan)
            first = premium if data is panel else first
            cells = {"Model": f"`{model.name}`", "On": route, "Converged": "yes" if fit.converged else "no"}
            cells |= {"Seconds": f"{fit.seconds:.0f}", "Distance": distance(fit, "uk-gilts")}
            cells |= {
                "Mean premium": f"{premium.mean():.2f}",
                "Last": f"{premium.iloc[-1]:.2f} ({lower:.2f} to {upper:.2f})",
            }
            rows.append(cells | {"Correlation": "" if data is panel else f"{premium.corr(first):.3f}"})
    print_table(rows)


def recovery() -> None:
    for model in (aj.AFNS(), aj.DNS(), aj.JSZ()):
        truth = aj.simulate(model, 240, market="uk-gilts")
        fit = aj.fit(model, truth.yields)
        # JSZ's factors are principal components of the sample, so only its pricing parameters compare.
        scores = ((fit.params - truth.params) / fit.std_errors).filter(
            regex="^(q_|error)" if model.name == "jsz" else "."
        )
        within = f"{(scores.abs() < 2).sum()} of {len(scores)} estimates within two standard errors"
        print(f"{model.name}: converged {fit.converged}; {within}; the largest is {scores.abs().max():.1f}")


def large(dates: int = 5000, count: int = 300) -> None:
    """Simulated: so many bonds are outstanding on each date, which mature evenly over thirty years."""
    days = pd.bdate_range("2000-01-03", periods=dates, unit="s")
    maturities = pd.date_range("2000-06-15", periods=2 * count, freq=f"{30 * 365 // count}D", unit="s")
    which = (maturities.searchsorted(days + pd.Timedelta(days=100))[:, None] + np.arange(count)).ravel()
    terms = {"bond": which, "coupon": 2 + which % 32 / 8, "maturity": maturities[which]}
    table = pd.DataFrame({"date": days.repeat(count), **terms, "yield": 4.0})
    factors = aj.simulate(aj.DNS(), dates, frequency="daily").states.to_numpy()

    def zero_yields(months: tuple[float, ...]) -> np.ndarray:
        x = 0.06 * np.array(months)
        return factors @ np.stack([np.ones_like(x), -np.expm1(-x) / x, -np.expm1(-x) / x - np.exp(-x)])

    errors = functools.partial(np.random.default_rng(0).normal, 0.0, 0.03)
    panel = repriced(aj.read_bonds(table, "us-treasury", outliers="keep"), zero_yields, errors)
    with tempfile.TemporaryDirectory() as folder:
        panel.exported()[["bond", "coupon", "maturity", "clean_price"]].to_csv(
            Path(folder, "bonds.csv"), float_format="%.6f"
        )
        del panel, table
        for model in ("nss", "kernel-ridge"):
            line = ["fit", model, f"{folder}/bonds.csv", "--market", "us-treasury", "--out", f"{folder}/out"]
            began = time.perf_counter()
            printed = subprocess.run([sys.executable, "-c", PEAK, *line], stdout=subprocess.PIPE, text=True, check=True)
            status, peak = printed.stdout.split()[-2:]
            print(f"{model}: status {status}, {float(peak):.0f} MB, {time.perf_counter() - began:.0f} s", flush=True)


if __name__ == "__main__":
    run_parts(conventions, curves, kernel_ridge, race, one_step, recovery, large)
