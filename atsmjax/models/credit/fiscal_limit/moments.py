"""What section 4.2 calibrates from the sample's moments and from a regression of the surplus, and how precisely."""

import numpy as np
import pandas as pd

from atsmjax.core.description import Constants
from atsmjax.data.instruments import InstrumentPanel
from atsmjax.data.panel import Panel, columns, with_columns
from atsmjax.errors import InputError
from atsmjax.models.credit.fiscal_limit.countries import CALIBRATED
from atsmjax.models.credit.fiscal_limit.economy import MACRO, QUARTERS
from atsmjax.models.credit.fiscal_limit.inputs import FEWEST_DATES, SERIES, accounts

# Accounts that obey the model's identities exactly would have no density.
_LEAST_ACCOUNT_SD = (0.05, 0.05, 0.4)
_MOST_SURPLUS_PERSISTENCE = 0.98
_BLOCKS = 12


def calibrate(panel: InstrumentPanel, annual_rates: bool) -> Constants:
    table = _observations(panel, annual_rates)
    complete = table.dropna(subset=["surplus", "last_surplus", "last_output"])
    if min(len(complete), table.count().min()) < FEWEST_DATES - 2:
        raise InputError(
            f"The fiscal-limit model needs about {FEWEST_DATES} consecutive quarters with all of {', '.join(SERIES)}."
        )
    found = _moments(table)
    for name in (name for name, sd in zip(SERIES, found["macro_sd"], strict=False) if not sd > 1e-8):
        raise InputError(f"{name} grows at a constant rate, so its shocks have no variance.")
    return found | {"first_growth": table[list(MACRO)].mean().to_numpy()}


def sampling_errors(panel: InstrumentPanel, annual_rates: bool) -> Constants:
    """Give the calibration's responses to independent errors, by a jackknife that leaves out runs of quarters.

    One more error is the bias of least squares in the surplus's persistence, by Kendall's formula.
    """
    table = _observations(panel, annual_rates).dropna(how="all")
    each = [_moments(table.drop(block)) for block in np.array_split(table.index.to_numpy(), _BLOCKS)]
    found = {}
    for name in each[0]:
        values = np.stack([one[name] for one in each], axis=-1)
        mean = values.mean(axis=-1, keepdims=True)
        bias = (1 + 3 * mean) / table.surplus.count() * (name == "surplus_persistence")
        found[name] = np.concatenate([np.sqrt((_BLOCKS - 1) / _BLOCKS) * (values - mean), bias], axis=-1)
    return found


def _observations(panel: InstrumentPanel, annual_rates: bool) -> pd.DataFrame:
    """Give each quarter's part in the moments. The interest's equation needs yields, and so skips the history."""
    bonds = [column for column, quote in enumerate(panel.quotes) if quote.instrument != "cds"]
    known = pd.DataFrame(accounts(_with_history(panel), annual_rates), columns=[*MACRO, "surplus", "interest", "debt"])
    yields = pd.DataFrame(panel.values[:, bonds], known.index[-len(panel.dates) :]).mean(axis=1).ffill().bfill()
    last = known.shift()
    decay = CALIBRATED["coupon_decay"]
    nominal_growth = known[list(MACRO[1:])].sum(axis=1, skipna=False)
    return known.assign(
        last_surplus=last.surplus,
        last_output=last[MACRO[1]],
        interest_error=known.interest - decay * last.interest - (1 - decay) * yields.shift(),
        debt_error=QUARTERS * known.debt.diff() + nominal_growth + known.surplus - known.interest,
    )


def _with_history(panel: InstrumentPanel) -> Panel:
    if (history := panel.history) is None:
        return panel
    series = np.vstack([columns(part, SERIES)[:, -len(SERIES) :] for part in (history, panel)])
    blank = panel.blank(pd.DatetimeIndex(history.dates.append(panel.dates)), panel.source)
    return with_columns(blank, np.hstack([blank.values, series]), SERIES)


def _moments(table: pd.DataFrame) -> Constants:
    rows = table[["surplus", "last_surplus", "last_output"]].dropna().to_numpy()
    rows = rows - rows.mean(axis=0)
    slopes = np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]
    slopes[0] = np.clip(slopes[0], -_MOST_SURPLUS_PERSISTENCE, _MOST_SURPLUS_PERSISTENCE)
    residuals = pd.Series(rows[:, 0] - rows[:, 1:] @ slopes), table.interest_error, table.debt_error
    inflation = table.inflation.mean()
    found = {
        "mean_debt": 100 * np.exp(table.debt.mean() / 100),
        # As the paper does for Japan.
        "mean_inflation": inflation if inflation > 0 else 1.0,
        "macro_sd": table[list(MACRO)].std(),
        "surplus_persistence": slopes[0],
        "surplus_on_growth": slopes[1],
        "account_sd": np.fmax([(each**2).mean() ** 0.5 for each in residuals], _LEAST_ACCOUNT_SD),
    }
    return {name: np.array(value, float) for name, value in found.items()}
