"""Whether series predict bond returns beyond the curve's principal components."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from atsmjax.analysis.components import principal_components
from atsmjax.analysis.spanning import Statistics, under_the_null
from atsmjax.data.maturities import MaturityList
from atsmjax.data.reader import YieldSource, as_panel
from atsmjax.errors import InputError, require_count, require_flag
from atsmjax.regressions import macro
from atsmjax.regressions.least_squares import Equation, collect, regress
from atsmjax.regressions.result import Regression
from atsmjax.regressions.trades import Trades

_LEVEL = 0.05


def spanning_test(
    data: YieldSource,
    bonds: MaturityList | None = None,
    *,
    horizon: str | float = "1y",
    lags: int | None = None,
    n_components: int = 3,
    growth: str | Sequence[str] | None = None,
    replications: int = 5000,
    bias_correction: bool = True,
    seed: int = 0,
) -> Regression:
    """Test whether the panel's series add to the curve's components in predicting the bonds' average excess return, by
    the bootstrap of Bauer and Hamilton (2018).

    Args:
        data: A panel with `series`, from `read_yields`.
        bonds: The bonds' maturities; by default the whole years above the horizon, up to 10.
        horizon, lags, growth: As for `ludvigson_ng`.
        n_components: The number of the curve's principal components.
        replications: The number of bootstrap samples.
        bias_correction: Make the bootstrap's VARs more persistent, by the bias of least squares.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        A `Regression`. The verdict is `bootstrap_p_value` in its `statistics`.

    Example:
        >>> import atsmjax as aj
        >>> from atsmjax.regressions import spanning_test
        >>> short = aj.read_yields(maturities="1m").to_frame()
        >>> yields = aj.read_yields(series=short.ewm(halflife=60).mean().set_axis(["trend"], axis=1))
        >>> "bootstrap_p_value" in spanning_test(yields, replications=200).statistics
        True
    """
    require_count("n_components", n_components)
    require_count("replications", replications, 19)
    require_count("seed", seed, 0)
    require_flag("bias_correction", bias_correction)
    trades = Trades.of(as_panel(data), bonds, horizon, 10)
    series, notes = macro.predictors(trades.panel, growth)
    yields = trades.yields()
    lags = trades.lags(lags)
    dates = _unbroken(pd.concat([yields, series], axis=1))
    curve = trades.panel.to_frame().loc[dates].dropna(axis=1)
    if curve.shape[1] < n_components:
        raise InputError(f"n_components is {n_components}, but only {curve.shape[1]} maturities have no gaps.")
    if curve.shape[1] < len(trades.panel.months):
        notes.append(f"The components are those of the yields without gaps: {', '.join(curve.columns)}.")
    components = (curve @ principal_components(curve.to_numpy(), n_components).T).rename(columns=lambda i: f"pc{i + 1}")
    for name in series.columns.intersection(["constant", "average", *components.columns]):
        raise InputError(f"Rename the series {name}: the regression has a term of that name.")

    returns = trades.excess_returns().mean(axis=1, skipna=False)[dates[: -trades.periods]].reindex(dates)
    full = regress(returns, components.join(series), lags, series.columns)
    bought, sold, short = trades.legs(np.eye(yields.shape[1]))
    trade = np.stack([trades.excess(bought, 0 * sold, short), trades.excess(0 * bought, sold, 0 * short)], axis=1)
    null = under_the_null(
        components.to_numpy(),
        series.loc[dates].to_numpy(),
        yields.loc[dates].to_numpy(),
        trade=trade.mean(axis=2),
        horizon=trades.periods,
        lags=lags,
        replications=int(replications),
        corrected=bias_correction,
        rng=np.random.default_rng(seed),
    )
    added_r2 = full.statistics["r2"] - regress(returns, components, lags).statistics["r2"]
    notes.append(
        f"The average return of {', '.join(trades.labels)}, with data from {dates[0].date()} to {dates[-1].date()}. "
        f"{replications} {'bias-corrected ' * bias_correction}bootstrap samples, in which the series predict nothing, "
        f"give the critical values at {_LEVEL:.0%}, a {1 - _LEVEL:.0%} range for the added R2, and conventional_size: "
        f"how often the Newey-West test at {_LEVEL:.0%} rejects in them."
    )
    equation = _with_bootstrap(full, series.columns, added_r2, null)
    return collect(
        trades.panel, "Bauer-Hamilton spanning test", {"average": equation}, [*trades.notes(lags), *notes], components
    )


def _unbroken(table: pd.DataFrame) -> pd.DatetimeIndex:
    """Give the rows from the first date that has every column to the last."""
    complete = table.dropna().index
    if complete.empty:
        raise InputError("No date has all the yields and series that the test needs.")
    inside = table.loc[complete[0] : complete[-1]]
    for row, column in np.argwhere(inside.isna().to_numpy()):
        raise InputError(
            f"The bootstrap needs data without gaps, but {inside.columns[column]} is missing on "
            f"{inside.index[row].date()}. Choose a shorter sample or a lower frequency, or leave it out."
        )
    return inside.index


def _with_bootstrap(found: Equation, names: pd.Index, added_r2: float, null: Statistics) -> Equation:
    from scipy.special import chdtri

    def verdict(observed: np.ndarray | float, drawn: np.ndarray, conventional: float) -> dict[str, float]:
        return {
            "bootstrap_p_value": (1 + (drawn >= observed).sum(axis=0)) / (1 + len(drawn)),
            "bootstrap_critical": np.quantile(drawn, 1 - _LEVEL, axis=0),
            "conventional_size": (drawn > conventional).mean(axis=0),
        }

    each = verdict(found.coefficients.t[names].abs().to_numpy(), np.abs(null.t), chdtri(1, _LEVEL) ** 0.5)
    joint = verdict(found.statistics["wald"], null.wald, chdtri(len(names), _LEVEL))
    lower, upper = np.quantile(null.added_r2, [_LEVEL / 2, 1 - _LEVEL / 2])
    statistics = found.statistics | joint | {"added_r2": added_r2, "added_r2_lower": lower, "added_r2_upper": upper}
    return Equation(found.coefficients.join(pd.DataFrame(each, names)), statistics, found.fitted)
