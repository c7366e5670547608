"""The bootstrap of Bauer and Hamilton (2018), in which only the curve's components predict returns.

Arrays have samples on their first axis and dates on their second.
"""

from typing import NamedTuple

import numpy as np

from atsmjax.analysis.bias.bootstrap import demeaned, resampled_var, sample_counts, slopes_of


class Statistics(NamedTuple):
    """These are, for each sample, the t statistics of the tested predictors, their Wald statistic, and the R2 that
    they add.
    """

    t: np.ndarray
    wald: np.ndarray
    added_r2: np.ndarray


def statistics(returns: np.ndarray, controls: np.ndarray, tested: np.ndarray, lags: int) -> Statistics:
    """Give the statistics of the regression on a constant, `controls` and `tested`, with Newey-West errors."""
    joined = demeaned(np.concatenate([returns[..., None], tested], axis=2))
    controls = demeaned(controls)
    left = joined - controls @ slopes_of(controls, joined)
    outcome = left[..., :1]
    predictors = left[..., 1:]
    bread = np.linalg.inv(predictors.mT @ predictors)
    estimates = bread @ (predictors.mT @ outcome)
    residuals = outcome - predictors @ estimates
    # Bartlett's weights count the windows of `lags + 1` dates that two dates share.
    totals = np.cumsum(np.pad(predictors * residuals, ((0, 0), (lags + 1, lags), (0, 0))), axis=1)
    windows = totals[:, lags + 1 :] - totals[:, : -lags - 1]
    cov = bread @ (windows.mT @ windows / (lags + 1)) @ bread
    return Statistics(
        estimates[..., 0] / np.sqrt(np.einsum("sii->si", cov)),
        (estimates.mT @ np.linalg.solve(cov, estimates))[:, 0, 0],
        (outcome**2 - residuals**2).sum(axis=(1, 2)) / (joined[..., 0] ** 2).sum(axis=1),
    )


def under_the_null(
    components: np.ndarray,
    tested: np.ndarray,
    yields: np.ndarray,
    trade: np.ndarray,
    horizon: int,
    lags: int,
    replications: int,
    corrected: bool,
    rng: np.random.Generator,
) -> Statistics:
    """The statistics of samples like this one, whose arrays have dates first.

    `components` and `tested` follow separate VARs, with the shocks of the same random dates. `yields` are their fit
    on the components plus independent normal errors. The two columns of `trade` weigh the yields on the date of
    purchase, and `horizon` dates later, to give the return.
    """
    length = len(yields)
    loadings = slopes_of(demeaned(components), demeaned(yields))
    error_sd = (demeaned(yields) - demeaned(components) @ loadings).std()
    error_root = error_sd * np.linalg.qr(trade, mode="r")
    curve, others = (resampled_var(values, corrected, rng) for values in (components, tested))
    found = []
    for count in sample_counts(replications, length):
        dates = rng.integers(length - 1, size=(count, length - 1))
        drawn = curve.paths(dates)
        legs = drawn @ (loadings @ trade) + rng.normal(size=(count, length, 2)) @ error_root
        returns = legs[:, :-horizon, 0] + legs[:, horizon:, 1]
        found.append(statistics(returns, drawn[:, :-horizon], others.paths(dates)[:, :-horizon], lags))
    return Statistics(*map(np.concatenate, zip(*found, strict=True)))
