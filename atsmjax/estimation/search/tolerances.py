"""What counts as zero in each precision. None of it depends on the unit of the data."""

from typing import NamedTuple


class Tolerances(NamedTuple):
    """Gains in log likelihood, then eigenvalues of a Hessian that is scaled to a unit diagonal."""

    explored: float
    converged: float
    polished: float
    relative_rounding: float
    flat: float
    uphill: float

    def same(self, loglik: float) -> float:
        """Optima closer than this are one."""
        return max(1e-3, self.relative_rounding * abs(loglik))


TOLERANCES = {
    "float64": Tolerances(1e-5, 1e-6, 1e-12, 0.0, 1e-10, -1e-7),
    # Rounding misleads L-BFGS about what is left to gain, so a climb far from the optimum must not give up soon.
    "float32": Tolerances(1e-7, 1e-3, 1e-7, 1e-5, 1e-7, -1e-4),
}
