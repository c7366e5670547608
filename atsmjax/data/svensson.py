"""Zero-coupon yields from the parameters of Svensson curves."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from atsmjax.errors import InputError
from atsmjax.nelson_siegel import nelson_siegel_loadings

PARAMETER_COLUMNS = ("BETA0", "BETA1", "BETA2", "BETA3", "TAU1", "TAU2")
DEFAULT_MONTHS = (3.0, 6.0, 12.0, 24.0, 36.0, 60.0, 84.0, 120.0)


def svensson_yields(parameters: pd.DataFrame, months: Sequence[float]) -> pd.DataFrame:
    """Continuously compounded yields in the betas' unit, with taus in years.

    Where `BETA3` is zero, or is missing along with `TAU2`, the curve is Nelson-Siegel's.
    """
    table = parameters.reindex(columns=PARAMETER_COLUMNS)
    # A holiday may be saved as a row of zeros.
    table.loc[(table.fillna(0) == 0).all(axis="columns")] = np.nan
    one_hump = (table["BETA3"] == 0) | (table["BETA3"].isna() & ~(table["TAU2"] > 0))
    table.loc[one_hump, ["BETA3", "TAU2"]] = (0.0, 1.0)
    for name in ("TAU1", "TAU2"):
        for date in table.index[table[name] <= 0]:
            raise InputError(f"{name} must be positive, but is {table.at[date, name]:g} on {date:%Y-%m-%d}.")
    values = table.to_numpy()
    years = np.asarray(months) / 12
    first, second = (nelson_siegel_loadings(years / values[:, [column]]) for column in (4, 5))
    yields = np.einsum("tmk,tk->tm", first, values[:, :3]) + second[..., 2] * values[:, [3]]
    return pd.DataFrame(yields, index=table.index, columns=list(months))


def missing_parameters(names: Sequence[str]) -> list[str]:
    needed = PARAMETER_COLUMNS if "BETA3" in names or "TAU2" in names else ("BETA0", "BETA1", "BETA2", "TAU1")
    return [name for name in needed if name not in names]
