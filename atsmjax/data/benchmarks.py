"""Telling when rates that nothing describes may be the par yields of benchmark bonds."""

from dataclasses import replace

import numpy as np

from atsmjax.data.maturities import to_label
from atsmjax.data.panel import YieldPanel, reading_of
from atsmjax.errors import InputError

# Terms at which governments issue. A fitted curve also has points between them.
_BENCHMARK_MONTHS = {1, 1.5, 2, 3, 4, 6, 12, 24, 36, 60, 84, 120, 180, 240, 360, 480, 600}
_LONG_BOND_MONTHS = 360
_LARGEST_MOVE = 0.25


def require_known_kind(panel: YieldPanel) -> None:
    """Ask what the rates are if they look like quotes of benchmarks, and the answer matters."""
    if not reading_of(panel).kind_assumed or not set(panel.months) <= _BENCHMARK_MONTHS or len(panel.months) < 2:
        return
    # Treasuries publish whole basis points, and dealers' screens, which have the long bond, one more digit.
    steps = panel.values * (1000 if panel.months[-1] >= _LONG_BOND_MONTHS else 100)
    if np.nanmax(np.abs(steps - steps.round())) > 1e-3:
        return
    try:
        zeros = replace(panel, kind="par", compounding="semiannual").to_zero().values
    except InputError:
        return
    moves = np.nan_to_num(np.abs(zeros - panel.values))
    row, column = np.unravel_index(moves.argmax(), moves.shape)
    if moves[row, column] > _LARGEST_MOVE:
        raise InputError(
            f"Are the rates in {panel.source} par yields? The data do not say, but they look like quotes of benchmark "
            f"bonds, and that would move the {to_label(panel.months[column])} zero-coupon yield of "
            f"{panel.dates[row]:%Y-%m-%d} by {100 * moves[row, column]:.0f} bp. Pass --rate-kind par for yields to "
            "maturity, such as constant-maturity Treasury rates, or --rate-kind zero (in Python, rate_kind=)."
        )
