"""How chains that fall short of convergence go on: the remedies that a user would try, within a budget."""

import math

import numpy as np

from atsmjax.analysis import chains
from atsmjax.estimation.samplers.nuts import ContinuedChain, Record
from atsmjax.estimation.samplers.whitening import Whitening

# With fewer draws in all, even independent ones often miss the criteria.
FEWEST_DRAWS = 2000
# A run's better whitening about doubles this, to where R-hat is mostly within its limit for every parameter.
_WANTED_ESS = 550
_MOST_THINNING = 20
# The most that a better whitening is likely to multiply the effective size by.
_MOST_GAIN = 3
_HIGHEST_TARGET = 0.995
# Of the step that the plan expects.
_LEAST_SHARE_OF_STEP = 0.6


def continuation(
    record: Record, entries: np.ndarray, target_accept: float, may_raise_target: bool, budget: float
) -> ContinuedChain | None:
    """Plan the next run from the last one's `record` and free `entries`, both by chain and draw.

    Give nothing if that run converged, or if a run that could converge would take more gradients than the `budget`.
    """
    found = chains.diagnose(entries)
    rhat = np.nan_to_num(found["rhat"], nan=np.inf).max()
    least_ess = np.nan_to_num(np.minimum(found["ess_bulk"], found["ess_tail"])).min()
    is_mixed = rhat <= chains.MOST_RHAT and least_ess >= chains.LEAST_ESS
    divergent = record["n_divergent"].sum() / record["n_transitions"].sum()
    is_smooth = divergent <= chains.MOST_DIVERGENT
    if record["lp"].size < FEWEST_DRAWS or (is_mixed and (is_smooth or not may_raise_target)):
        return None
    target = target_accept
    if may_raise_target and divergent > chains.MOST_DIVERGENT / 2:
        target = max(min(1 - (1 - target_accept) / (2 if is_smooth else 4), _HIGHEST_TARGET), target_accept)
    earlier = int(record["n_transitions"].max())
    # Over the usual range, the leapfrog step goes with about the cube root of the rate of rejection.
    shrinkage = ((1 - target) / (1 - target_accept)) ** (1 / 3)
    cost = record["n_steps"].sum() / earlier / shrinkage
    wanted = math.ceil(earlier * max(_WANTED_ESS / max(least_ess, 1.0), 1.0 if is_mixed else 1.5))
    thinning = min(wanted, _MOST_THINNING, int(budget / cost))
    hoped_for = _MOST_GAIN * least_ess * thinning / earlier
    if thinning < earlier + (not is_mixed) or hoped_for < chains.LEAST_ESS:
        return None
    least_step = _LEAST_SHARE_OF_STEP * shrinkage * float(np.median(record["step_size"]))
    return ContinuedChain(record["point"][:, -1], target, thinning, least_step)


def pooled_whitening(record: Record, earlier: Whitening) -> Whitening:
    """Fit a whitening to all the chains' draws.

    Their covariance lengthens the moves along a slow direction, but makes NUTS diverge where that direction narrows.
    Matching the gradients does the opposite, so this is halfway between the two.
    """
    points = record["point"].reshape(-1, len(earlier.centre))
    return earlier.matching_gradients(points, record["gradient"].reshape(points.shape)).halfway_to_spread(points)
