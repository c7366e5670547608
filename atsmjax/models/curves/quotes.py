"""Zero-coupon and par yields as functions of a curve's betas and decays."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.core.module import Module
from atsmjax.data.conversions import coupon_schedule
from atsmjax.nelson_siegel import slope_and_curvature


class Instruments(Module):
    """The months at which quotes depend on the curve and, for par yields, what each bond pays then.

    Bond prices have a `design` instead, which takes the discount factors at those months, less 1.
    """

    times: Float[np.ndarray, " time"]
    accruals: Float[np.ndarray, "quote time"] | None = None
    principal: Float[np.ndarray, "quote time"] | None = None
    design: Float[np.ndarray, "quote time"] | None = None

    @staticmethod
    def of(months: Sequence[float] | np.ndarray, coupons_per_year: int) -> "Instruments":
        """Without coupons the quotes are continuously compounded zero-coupon yields."""
        if not coupons_per_year:
            return Instruments(np.array(months, float))
        schedules = [coupon_schedule(maturity, coupons_per_year) for maturity in months]
        times = np.unique(np.round(np.concatenate([dates for dates, _ in schedules]), 9))
        accruals, principal = np.zeros((2, len(schedules), len(times)))
        for row, (dates, years) in enumerate(schedules):
            columns = np.searchsorted(times, np.round(dates, 9))
            accruals[row, columns] = years
            principal[row, columns[-1]] = 1.0
        return Instruments(times, accruals, principal)

    @property
    def is_linear(self) -> bool:
        return self.accruals is None and self.design is None

    def quotes(self, zeros: Float[Array, " time"]) -> Float[Array, " quote"]:
        if self.design is not None:
            return jnp.dot(self.design, jnp.expm1(-zeros * self.times / 1200))
        if self.accruals is None or self.principal is None:
            return zeros
        log_prices = -zeros * self.times / 1200
        return -100 * jnp.expm1(jnp.dot(self.principal, log_prices)) / jnp.dot(self.accruals, jnp.exp(log_prices))

    def response(self, zeros: Float[Array, " time"], moves: Float[Array, "move time"]) -> Float[Array, "move quote"]:
        """The derivative of the quotes along each move of the curve."""
        if self.design is not None:
            return (moves * (jnp.exp(-zeros * self.times / 1200) * self.times / -1200)) @ self.design.T
        if self.accruals is None or self.principal is None:
            return moves
        prices = jnp.exp(-zeros * self.times / 1200)
        payments = self.quotes(zeros)[:, None] * self.accruals + 100 * self.principal
        return (moves * prices * self.times / 1200) @ payments.T / jnp.dot(self.accruals, prices)


def loadings(decays: Float[Array, " decay"], months: Any) -> Float[Array, "beta time"]:
    """Level, slope, and one curvature for each decay."""
    slope, curvature = slope_and_curvature(decays[:, None] * months)
    return jnp.concatenate([jnp.ones_like(slope[:1]), slope[:1], curvature])


@jax.jit
def quoted_curve(instruments: Instruments, betas: Any, decays: Any) -> Float[Array, " quote"]:
    return instruments.quotes(betas @ loadings(decays, instruments.times))
