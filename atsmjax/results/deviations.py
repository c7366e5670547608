"""What the uncertainty of a fit's parameters does to its curves.

Expected rates are far from linear in the dynamics near a unit root, so the curves are priced in full at draws of the
dynamics. Everything else enters by the delta method: the other parameters are known closely, or only in combinations
that a draw of full size would not keep.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from atsmjax.analysis.quantiles import balanced_normals
from atsmjax.analysis.scenarios import covariance_root
from atsmjax.analysis.var import largest_root
from atsmjax.core.constraints import Stable, StableRoots
from atsmjax.core.parameters import ParameterSpace

Curves = dict[str, np.ndarray]
Pick = Callable[[Curves], np.ndarray]
# From rows of entries and, for each, the states: the curves, with the rows first.
Pricer = Callable[[np.ndarray, np.ndarray], Curves]

# A step of the parameters, in standard errors, over which everything is linear.
STEP = 1e-4
# Expectations explode if a shock is expected to be more than so many times as large after ten years.
MOST_GROWTH = 2.0
_PAIRS = 100
_LEAST_ADMISSIBLE = 0.25
# A direction belongs to the dynamics if it moves the fitted rates by less than this share of the most that any does.
_NO_EFFECT = 1e-3


class NormalEstimates(NamedTuple):
    """The `entries`, and a `root` of their covariance with a column for each independent direction.

    Their dynamics have so many `periods_per_year`.
    """

    space: ParameterSpace
    entries: np.ndarray
    root: np.ndarray
    periods_per_year: int

    @staticmethod
    def of(space: ParameterSpace, entries: np.ndarray, covariance: np.ndarray, per_year: int) -> "NormalEstimates":
        """Entries without a standard error stay where they are."""
        return NormalEstimates(space, entries, covariance_root(np.nan_to_num(covariance)), per_year)

    def projection_on_dynamics(self, of_fitted: np.ndarray) -> np.ndarray:
        """Project on the directions that move neither the fitted rates, at given states, nor an entry with a bound."""
        effects = of_fitted.reshape(len(of_fitted), -1).astype(float)
        moved = effects @ effects.T
        moved /= np.linalg.eigvalsh(moved)[-1] or 1.0
        for _, layout, constraint, span in self.space.blocks:
            if constraint.folds(layout.size).any():
                moved += sum(np.outer(row, row) / (row @ row) for row in self.root[span] if row.any())
        sizes, directions = np.linalg.eigh(moved)
        free = directions[:, sizes < _NO_EFFECT**2]
        return free @ free.T

    def admit(self, changes: np.ndarray) -> np.ndarray:
        """Tell for each change of the entries whether a stationary VAR still is, and any other does not explode.

        A root's estimate is far from normal above one, where the data would rule out what its normal tail allows.
        """
        entries = np.vstack([self.entries, self.entries + changes])
        kept = np.ones(len(changes), bool)
        explosive = MOST_GROWTH ** (1 / (10 * self.periods_per_year))
        for name, layout, constraint, span in self.space.blocks:
            is_stationary = isinstance(constraint, Stable | StableRoots)
            if isinstance(constraint, StableRoots):
                kept &= np.abs(entries[1:, span]).max(axis=1) < 1
            elif is_stationary or (name == "transition" and len(layout.shape) == 2):
                roots = np.asarray(largest_root(np.array([layout.assemble(row) for row in entries[:, span]])))
                kept &= roots[1:] < (1 if is_stationary else max(roots[0], explosive))
        return kept

    def with_normal_intercept(self, changes: np.ndarray) -> np.ndarray:
        """Move a stationary VAR's `mean` so that its intercept is normal.

        The mean itself is far from normal: the slower the root, the less the data say about it.
        """
        blocks = {block.name: block for block in self.space.blocks}
        if not {"mean", "transition"} <= set(blocks):
            return changes
        _, layout, constraint, span = blocks["transition"]
        of_mean = blocks["mean"].span
        if not isinstance(constraint, Stable | StableRoots) or layout.shape != blocks["mean"].layout.shape * 2:
            return changes
        reversion = np.eye(layout.shape[0]) - layout.assemble(self.entries[span])
        drawn = reversion - np.array([layout.assemble(change[span]) for change in changes])
        moved = changes.copy()
        moved[:, of_mean] = np.linalg.solve(drawn, (changes[:, of_mean] @ reversion.T)[..., None])[..., 0]
        return moved * self.root.any(axis=1)


class Deviations(NamedTuple):
    """Draws of the change in each curve.

    Attributes:
        at_given_states: The changes with the states held, as draws by the states that were priced by columns.
        mixing: For affine curves, the weights that give each date from those states.
        through_states: What one standard error in each direction does by moving the states, if they move at all.
        normals: Each draw's standard normal coordinates.
        dynamics: The change of the entries that is priced in full, for each draw.
        is_rough: Whether too few draws of the dynamics were admissible, so that the delta method stands in.
    """

    at_given_states: Curves
    mixing: np.ndarray | None
    through_states: Curves
    normals: np.ndarray
    dynamics: np.ndarray
    is_rough: bool = False

    def of(self, pick: Pick) -> np.ndarray:
        """Give draws by dates by columns, for a curve or a difference of curves."""
        draws = _on_dates(self.mixing, pick(self.at_given_states))
        return draws + _combined(self.normals, pick(self.through_states)) if self.through_states else draws


def deviations(
    estimates: NormalEstimates, price: Pricer, states: np.ndarray, state_slopes: np.ndarray, *, is_affine: bool
) -> Deviations:
    """Draw the changes of the curves at these `states`, which move by `state_slopes` in each direction.

    Affine curves are priced only at zero and at each unit vector.
    """
    entries, root = estimates.entries, estimates.root
    size = states.shape[1]
    priced = np.eye(size + 1, size, -1) if is_affine else states
    mixing = np.column_stack([1 - states.sum(axis=1), states]) if is_affine else None
    base = {name: values[0] for name, values in price(entries[None], priced[None]).items()}

    def changes(of_entries: np.ndarray, of_states: np.ndarray | float = 0.0) -> Curves:
        found = price(entries + of_entries, np.broadcast_to(priced + of_states, (len(of_entries), *priced.shape)))
        with np.errstate(all="ignore"):
            return {name: (found[name] - base[name]).astype(np.float32) for name in base}

    def slopes(of_states: np.ndarray | float) -> Curves:
        found = changes(STEP * root.T, STEP * of_states)
        return {name: np.nan_to_num(values / STEP, posinf=0.0, neginf=0.0) for name, values in found.items()}

    direct = slopes(0.0)
    if not state_slopes.any():
        through_states = {}
    elif is_affine:
        through_states = {name: (state_slopes @ (at[1:] - at[0])).astype(np.float32) for name, at in base.items()}
    else:
        through_states = {name: total - direct[name] for name, total in slopes(state_slopes).items()}
    normals = balanced_normals(_PAIRS, root.shape[1])
    of_dynamics = normals @ estimates.projection_on_dynamics(_on_dates(mixing, direct["fitted"]))
    dynamics = of_dynamics @ root.T

    def by_delta_method(is_rough: bool) -> Deviations:
        linear = {name: _combined(normals, values) for name, values in direct.items()}
        return Deviations(linear, mixing, through_states, normals, dynamics, is_rough)

    if not dynamics.any():
        return by_delta_method(False)
    if len(kept := np.flatnonzero(estimates.admit(dynamics))) < _LEAST_ADMISSIBLE * len(normals):
        return by_delta_method(True)
    moves = estimates.with_normal_intercept(dynamics[kept])
    full = changes(moves)
    is_priced = np.all([(np.isfinite(full[name]) | np.isnan(base[name])).all(axis=(1, 2)) for name in base], axis=0)
    if len(kept := kept[is_priced]) < _LEAST_ADMISSIBLE * len(normals):
        return by_delta_method(True)
    rest = (normals - of_dynamics)[kept]
    drawn = {name: full[name][is_priced] + _combined(rest, direct[name]) for name in base}
    return Deviations(drawn, mixing, through_states, normals[kept], moves[is_priced])


def _combined(weights: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    return np.tensordot(weights.astype(slopes.dtype), slopes, 1)


def _on_dates(mixing: np.ndarray | None, values: np.ndarray) -> np.ndarray:
    return values if mixing is None else mixing.astype(values.dtype) @ values
