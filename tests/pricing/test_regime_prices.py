import dataclasses
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from atsmjax.pricing import MaturityGrid, regime_log_prices, to_yields
from atsmjax.processes import Affine, SwitchingVAR
from atsmjax.processes.markov import known_moments

RNG = np.random.default_rng(0)
ROOTS = RNG.normal(size=(3, 2, 2))
TRANSITION = np.array([[0.9, 0.1], [-0.05, 0.7]])
PROCESS = SwitchingVAR(
    jnp.array(RNG.normal(size=(3, 2))),
    jnp.array([TRANSITION] * 3),
    jnp.array(ROOTS @ ROOTS.mT),
    jnp.array([[0.8, 0.15, 0.05], [0.3, 0.6, 0.1], [0.2, 0.3, 0.5]]),
)
RATE = Affine(jnp.array([1.0, 4.0, 9.0]), jnp.array([[1.0, 0.5]] * 3))
STATE, GRID = np.array([2.0, -1.0]), MaturityGrid([12, 24, 48, 72], 1)


def by_enumeration(process, rate, first, years):
    """Given a path of regimes the sum of the rates is normal."""
    price, process = 0.0, jax.device_get(process)
    for later in itertools.product(range(3), repeat=years - 1):
        mean, cov, chance, now = np.append(STATE, 0.0), np.zeros((3, 3)), 1.0, first
        for regime in (*later, None):
            step = np.eye(3)
            step[2, :2] = rate.loadings[now]
            if regime is not None:
                step[:2, :2], chance = process.transition[regime], chance * process.probabilities[now, regime]
            mean = step @ mean + np.append(process.intercept[regime or 0], rate.intercept[now])
            cov, now = step @ cov @ step.T + np.pad(process.shock_cov[regime or 0], (0, 1)), regime
        price += chance * np.exp(-mean[2] / 100 + cov[2, 2] / 2e4)
    return np.log(price)


def priced(process, exact, rate=RATE):
    prices = regime_log_prices(process, rate, GRID, exact=exact)
    return prices.intercept + prices.loadings @ STATE


def enumerated(process, rate=RATE):
    return np.array(
        [
            [by_enumeration(process, jax.device_get(rate), first, int(years)) for years in GRID.years]
            for first in range(3)
        ]
    )


def test_exact_prices_equal_the_enumeration_of_paths():
    expected = enumerated(PROCESS)
    np.testing.assert_allclose(priced(PROCESS, True), expected, atol=1e-13)
    assert np.abs(priced(PROCESS, False) - expected).max() > 1e-4


def test_approximate_prices_are_right_to_first_order_where_the_roots_switch():
    process = dataclasses.replace(PROCESS, transition=PROCESS.transition * jnp.array([1.0, 0.9, 0.5])[:, None, None])
    small = RATE.times(1e-3)
    expected = enumerated(process, small)
    assert (
        np.abs(priced(process, False, small) - expected).max()
        < 2e-3 * np.abs(enumerated(PROCESS, small) - expected).max()
    )


@pytest.mark.parametrize(("slope", "periods"), [(None, 6), (0.3, 2)])
@pytest.mark.long
def test_moments_agree_with_simulation(slope, periods):
    shift = None if slope is None else Affine(jnp.zeros(3), slope * jnp.array([[1.0, 0], [0, -1.0], [1.0, 1.0]]))
    process, count = dataclasses.replace(PROCESS, stay_shift=shift), 100_000
    keys = jax.random.split(jax.random.key(1), count)
    regimes, states = jax.jit(jax.vmap(lambda key: process.path(key, jnp.array(0), jnp.array(STATE), periods + 1)))(
        keys
    )
    drawn = jax.vmap(known_moments)(jax.nn.one_hot(regimes[:, -1], 3), jnp.repeat(states[:, -1:], 3, axis=1))
    moments = known_moments(jnp.eye(3)[0], jnp.array([STATE] * 3))
    for _ in range(periods):
        moments = jax.jit(SwitchingVAR.predict)(process, moments)
    assert np.abs((moments - drawn.mean(axis=0)) / drawn.std(axis=0)).max() * count**0.5 < 4


def test_yields_by_regime_and_maturity():
    """With as many maturities as regimes, a mix-up of the axes would raise no error."""
    grid = MaturityGrid([12, 24, 48], 1)
    yields = to_yields(regime_log_prices(PROCESS, RATE, grid, exact=True), grid)(jnp.array(STATE))
    expected = [[-100 / n * by_enumeration(PROCESS, RATE, regime, n) for n in (1, 2, 4)] for regime in range(3)]
    np.testing.assert_allclose(yields, expected, rtol=1e-9)
