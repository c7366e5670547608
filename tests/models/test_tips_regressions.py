"""The example's regressions, on simulated data in which the spread moves by half as much as the CDS premium."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from benchmarks import tips_regressions as example

DATES = pd.date_range("1900", periods=1500, freq="ME")
DEBT, CONTROL, HIDDEN, *NOISE = (pd.Series(row, DATES) for row in np.random.default_rng(0).normal(size=(6, 1500)))
DRIVERS = pd.DataFrame({"cds": DEBT + HIDDEN, "control": CONTROL})


def test_fixed_effects_absorb_levels():
    shocks = {f"{i}y": 0.5 * DRIVERS.cds + i + DATES.year % 3 + noise / 5 for i, noise in enumerate(NOISE)}
    spreads = pd.DataFrame(shocks).apply(lambda shock: lfilter([1], [1, -0.8], shock))
    found = example.with_fixed_effects(spreads[:240], DRIVERS)
    assert found.estimate.to_numpy() == pytest.approx([0.5, 0, 0.8], abs=0.02)


def test_the_instrument_removes_a_bias_that_differences_keep():
    spread = 0.5 * DRIVERS.cds + 0.3 * CONTROL + HIDDEN
    found = example.instrumented(spread, DRIVERS, DEBT)
    assert found.estimate.to_numpy() == pytest.approx([0.5, 0.3, 1], abs=0.08)
    assert found.std_error["cds"] == pytest.approx(len(DATES) ** -0.5, rel=0.15)
    assert example.in_differences(spread, DRIVERS).estimate["cds"] == pytest.approx(1, abs=0.05)
