"""Unit roots in yields, and their cointegration with macro trends: Kim (2024), section 5.4.2."""

import numpy as np
import pandas as pd

from atsmjax.data.maturities import MaturityList, parse_maturities, to_label
from atsmjax.data.panel import YieldPanel
from atsmjax.data.reader import YieldSource, as_panel
from atsmjax.errors import InputError, require_count
from atsmjax.regressions import macro
from atsmjax.regressions.least_squares import collect, regress
from atsmjax.regressions.result import Regression

_FEWEST_DATES = 20
# MacKinnon's tables end here.
_MOST_TRENDS = 5


def unit_roots(data: YieldSource, bonds: MaturityList | None = None, *, lags: int | None = None) -> pd.DataFrame:
    """Test for a unit root in each yield, in its spread over the shortest, and in each series.

    Args:
        data: A panel from `read_yields`, or anything that it reads.
        bonds: The maturities of the yields; by default all.
        lags: The lags of both tests. By default AIC chooses those of ADF, and PP takes `12 (dates / 100)^(1/4)`.

    Returns:
        A table with a row for each of them: `n_dates`, `sd`, the autoregressive `root`, and the `adf` and `pp`
        statistics with their p-values.

    Example:
        >>> from atsmjax.regressions import unit_roots
        >>> unit_roots("mcculloch-kwon", "10y")["adf_p_value"].round(2).to_dict()
        {'120m': 0.55, '120m-1m': 0.0}
    """
    panel = as_panel(data)
    yields = _yields(panel, panel.months if bonds is None else bonds)
    short = panel.to_frame().iloc[:, 0]
    spreads = yields.drop(columns=short.name, errors="ignore").sub(short, axis=0).add_suffix(f"-{short.name}")
    table = pd.concat([yields, spreads, panel.series], axis=1)
    return pd.DataFrame({name: _tests(table[name], lags) for name in table}).T.astype({"n_dates": int})


def dynamic_ols(
    data: YieldSource, bonds: MaturityList | None = None, *, leads: int | None = None, lags: int | None = None
) -> Regression:
    """Regress each yield on the panel's series by dynamic OLS, and test for a unit root in what they leave.

    Args:
        data: A panel with `series`, from `read_yields`.
        bonds: The maturities of the yields; by default the one nearest to ten years.
        leads: The series' changes on this many dates either way are regressors too; by default a year's.
        lags: The lags of the Newey-West errors; by default a year and a half.

    Returns:
        A `Regression` with an equation for each bond. Its Wald tests are of slopes of 1.

    Example:
        >>> import atsmjax as aj
        >>> from atsmjax.regressions import dynamic_ols
        >>> short = aj.read_yields(maturities="1m").to_frame()
        >>> yields = aj.read_yields(series=short.ewm(halflife=60).mean().set_axis(["trend"], axis=1))
        >>> dynamic_ols(yields).coefficients["estimate"].round(2).to_dict()
        {('120m', 'constant'): 0.86, ('120m', 'trend'): 1.2}
    """
    panel = as_panel(data)
    year = panel.periods_per_year
    trends = macro.predictors(panel, None)[0]
    leads = year if leads is None else leads
    lags = round(1.5 * year) if lags is None else lags
    require_count("leads", leads, 0)
    require_count("lags", lags, 0)
    if trends.shape[1] > _MOST_TRENDS:
        raise InputError(f"Choose at most {_MOST_TRENDS} series as trends, with --series-columns.")
    yields = _yields(panel, [min(panel.months, key=lambda months: abs(months - 120))] if bonds is None else bonds)
    changes = [trends.diff().shift(-lead).add_suffix(f"'s change at {lead:+}") for lead in range(-leads, leads + 1)]
    equations = {}
    for bond in yields:
        found = regress(yields[bond], pd.concat([trends, *changes], axis=1), lags, list(trends), null=1.0)
        coefficients = found.coefficients.iloc[: 1 + trends.shape[1]]
        fitted = coefficients.estimate.iloc[0] + trends @ coefficients.estimate.iloc[1:]
        statistics = _tests((yields[bond] - fitted).rename(bond), None, trends.shape[1]) | found.statistics
        equations[bond] = found._replace(coefficients=coefficients, statistics=statistics, fitted=fitted)
    notes = [
        f"With {leads} leads and lags of the changes, and {lags} Newey-West lags. Slopes are tested against 1.",
        "adf and pp test the residuals for a unit root. Their p-values allow for the estimated slopes.",
    ]
    return collect(panel, "Dynamic OLS of yields on trends", equations, notes)


def _yields(panel: YieldPanel, bonds: MaturityList) -> pd.DataFrame:
    labels = [to_label(months) for months in parse_maturities(bonds)]
    if absent := [label for label in labels if label not in panel.maturities]:
        raise InputError(f"The data have no yield at {', '.join(absent)}, only at {', '.join(panel.maturities)}.")
    return panel.to_frame()[labels]


def _tests(series: pd.Series, lags: int | None, n_trends: int = 0) -> dict[str, float]:
    """A residual of a regression on `n_trends` series has no constant, and other critical values."""
    from arch.unitroot import ADF, PhillipsPerron
    from statsmodels.tsa.adfvalues import mackinnonp

    values = series.loc[series.first_valid_index() : series.last_valid_index()].to_numpy(float)
    if lags is not None:
        require_count("lags", lags, 0)
    if np.isnan(values).any() or len(values) < max(_FEWEST_DATES, 3 * (lags or 0)) or np.ptp(values) == 0:
        raise InputError(
            f"A unit-root test of {series.name} needs values that vary, on at least "
            f"{max(_FEWEST_DATES, 3 * (lags or 0))} dates without a gap. Choose other dates, or leave it out."
        )
    found = {"n_dates": len(values), "sd": values.std(ddof=1), "root": np.polyfit(values[:-1], values[1:], 1)[0]}
    for name, test in (("adf", ADF), ("pp", PhillipsPerron)):
        statistic = test(values, lags, "n" if n_trends else "c").stat
        found |= {name: statistic, f"{name}_p_value": mackinnonp(statistic, "c", n_trends + 1)}
    return found
