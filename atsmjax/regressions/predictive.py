"""The classic predictive regressions: Kim (2024), section 5.1.2.

Each takes a panel, or anything that `read_yields` reads, and these options:

    bonds: Maturities at purchase; by default whole years.
    horizon: How long the bonds are held, a whole number of the panel's periods.
    lags: Of the Newey-West errors; by default one and a half horizons.
"""

from collections.abc import Sequence

import pandas as pd

from atsmjax.analysis.components import principal_components
from atsmjax.analysis.expectations import change_and_spread
from atsmjax.data.maturities import MaturityList, to_label
from atsmjax.data.reader import YieldSource, as_panel
from atsmjax.errors import InputError, require_count
from atsmjax.regressions import macro
from atsmjax.regressions.least_squares import Equation, collect, redundant, regress
from atsmjax.regressions.result import Regression
from atsmjax.regressions.trades import Trades

_GENERATED = "Standard errors take the estimated factors as data."
_MOST_FACTORS = 8


def fama_bliss(
    data: YieldSource, bonds: MaturityList | None = None, *, horizon: str | float = "1y", lags: int | None = None
) -> Regression:
    """Regress each bond's excess return on its forward spread: Kim (2024), (5.8). Constant premia make the slopes 0.

    Args:
        data: A panel from `read_yields`, or anything that it reads.
        bonds: The bonds' maturities; by default the whole years above the horizon, up to 10.
        horizon: How long each bond is held, which must be a whole number of periods.
        lags: The lags of the Newey-West errors; by default one and a half horizons, or more in a long sample.

    Returns:
        A `Regression` with an equation for each bond.

    Example:
        >>> from atsmjax.regressions import fama_bliss
        >>> found = fama_bliss("mcculloch-kwon", "2y,5y")
        >>> found.coefficients["estimate"].xs("forward_spread", level=1).round(2).to_dict()
        {'24m': 0.91, '60m': 1.67}
    """
    trades = Trades.of(as_panel(data), bonds, horizon, 10)
    returns = trades.excess_returns()
    spreads = trades.forward_spreads()
    lags = trades.lags(lags)
    equations = {bond: regress(returns[bond], spreads[bond].to_frame("forward_spread"), lags) for bond in returns}
    return collect(trades.panel, "Fama-Bliss regressions", equations, trades.notes(lags))


def campbell_shiller(
    data: YieldSource, bonds: MaturityList | None = None, *, horizon: str | float = "1y", lags: int | None = None
) -> Regression:
    """Regress the change in each bond's yield on its spread times `horizon / (maturity - horizon)`.

    Constant premia make the slopes 1, which is what the tests test. The slope in Kim (2024), (5.9), is 1 less this one.

    Args:
        data: A panel from `read_yields`, or anything that it reads.
        bonds: The bonds' maturities; by default the whole years above the horizon, up to 10.
        horizon: How long each bond is held, which must be a whole number of periods.
        lags: The lags of the Newey-West errors; by default one and a half horizons, or more in a long sample.

    Returns:
        A `Regression` with an equation for each bond.

    Example:
        >>> from atsmjax.regressions import campbell_shiller
        >>> found = campbell_shiller("mcculloch-kwon", "5y,10y")
        >>> found.coefficients["estimate"].xs("spread", level=1).round(2).to_dict()
        {'60m': -1.66, '120m': -2.56}
    """
    trades = Trades.of(as_panel(data), bonds, horizon, 10)
    changes, spreads = map(trades.table, change_and_spread(*trades.observed(), trades.lives))
    lags = trades.lags(lags)
    equations = {bond: regress(changes[bond], spreads[bond].to_frame("spread"), lags, null=1.0) for bond in changes}
    return collect(
        trades.panel, "Campbell-Shiller regressions", equations, [*trades.notes(lags), "Slopes are tested against 1."]
    )


def cochrane_piazzesi(
    data: YieldSource, bonds: MaturityList | None = None, *, horizon: str | float = "1y", lags: int | None = None
) -> Regression:
    """Regress the bonds' average excess return on all their forward rates, then each bond's on that fit.

    Args:
        data: A panel from `read_yields`, or anything that it reads.
        bonds: The bonds' maturities; by default the whole years above the horizon, up to 5.
        horizon: How long each bond is held, which must be a whole number of periods.
        lags: The lags of the Newey-West errors; by default one and a half horizons, or more in a long sample.

    Returns:
        A `Regression` with the equation `average` and one for each bond. Its `series` include the factor `cp`.

    Example:
        >>> from atsmjax.regressions import cochrane_piazzesi
        >>> cochrane_piazzesi("mcculloch-kwon").statistics["r2"].round(2).to_dict()
        {'average': 0.21, '24m': 0.24, '36m': 0.21, '48m': 0.2, '60m': 0.2}
    """
    trades = Trades.of(as_panel(data), bonds, horizon, 5)
    returns = trades.excess_returns()
    lags = trades.lags(lags)
    average, notes = _on_forwards(trades, lags)
    factor = average.fitted.to_frame("cp")
    equations = {"average": average} | {bond: regress(returns[bond], factor, lags) for bond in returns}
    return collect(
        trades.panel, "Cochrane-Piazzesi regressions", equations, [*trades.notes(lags), *notes, _GENERATED], factor
    )


