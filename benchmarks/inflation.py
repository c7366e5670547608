"""The models of inflation on US data: beside `published` estimates, their `forecasts`, monthly `averages`, and pyacm.

python -m benchmarks.inflation [published] [forecasts] [averages] [peer]
"""

import tomllib
import warnings
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import atsmjax as aj
from atsmjax.analysis.interpolation import interpolation_weights
from benchmarks.configs import FOLDER
from benchmarks.reference import reference_file
from benchmarks.timing import print_table, raced, run_parts, seconds

CURVES = "inflation/gsw_nominal_tips_monthly_average.csv"
INDEX = "inflation/us_cpi_nsa_monthly.csv"
OF_THE_BOARD = {
    "expected_inflation": "exp_inflation_10",
    "inflation_risk_premium": "inflation_risk_prem_10",
    "liquidity_premium": "tips_liq_prem_10",
    "expected_real_rate": "exp_real_short_rate_10",
    "real_term_premium": "real_term_prem_10",
}


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(reference_file(name), index_col=0, parse_dates=True)


def by_month(values: Any) -> Any:
    return values.groupby(values.index.to_period("M")).mean()


def configured(stem: str, curves: Any = None) -> tuple[Any, aj.InstrumentPanel]:
    """Give the model and the US panel of a shipped config, from 1999 to 2022."""
    config = tomllib.loads((FOLDER / f"{stem}.toml").read_text())
    reading = {name: config[name] for name in ("maturities", "lag") if name in config}
    series = [reference_file(INDEX), reference_file("us/spf_mean_quarterly.csv")]
    curves = reference_file(CURVES) if curves is None else curves
    panel = aj.read_real_and_nominal(curves, series=series, start=1999, end=2022, **reading)
    return (aj.RealNominal if stem == "real_nominal" else aj.RealACM)(**config["options"]), panel


def published() -> None:
    board = by_month(table("inflation/dkw_daily.csv"))
    cleveland = by_month(table("inflation/cleveland_expected_inflation.csv"))["EXPINF10YR"]
    model, panel = configured("real_nominal")
    fits = {
        "`real-nominal`": aj.fit(model, panel),
        "`real-nominal` without surveys": aj.fit(aj.RealNominal(shortest_real="5y", inflation_surveys="none"), panel),
        "`real-acm`": aj.fit(*configured("real_acm")),
    }
    rows = []
    for name, fit in fits.items():
        others = [(part, "Board", board[column]) for part, column in OF_THE_BOARD.items()]
        others.insert(1, ("expected_inflation", "Cleveland", cleveland))
        for part, source, theirs in others if name == "`real-nominal`" else others[:4]:
            ours = by_month(fit.output(part)["120m"])
            theirs = theirs.reindex(ours.index)
            if ours.any():
                rows.append(
                    {
                        "Model": name,
                        "10-year part": part.replace("_", " "),
                        "Beside": source,
                        "Our mean": f"{ours.mean():.2f}",
                        "Their mean": f"{theirs.mean():.2f}",
                        "Our s.d.": f"{ours.std():.2f}",
                        "Their s.d.": f"{theirs.std():.2f}",
                        "RMS gap, bp": f"{100 * rms(ours - theirs):.0f}",
                        "Correlation": f"{ours.corr(theirs):.2f}",
                    }
                )
    print_table(rows)


def rms(errors: pd.Series) -> float:
    return float(np.sqrt((errors**2).mean()))


def forecasts() -> None:
    """Estimate on each February, May, August and November from 2007, with the data of that month and before."""
    logs = 100 * np.log(by_month(table(INDEX)).iloc[:, 0])
    curves = by_month(table(CURVES))
    expected = {}
    for stem in ("real_nominal", "real_acm"):
        with warnings.catch_warnings(category=aj.ConvergenceWarning, action="ignore"):
            history = aj.realtime(*configured(stem), first="2007-02", every=3, horizon=1)
        print(f"`{history.model.name}`: {history.message}.", *history.notes, end="\n\n")
        expected[f"`{history.model.name}`"] = by_month(history.output("expected_inflation"))
    rows = []
    for years in (1, 2, 5):
        made = {name: values[f"{12 * years}m"] for name, values in expected.items()}
        made["Random walk"] = logs.diff(12)
        if years > 1:
            made["Breakeven"] = curves[f"SVENY{years:02}"] - curves[f"TIPSY{years:02}"]
        errors = pd.DataFrame(made).sub(logs.diff(12 * years).shift(-12 * years) / years, axis=0).dropna()
        rows.append({"Years ahead": years, "Forecasts": len(errors)} | {n: f"{rms(errors[n]):.2f}" for n in errors})
    print_table(rows)


