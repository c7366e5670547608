"""What a reader should know about the data behind a split of breakeven inflation."""

import numpy as np

from atsmjax.data.sides import SIDES
from atsmjax.models.inflation.measurement import TwoCurveData
from atsmjax.models.inflation.sample import HOW_TO_GIVE

# In percentage points.
_POOR_FIT = 0.15
# An index is published a few weeks after its period, and so always lacks the last date or two.
_USUAL_DELAY = 2


def on_identification(has_index: bool, has_surveys: bool, has_latent_liquidity: bool) -> list[str]:
    if not (has_index or has_surveys):
        liquidity = " Nor can the level of the liquidity premium: the spread is taken to average zero."
        return [
            "There is no price index, so expected inflation and the inflation risk premium cannot be identified, "
            f"and are not given.{liquidity * has_latent_liquidity} {HOW_TO_GIVE}"
        ]
    if not has_index:
        return [
            "There is no price index, so the surveys alone measure inflation. Its shocks are taken to be unpriced, "
            "and the probability of deflation cannot be identified."
        ]
    return []


def on_the_index(data: TwoCurveData, has_seasons: bool) -> list[str]:
    notes = []
    if (behind := len(data.complete()) - 1 - max(np.flatnonzero(data.index.seen), default=-1)) > _USUAL_DELAY:
        notes.append(f"The last {behind} dates have no price index, so their inflation is not measured.")
    if not has_seasons and data.grid.periods_per_year == 12:
        notes.append("The seasons of real yields are not modelled. That takes an index that is not adjusted.")
    return notes


def on_the_fit(error_sd: np.ndarray) -> list[str]:
    return [
        f"The {side} yields have errors of {100 * sd:.0f} bp, so their parts are doubtful. "
        "Try more factors, or fewer maturities: the curve that has more of them bends the factors its way."
        for side, sd in zip(SIDES, error_sd, strict=True)
        if sd > _POOR_FIT
    ]
