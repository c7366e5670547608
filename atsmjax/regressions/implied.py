"""The Campbell-Shiller slopes that a fitted model implies, which Dai and Singleton (2002) compare with the data's."""

from typing import Any

import numpy as np
import pandas as pd

from atsmjax.analysis.expectations import population_slopes, sample_slopes
from atsmjax.data.maturities import MaturityList
from atsmjax.data.reader import as_panel
from atsmjax.errors import require_count, require_share
from atsmjax.regressions.predictive import campbell_shiller
from atsmjax.regressions.trades import Trades


def implied_campbell_shiller(
    fit: Any,
    bonds: MaturityList | None = None,
    *,
    horizon: str | float = "1y",
    replications: int = 1000,
    level: float = 0.9,
    seed: int = 0,
) -> pd.DataFrame:
    """Compare the data's Campbell-Shiller slopes with those that a fitted model implies.

    The model's yields have no errors, and its parameters count as known.

    Args:
        fit: A fit of a model of yields that can be simulated.
        bonds: The bonds' maturities; by default the whole years above the horizon, up to 10.
        horizon: How long each bond is held, which must be a whole number of periods.
        replications: The number of simulated samples.
        level: The share of them that lies between `lower` and `upper`.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        A table by bond: the slope in the `data`; the model's in `population`, which is NaN unless its dynamics are
        linear and stationary; and its `median`, `lower` and `upper` in simulated samples of the data's length.

    Example:
        >>> import atsmjax as aj
        >>> from atsmjax.regressions import implied_campbell_shiller
        >>> yields = aj.read_yields(start="1975", maturities="3m,1y,3y,5y,10y")
        >>> implied_campbell_shiller(aj.fit(aj.JSZ(), yields), "5y", replications=100).columns.tolist()
        ['data', 'population', 'median', 'lower', 'upper']
    """
    from atsmjax.core.fitted import require_fit
    from atsmjax.regressions import model_yields

    require_fit(fit)
    require_count("replications", replications, 2)
    require_count("seed", seed, 0)
    require_share("level", level)
    panel = fit.prepared.on_sample_dates
    trades = Trades.of(as_panel(panel), bonds, horizon, 10)
    observed = campbell_shiller(panel, trades.labels, horizon=horizon).coefficients.estimate[:, "spread"]
    grid = fit.prepared.grid(trades.needed.tolist())
    samples = model_yields.simulated(fit, grid, int(replications), seed)
    slopes = np.concatenate([sample_slopes(trades.legs(yields), trades.lives, trades.periods) for yields in samples])
    median, lower, upper = np.quantile(slopes, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
    population = np.full(len(observed), np.nan)
    if (linear := model_yields.linear(fit, grid)) is not None:
        loadings, transition, cov = linear
        population = population_slopes(trades.legs(loadings), trades.lives, transition, cov, trades.periods)
    columns = {"data": observed, "population": population, "median": median, "lower": lower, "upper": upper}
    return pd.DataFrame(columns).rename_axis("bond")