def averages() -> None:
    """Fit the same quotes as month ends and as monthly averages. The Board's file has two daily TIPS yields."""
    daily = table("inflation/dkw_daily.csv")
    real = pd.DataFrame({f"real_{y}y": daily[f"nominal_yield_raw_{y}"] - daily[f"ic_raw_{y}"] for y in (5, 10)})
    ends = [reference_file("us/gsw_params_monthly.csv"), real]
    means = table(CURVES).filter(regex="SVENY|TIPSY05|TIPSY10")
    at_ends, of_means = (aj.fit(*configured("real_nominal", curves)) for curves in (ends, means))
    rows = []
    for part in OF_THE_BOARD:
        first, second = (by_month(fit.output(part)["120m"]) for fit in (at_ends, of_means))
        # A month's average lies about halfway between two month ends.
        gap = 100 * (second - first.rolling(2).mean())
        bands = of_means.output_bands(part)
        width = 100 * (bands["upper", "120m"] - bands["lower", "120m"]).mean()
        cells = {"Mean gap, bp": f"{gap.mean():z.0f}", "RMS gap, bp": f"{rms(gap):.0f}", "90% band, bp": f"{width:.0f}"}
        rows.append({"10-year part": part.replace("_", " ")} | cells)
    print_table(rows)


def peer() -> None:
    """pyacm needs every month's maturity and a measure of liquidity, for which the Board's premium stands in."""
    import pyacm

    class Mended(pyacm.RealACM):
        """Finances linked bonds at the short rate of the month's beginning, and keeps the first month's returns."""

        def _get_real_returns(self) -> pd.DataFrame:
            returns = super()._get_real_returns().add(self.curve_monthly[1].diff() / 12, axis=0)
            return returns.reindex(self.curve_monthly.index).fillna(0.0)

        def _get_nominal_excess_returns(self) -> pd.DataFrame:
            return super()._get_nominal_excess_returns().reindex(self.curve_monthly.index).fillna(0.0)

    quoted = table(CURVES).loc[:"2014-11"]
    nominal, real = (
        pd.DataFrame(curve.to_numpy() @ interpolation_weights(months, wanted).T, quoted.index, wanted.astype(int))
        for curve, months, wanted in (
            (quoted.filter(like="SVENY"), 12.0 * np.arange(1, 21), np.arange(1.0, 121)),
            (quoted.filter(like="TIPSY"), 12.0 * np.arange(2, 21), np.arange(23.0, 121)),
        )
    )
    liquidity = table("inflation/dkw_daily.csv")["tips_liq_prem_10"].resample("ME").mean().reindex(quoted.index)
    index = table(INDEX).iloc[:, 0]
    panel = aj.read_real_and_nominal([nominal.add_suffix("m"), real.add_suffix("m")], series=[index, liquidity])
    years = list(range(24, 121, 12))

    def theirs(kind: Any = pyacm.RealACM) -> Any:
        chosen = {"selected_maturities_n": [6, 12, *years], "selected_maturities_r": years}
        return kind(nominal / 100, real / 100, liquidity, index, **chosen)

    def ours(gls_drift: bool = True) -> aj.Fit:
        return aj.fit(aj.RealACM(liquidity=liquidity.name, gls_drift=gls_drift), panel)

    rows = []
    for name, fit, other in (
        ("Our defaults, and pyacm as released", ours(), theirs()),
        ("`gls_drift=false`, and pyacm as released", ours(False), theirs()),
        ("`gls_drift=false`, and pyacm mended", ours(False), theirs(Mended)),
    ):
        fitted, premia = (
            np.split(np.abs(own.to_numpy() - 100 * np.hstack(both)), [120], axis=1)
            for own, both in (
                (fit.fitted(), (other.miy_n, other.miy_r)),
                (fit.term_premium(), (other.tp_n, other.tp_r)),
            )
        )
        gaps = zip(("Nominal yields", "Real yields", "Nominal premia", "Real premia"), (*fitted, *premia), strict=True)
        rows.append({"Largest gap, bp": name} | {what: f"{100 * gap.max():.2f}" for what, gap in gaps})
    print_table(rows)
    with threadpool_limits(1):
        times = np.median([[seconds(lambda: ours().term_premium(), 3), seconds(theirs)] for _ in range(9)], axis=0)
    print_table([raced("Repeated fit and premia", times[0], "pyacm", times[1])])


if __name__ == "__main__":
    run_parts(published, forecasts, averages, peer)
