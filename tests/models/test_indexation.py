"""The seasons and the carry, against linked bonds that are priced from the index's own levels."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from atsmjax.models.indexation import Indexation, PriceIndex

DATES = pd.date_range("2001-05", periods=60, freq="ME")
SEASONS = np.array([-0.4, -0.1, 0.05, 0.2, 0.0, -0.05])
PARAMS = {"seasons": jnp.array(SEASONS), "seasonal_loading": 1.0, "seasonal_lag": 3.0, "carry_loading": 1.0}
LAGGED = Indexation(3)


def season(month):
    angles = 2 * np.pi * np.outer(month, [1, 2, 3]) / 12
    return np.hstack([np.cos(angles), np.sin(angles)]) @ SEASONS


def index_with(trend):
    return PriceIndex.of(DATES, np.exp((trend + season(DATES.month)) / 100), len(DATES))


def test_the_seasons_are_recovered_and_are_no_inflation():
    index = index_with(np.arange(60) / 4)
    np.testing.assert_allclose(LAGGED.start(index)["seasons"], SEASONS, atol=1e-10)
    np.testing.assert_allclose(LAGGED.carry(PARAMS, LAGGED.known(PARAMS, index, 3.0), jnp.array(3.0)), 0, atol=1e-10)


def test_the_seasonal_yield_is_that_of_bonds_which_mature_in_every_month():
    """Each is worth its seasonally adjusted price, times the index's season at its end over that of today's ratio."""
    known = LAGGED.known(PARAMS, index_with(np.zeros(60)), 0.0)
    log_prices = season(np.arange(12))[:, None] - season(DATES.month - 3)
    np.testing.assert_allclose(LAGGED.seasonal_yields(PARAMS, known, np.array([2.0]))[:, 0], -log_prices.mean(0) / 2)


def test_the_carry_is_what_a_lagged_swap_earns_beyond_the_expected_rate():
    trend = np.cumsum(np.random.default_rng(0).normal(0.2, 0.3, 60))
    carry = LAGGED.carry(PARAMS, LAGGED.known(PARAMS, index_with(trend), 0.0), jnp.array(2.0))
    at_end = trend[30] + 2.0 * (24 - 2.5) / 12
    assert (at_end - trend[27:29].mean()) / 2 == pytest.approx(2.0 + carry[30] / 2)


def test_forecasts_roll_the_known_months_forward():
    trend = np.cumsum(np.append(np.random.default_rng(0).normal(0.2, 0.3, 55), np.full(5, 0.25)))
    known = LAGGED.known(PARAMS, index_with(trend), 0.0)
    ahead, sd = LAGGED.ahead(known[54], jnp.array(3.0), 5)
    np.testing.assert_allclose(ahead[:, 1:], known[55:, 1:])
    np.testing.assert_allclose(ahead[:, 0] % 12, DATES.month[55:] % 12)
    np.testing.assert_allclose(12 * sd, np.sqrt([1, 2, 2.25, 2.25, 2.25]))
