"""Prices in the fiscal-limit model at any level of debt, from a fit or from one of the paper's calibrations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.core.fitted import fitted_model, is_fit
from atsmjax.core.parameters import ParameterSpace
from atsmjax.data.maturities import MaturityList, to_months
from atsmjax.errors import InputError, require_count
from atsmjax.models.credit.fiscal_limit import findings
from atsmjax.models.credit.fiscal_limit.economy import FISCAL
from atsmjax.models.credit.fiscal_limit.inputs import whole_quarters
from atsmjax.models.credit.fiscal_limit.model import FiscalLimit
from atsmjax.runtime.hardware import on_host


@on_host()
def spread_curve(
    source: Any,
    spaces: Any = findings.SPACES,
    *,
    date: object = None,
    maturities: MaturityList = "1y,2y,3y,5y,10y",
    params: Mapping[str, Any] | None = None,
    paths: int = 0,
    seed: int = 0,
) -> pd.DataFrame:
    """Show how CDS premia and default probabilities rise as debt nears the fiscal limit. Only debt varies.

    Args:
        source: A fit, or a model such as `FiscalLimit(country="japan")` for the paper's estimates.
        spaces: The limit less the debt, in percent of the limit.
        date: Hold all else as on this date of a fit; by default as in the steady state.
        maturities: Labels or numbers of months.
        params: Values that replace the source's, by name.
        paths: Price by Monte Carlo with this many, rounded up to ten thousands, and not by the approximation.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        A table by fiscal space and maturity: `cds_bp`, `cds_without_premia_bp`, and in percent the
        `default_probability`, the `risk_neutral_default_probability` and the `risk_free_yield`.

    Example:
        >>> import atsmjax as aj
        >>> curve = aj.spread_curve(aj.FiscalLimit(country="japan"), [20, 0], maturities="5y")
        >>> curve["cds_bp"].round().tolist()
        [1.0, 133.0]
    """
    fitted = fitted_model(source) if is_fit(source) else None
    model = fitted.model if fitted else source
    if not isinstance(model, FiscalLimit):
        raise InputError(f"This needs the fiscal-limit model or a fit of it, not {source!r}.")
    require_count("paths", paths, 0)
    require_count("seed", seed, 0)
    quarters = tuple(round(to_months(label) / 3) for label in whole_quarters("maturities", maturities))
    if not quarters:
        raise InputError("maturities is empty.")
    state = None
    if date is not None:
        if fitted is None:
            raise InputError("A date needs a fit. A calibration has only its steady state.")
        state = fitted.smoothed_mean[fitted.row_of(date), len(FISCAL) :]
    space = ParameterSpace(model.economic_parameters, params)
    entries = space.flatten(fitted.params if fitted else model.published)
    space.require_admissible(entries)
    blocks = space.assemble(entries)
    table = findings.spread_curve(blocks, model.approximation, state, _spaces(spaces), quarters, paths, seed)
    if table.cds_bp.isna().any() or (table.cds_bp < 0).all():
        raise InputError(findings.why_invalid(blocks) or "The approximation fails at these parameters.")
    return table


def _spaces(given: Any) -> np.ndarray:
    try:
        spaces = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        spaces = np.array([])
    if spaces.ndim != 1 or not len(spaces) or not (np.isfinite(spaces) & (spaces < 100)).all():
        raise InputError(f"spaces must be one or more numbers below 100, in percent of the limit, not {given!r}.")
    return spaces