def ludvigson_ng(
    data: YieldSource,
    bonds: MaturityList | None = None,
    *,
    horizon: str | float = "1y",
    lags: int | None = None,
    n_factors: int | None = None,
    growth: str | Sequence[str] | None = None,
) -> Regression:
    """Regress excess returns on the factor `cp` and principal components of the series: Kim (2024), (5.10).

    Args:
        data: A panel with `series`, from `read_yields`.
        bonds: The bonds' maturities; by default the whole years above the horizon, up to 5.
        horizon: How long each bond is held, which must be a whole number of periods.
        lags: The lags of the Newey-West errors; by default one and a half horizons, or more in a long sample.
        n_factors: The number of components; by default 8, or as many as there are series.
        growth: Names or patterns of the series to take as growth rates over a year.

    Returns:
        A `Regression` with the equation `average` and one for each bond. Its Wald tests are of the components.

    Example:
        >>> import atsmjax as aj
        >>> from atsmjax.regressions import ludvigson_ng
        >>> short = aj.read_yields(maturities="1m").to_frame()
        >>> yields = aj.read_yields(series=short.ewm(halflife=60).mean().set_axis(["trend"], axis=1))
        >>> ludvigson_ng(yields).statistics["r2"].round(2).to_dict()
        {'average': 0.22, '24m': 0.25, '36m': 0.22, '48m': 0.21, '60m': 0.21}
    """
    trades = Trades.of(as_panel(data), bonds, horizon, 5)
    series, notes = macro.predictors(trades.panel, growth)
    returns = trades.excess_returns()
    lags = trades.lags(lags)
    factors, share = _components(series, min(_MOST_FACTORS, series.shape[1]) if n_factors is None else n_factors)
    average, on_forwards = _on_forwards(trades, lags)
    regressors = pd.concat([average.fitted.rename("cp"), factors], axis=1)
    outcomes = {"average": returns.mean(axis=1, skipna=False), **dict(returns.items())}
    equations = {name: regress(outcome, regressors, lags, factors.columns) for name, outcome in outcomes.items()}
    notes += [
        *on_forwards,
        f"The factors explain {share:.0%} of the {series.shape[1]} standardised series. {_GENERATED}",
        "The Wald tests are of the macro factors. With persistent ones they reject too often; see the spanning test.",
    ]
    return collect(trades.panel, "Ludvigson-Ng regressions", equations, [*trades.notes(lags), *notes], regressors)


def _on_forwards(trades: Trades, lags: int) -> tuple[Equation, list[str]]:
    short = trades.yields()[to_label(trades.horizon)]
    forwards = trades.forward_spreads().add(short, axis=0).add_prefix("forward_")
    predictors = pd.concat([short.rename(f"yield_{short.name}"), forwards], axis=1)
    dropped = redundant(predictors)
    equation = regress(trades.excess_returns().mean(axis=1, skipna=False), predictors.drop(columns=dropped), lags)
    note = (
        f"Left out, as they follow from the shorter rates: {', '.join(dropped)}. If the source has the interpolated "
        "yields, ask for them with --maturities."
    )
    return equation, [note] * bool(dropped)


def _components(series: pd.DataFrame, count: int) -> tuple[pd.DataFrame, float]:
    """Give principal components with unit variance, on the dates that have every series; and the share of the
    variance that they explain.
    """
    require_count("n_factors", count)
    complete = series.dropna()
    if count > series.shape[1]:
        raise InputError(f"n_factors is {count}, but there are only {series.shape[1]} series.")
    if len(complete) <= count or (complete.nunique() < 2).any():
        raise InputError(f"The series do not all vary on the {len(complete)} dates that have them all. Leave some out.")
    standard = (complete - complete.mean()) / complete.std()
    factors = (standard @ principal_components(standard.to_numpy(), count).T).rename(columns=lambda i: f"f{i + 1}")
    if factors.std().min() < 1e-7:
        raise InputError(f"The series move in fewer than {count} independent ways. Lower n_factors.")
    return (factors / factors.std()).reindex(series.index), float(factors.var().sum() / series.shape[1])
