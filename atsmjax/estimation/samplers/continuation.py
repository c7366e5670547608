"""How chains that fall short of convergence go on: the remedies that a user would try, within a budget."""

import dataclasses
import math

import numpy as np

from atsmjax.analysis import chains
from atsmjax.estimation.samplers.modes import Modes, can_whiten, separate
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
    record: Record, entries: np.ndarray, earlier: Whitening, target_accept: float, may_raise_target: bool, budget: float
) -> tuple[Whitening, ContinuedChain] | None:
    """Plan the next run from the last one's `record` and free `entries`, both by chain and draw.

    Give nothing if that run converged, or if a run that could converge would take more gradients than the `budget`.
    """
    found = chains.diagnose(entries)
    least_ess = np.nan_to_num(np.minimum(found["ess_bulk"], found["ess_tail"])).min()
    is_mixed = np.nan_to_num(found["rhat"], nan=np.inf).max() <= chains.MOST_RHAT and least_ess >= chains.LEAST_ESS
    divergent = record["n_divergent"].sum() / record["n_transitions"].sum()
    is_smooth = divergent <= chains.MOST_DIVERGENT
    if record["lp"].size < FEWEST_DRAWS or (is_mixed and (is_smooth or not may_raise_target)):
        return None
    target = target_accept
    if may_raise_target and divergent > chains.MOST_DIVERGENT / 2:
        target = max(min(1 - (1 - target_accept) / (2 if is_smooth else 4), _HIGHEST_TARGET), target_accept)
    last_thinning = int(record["n_transitions"].max())
    # Over the usual range, the leapfrog step goes with about the cube root of the rate of rejection.
    shrinkage = ((1 - target) / (1 - target_accept)) ** (1 / 3)
    affordable = min(_MOST_THINNING, int(budget * last_thinning * shrinkage / record["n_steps"].sum()))
    least_step = _LEAST_SHARE_OF_STEP * shrinkage * float(np.median(record["step_size"]))
    whitening = _pooled_whitening(record["point"], record["gradient"], earlier)
    wanted = math.ceil(last_thinning * max(_WANTED_ESS / max(least_ess, 1.0), 1.0 if is_mixed else 1.5))
    kernel = ContinuedChain(record["point"][:, -1], target, min(wanted, affordable), least_step)
    if "mode" not in record and not is_mixed and affordable and (numbers := separate(record["point"])) is not None:
        # How seldom the chains crossed says nothing about how they will mix once they jump.
        kernel = dataclasses.replace(kernel, thinning=1)
        return whitening, _jumping(kernel, record, numbers, whitening)
    hoped_for = _MOST_GAIN * least_ess * kernel.thinning / last_thinning
    if kernel.thinning < last_thinning + (not is_mixed) or hoped_for < chains.LEAST_ESS:
        return None
    if "mode" in record and can_whiten(record["mode"], record["point"]):
        return whitening, _jumping(kernel, record, record["mode"], whitening)
    return whitening, kernel


def _jumping(kernel: ContinuedChain, record: Record, numbers: np.ndarray, pooled: Whitening) -> ContinuedChain:
    members = [numbers == number for number in (0, 1)]
    whitenings = [_pooled_whitening(record["point"][own], record["gradient"][own], pooled) for own in members]
    modes = Modes.of(whitenings, np.mean(members, axis=(1, 2)))
    return dataclasses.replace(kernel, modes=modes, last_modes=tuple(numbers[:, -1].tolist()))


def _pooled_whitening(points: np.ndarray, gradients: np.ndarray, earlier: Whitening) -> Whitening:
    """Fit a whitening to the draws of all the chains.

    Their covariance lengthens the moves along a slow direction, but makes NUTS diverge where that direction narrows.
    Matching the gradients does the opposite, so this is halfway between the two.
    """
    points = points.reshape(-1, len(earlier.centre))
    return earlier.matching_gradients(points, gradients.reshape(points.shape)).halfway_to_spread(points)
