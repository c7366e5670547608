"""What a fit of `fiscal-limit` adds at its optimum: the errors of its calibration, and a profile of its limit."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from atsmjax.core.capabilities import Starts, having
from atsmjax.core.model import Model
from atsmjax.core.optimum import Amendment, Maximum, Optimum
from atsmjax.core.parameters import ParameterSpace, Params

# In log likelihood: a gain that shows another optimum, and a loss beyond which one is looked for.
_GAIN = 0.01
_FAR = 20.0


def amendment(model: Model, optimum: Optimum, responses: Params, name: str, values: Sequence[float]) -> Amendment:
    """Cover the calibration's sampling errors, and show the first key state at these `values` of a parameter.

    The errors enter by Murphy and Topel's correction for two steps, which takes those of the steps as independent.

    Args:
        responses: Those of the calibrated blocks to independent standard normal errors, which are on a last axis.
    """
    space = optimum.space
    usual = ParameterSpace(model.parameters(optimum.data), model.default_fixed(optimum.data))
    # An entry that the user has freed, or fixed at another value, has no error.
    is_calibrated = ~np.array(space.is_free) & (space.fixed_values == usual.fixed_values)
    root = np.nan_to_num(space.responses(responses)) * is_calibrated[:, None]
    errors, notes, tables = None, [], {}
    if root.any():
        errors = root + optimum.response(root)
        notes.append(
            "The fixed parameters that have a standard error are sample moments. All errors and bands cover theirs."
        )
    if space.is_free[index := space.names.index(name)] and len(space.free) > 1:
        table = tables[f"Along the profile of {name}"] = _table(model, optimum, index, values)
        if (gain := -table.loglik_lower_by.min()) > 0:
            notes.append(f"At another {name} the log likelihood is {gain:.3g} higher. Fit again with more starts.")
    return Amendment(errors, tuple(notes), tables)


def _table(model: Model, optimum: Optimum, index: int, values: Sequence[float]) -> pd.DataFrame:
    key = model.key_states[0]
    rows = {}
    for entries, loglik in sorted(_profile(model, optimum, index, values), key=lambda one: one.entries[index]):
        series = optimum.smoothed_states(entries)[:, model.state_names.index(key)]
        loss = round(optimum.best.loglik - loglik, 2)
        rows[f"{entries[index]:.3g}"] = loss, series.mean().round(1), series[-1].round(1)
    return pd.DataFrame.from_dict(rows, "index", float, ["loglik_lower_by", f"mean_{key}", f"last_{key}"])


def _profile(model: Model, optimum: Optimum, index: int, values: Sequence[float]) -> list[Maximum]:
    """Give the highest verified maximum at each value, if any is found.

    Each side goes outward from the fit. Far from it another optimum may be higher, so the model's own starts are tried
    at the last value, and the best of them is followed inward for as long as it is.
    """
    top = optimum.best
    best: dict[float, Maximum] = {}

    def improves(tries: Iterable[tuple[float, np.ndarray]]) -> bool:
        starts = [(value, np.where(np.arange(len(start)) == index, value, start)) for value, start in tries]
        has_improved = False
        for (value, _), point in zip(starts, optimum.held_maxima(index, [start for _, start in starts]), strict=True):
            if point and (value not in best or point.loglik >= best[value].loglik + _GAIN):
                best[value], has_improved = point, True
        return has_improved

    def outermost(side: list[float]) -> Maximum:
        return next((best[value] for value in reversed(side) if value in best), top)

    estimate = top.entries[index]
    sides = [sorted((v for v in values if sign * (v - estimate) > 0), reverse=sign < 0) for sign in (-1, 1)]
    for step in range(max(map(len, sides))):
        improves((side[step], outermost(side).entries) for side in sides if step < len(side))
    for side in sides:
        if outermost(side).loglik <= top.loglik - _FAR and improves(
            (side[-1], optimum.space.flatten(start)) for start in having(Starts, model).starts(optimum.data)
        ):
            for outer, value in itertools.pairwise(reversed(side)):
                if not improves([(value, best[outer].entries)]):
                    break
    return [top, *best.values()]
