"""Which work gets plain code. Most of a first fit is compiling, and most of a repeated one is not.

The choice depends on the job and on the fits before it in this process, and not on the clock or the cache.
"""

from typing import Any

import jax
import numpy as np

from atsmjax.runtime.hardware import Hardware

# Evaluations times dates, after which plain code has cost about as much time as optimising it would have.
_PLAIN_WORK = 1_200_000
# What a usual search takes for each free parameter, and each further start in all.
_EVALUATIONS_PER_PARAMETER = 20
_EVALUATIONS_PER_START = 80

_fitted: set[object] = set()


def claim_first_fit(likelihood: Any, hardware: Hardware) -> bool:
    """True only once in a process for each shape of the likelihood's pytree."""
    leaves, structure = jax.tree.flatten(likelihood)
    shape = structure, tuple(map(np.shape, leaves)), hardware
    is_first = shape not in _fitted
    _fitted.add(shape)
    return is_first


def plain_evaluations(hardware: Hardware, dates: int, parameters: int, starts: int, *, is_slow: bool) -> int:
    """How many evaluations of a first fit run on plain code: none, unless its search should end within them."""
    if is_slow or hardware.precision != "float64" or hardware.devices[0].platform != "cpu":
        return 0
    allowed = _PLAIN_WORK // dates
    return allowed if _EVALUATIONS_PER_PARAMETER * parameters + _EVALUATIONS_PER_START * starts < allowed else 0


def plain_for_results(*, has_search: bool, has_affine_curves: bool) -> tuple[bool, bool]:
    """Whether a fit's filtering, and its pricing, get plain code.

    Beside a search they run seldom, and beside a closed form they are most of the work. Unless the curves are affine,
    the bands price each draw.
    """
    return has_search, has_search and has_affine_curves
