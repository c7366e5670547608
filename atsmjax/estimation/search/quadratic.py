"""What the derivatives at a point say: how to whiten, whether it is a maximum, and how precise it is."""

import numpy as np

from atsmjax.estimation.search.tolerances import Tolerances

STD_ERRORS = ("hessian", "opg", "sandwich")
# Coordinates are of order one. Scaling one up further than this would make rounding look like curvature.
_WIDEST = 10.0
# A coordinate within this many standard errors of its fold is on the bound.
_ON_BOUND = 0.01


class QuadraticApproximation:
    """The quadratic approximation of a log likelihood around one point.

    `information` is minus the Hessian. If it comes from differences, what is not symmetric in it shows their error.
    On the diagonal, which is symmetric anyway, their `steps` and the `third` derivatives along them show it.
    """

    def __init__(
        self,
        point: np.ndarray,
        gradient: np.ndarray,
        information: np.ndarray,
        outer: np.ndarray,
        limits: Tolerances,
        steps: np.ndarray | float = 0.0,
        third: np.ndarray | float = 0.0,
    ) -> None:
        self.point = point
        self.limits = limits
        self.gradient = gradient.astype(float)
        self.outer = outer.astype(float)
        with np.errstate(invalid="ignore"):
            self.information = (information + information.T).astype(float) / 2
            self.asymmetry = information - self.information
        self.finite = bool(np.isfinite(self.information).all() and np.isfinite(self.gradient).all())
        information = self.information if self.finite else np.eye(len(point))
        self.scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(information)), _WIDEST**-2))
        # By what share the curvature changes for each unit of a coordinate.
        self.change = np.abs(third) * self.scale**2
        self.steps = steps
        # What a coordinate with next to no slope or curvature does show is rounding, and must not lead to long steps.
        idle = np.abs(np.diag(information)) * self.scale**2 < np.sqrt(limits.flat)
        idle &= (self.gradient * self.scale) ** 2 < limits.converged * limits.flat
        information[idle] = information[:, idle] = 0.0
        self.eigenvalues, self.vectors = np.linalg.eigh(information * np.outer(self.scale, self.scale))
        reach = self.scale * np.where(idle, np.sqrt(limits.flat), 1.0)
        self.whitening = reach[:, None] * self.vectors / np.sqrt(np.maximum(abs(self.eigenvalues), limits.flat))

    @property
    def remaining_gain(self) -> float:
        """What a Newton step would add to the log likelihood."""
        return float(((self.gradient @ self.whitening) ** 2).sum() / 2) if self.finite else np.inf

    @property
    def relative_error(self) -> float:
        """The error of the Hessian relative to the curvature, in the direction where that is largest."""
        if not self.finite:
            return 0.0
        across = np.linalg.norm(self.whitening.T @ self.asymmetry @ self.whitening, 2)
        return float(max(across, np.max(self.change * self.steps) ** 2))

    @property
    def is_saddle(self) -> bool:
        return bool(self.eigenvalues[0] < self.limits.uphill)

    @property
    def is_maximum(self) -> bool:
        return self.remaining_gain < self.limits.converged and not self.is_saddle

    @property
    def verdict(self) -> str:
        if not self.finite:
            return "the derivatives are not finite at the best point found"
        if self.is_saddle:
            return "the likelihood still curves upward in some direction"
        if self.is_maximum:
            return f"the Hessian shows a maximum, and a Newton step would gain {self.remaining_gain:.0e}"
        return f"a Newton step would still add {self.remaining_gain:.2g} to the log likelihood"

    def on_bound(self, nearest_folds: np.ndarray) -> np.ndarray:
        return np.abs(self.point - nearest_folds) < _ON_BOUND * self.scale

    def unidentified(self, jacobian: np.ndarray) -> np.ndarray:
        """Which of the quantities with this Jacobian move along a direction in which the likelihood is flat."""
        scaled = jacobian * self.scale
        along_flat = np.linalg.norm(scaled @ self.vectors[:, self.eigenvalues < self.limits.flat], axis=1)
        return along_flat > 1e-3 * np.linalg.norm(scaled, axis=1)

    def covariance(self, kind: str, held: np.ndarray) -> np.ndarray:
        """Give the covariance of the coordinates, with flat directions and the `held` coordinates kept still.

        All NaN if the outer product is asked for and is singular.
        """
        moving = ~held
        scale = self.scale * moving
        eigenvalues, vectors = np.linalg.eigh(np.nan_to_num(self.information) * np.outer(scale, scale))
        curved = eigenvalues >= self.limits.flat
        root = scale[:, None] * vectors[:, curved] / np.sqrt(eigenvalues[curved])
        if kind == "hessian":
            return root @ root.T
        meat = root.T @ np.nan_to_num(self.outer) @ root
        if kind == "sandwich":
            return root @ meat @ root.T
        if np.linalg.matrix_rank(meat) < len(meat):
            return np.full_like(self.outer, np.nan)
        return root @ np.linalg.solve(meat, root.T)
