"""Credit instruments with intensities that do not move, against closed forms. The model's tests simulate them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from atsmjax import stylised
from atsmjax.pricing import CreditDefaultSwap, Event, MaturityGrid, Unit, ZeroCouponBond, price
from atsmjax.processes import Affine, GaussianVAR

STILL, STATE = GaussianVAR(jnp.zeros(1), jnp.eye(1), jnp.zeros((1, 1))), jnp.ones(1)


def constant(value):
    return Affine(jnp.array(value / 2), jnp.array([value / 2]))


def quoted(instruments, process=STILL, state=STATE, every_period=False):
    return jax.jit(lambda: [each(state) for each in price(process, instruments, every_period=every_period)])()


def test_geometric_sums_at_whole_and_broken_maturities():
    rate, hazard, growth, grid = 0.01, 0.02, 0.004, MaturityGrid([3, 12, 31, 120], 4)
    nominal, real = (Unit(constant(-rate), constant(each)) for each in (0.0, growth))
    default, liquidity = Event(constant(-hazard), 0.4), Event(constant(-0.03), 0.9)
    bonds = [ZeroCouponBond(grid, nominal, (default,)), ZeroCouponBond(grid, real, (default, liquidity))]
    treasury, tips, cds = quoted([*bonds, CreditDefaultSwap(grid, nominal, default)])

    def bond(discount, alive, paid):
        kept = (np.exp(-discount) * alive) ** grid.periods
        return -100 / grid.years * np.log(kept + paid * (1 - kept) / (np.exp(discount) - alive))

    alive, liquid = np.exp(-hazard), np.exp(-0.03)
    np.testing.assert_allclose(treasury, bond(rate, alive, 0.4 * (1 - alive)), atol=1e-5)
    paid = 0.4 * (1 - alive) + 0.9 * alive * (1 - liquid)
    np.testing.assert_allclose(tips, bond(rate - growth, alive * liquid, paid), atol=1e-5)
    np.testing.assert_allclose(cds, 400 * 0.6 * np.expm1(hazard))


def test_one_period_and_the_affine_approximation_are_appendix_b():
    """To first order a recovery of face value is one of market value."""
    chance, grid = 0.001, MaturityGrid([12, 240], 1)
    units = [Unit(constant(-0.01), constant(each)) for each in (-0.02, 0.0)]
    events = [(Event(constant(np.log1p(-chance)), 1 - loss),) for loss in (0.3, 0.45)]
    bonds = [
        ZeroCouponBond(grid, *terms, rough) for rough in (False, True) for terms in zip(units, events, strict=True)
    ]
    *risky, nominal = np.array(quoted([*bonds, ZeroCouponBond(grid, units[0])])) / 100
    oracle = stylised.default_yields(grid.periods, chance, 0.3, 0.45, log_discount=-0.01, inflation=0.02)
    np.testing.assert_allclose(nominal, oracle.nominal)
    np.testing.assert_allclose(np.array(risky)[:2, 0], np.array(oracle)[2:, 0])
    np.testing.assert_allclose(risky[2:], oracle[2:], atol=chance**2)
    # Face value recovered early is worth more than the bond.
    assert risky[0][1] < oracle.treasury[1] - 1e-4


@pytest.mark.parametrize("periods_per_year", [12, 252])
def test_a_few_horizons_stand_for_all(periods_per_year):
    """With an intensity of 20% that halves in a month, and one of 1% that doubles in ten years."""
    year, grid = periods_per_year, MaturityGrid([6, 24, 120, 360], periods_per_year)
    process = GaussianVAR(jnp.zeros(2), jnp.diag(jnp.exp(jnp.array([-8.0, 0.07]) / year)), jnp.zeros((2, 2)))
    unit = Unit(Affine(jnp.array(-0.04 / year), jnp.zeros(2)), Affine(jnp.zeros(()), jnp.zeros(2)))
    default = Event(Affine(jnp.zeros(()), -jnp.ones(2) / year), 0.5)
    contracts = [ZeroCouponBond(grid, unit, (default,)), CreditDefaultSwap(grid, unit, default)]
    few, every = (np.array(quoted(contracts, process, jnp.array([0.2, 0.01]), each)) for each in (False, True))
    assert 0 < abs(few - every).max() < 1e-4
