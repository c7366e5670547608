"""Hessians from differences beside exact ones, and the shortcuts of a first fit beside a repeated one."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.core.constraints import Real
from atsmjax.core.parameters import Parameter, ParameterSpace
from atsmjax.estimation.batching.lockstep import run_alone
from atsmjax.estimation.problem import Setup
from atsmjax.estimation.search.derivatives import Derivatives
from atsmjax.estimation.search.multistart import Search
from atsmjax.estimation.sharing import PaddedLikelihood
from atsmjax.runtime import effort
from atsmjax.runtime.hardware import host

pytestmark = pytest.mark.long


class Objective(eqx.Module):
    function: object = eqx.field(static=True)
    space: ParameterSpace

    def terms(self, point):
        return self.function(*point)[None]


def at_origin(function):
    """The search's verified quadratic approximation of a function of two coordinates."""
    objective = Objective(function, ParameterSpace({"x": Parameter(Real()), "y": Parameter(Real())}))
    search = Search(objective, 100, "float64")
    run_alone(objective, host(), search.examine({"x": np.zeros(()), "y": np.zeros(())}))
    return search.best.quadratic


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: -(x**2) - x * y - y**2 + x**3,
        # The curvature changes by 3% within one usual step, and only the diagonal can show it.
        lambda x, y: x / 600 - jnp.exp(600 * x) / 600**2 - y**2,
        # Rounding in the gradient, along a ridge.
        lambda x, y: -(((x + 1e6) + (y - 1e6)) ** 2) - 1e-6 * y**2,
    ],
)
def test_standard_errors_equal_the_exact_ones(function):
    exact = -jax.hessian(lambda point: function(*point))(jnp.zeros(2))
    found = at_origin(function).covariance("hessian", np.zeros(2, bool))
    np.testing.assert_allclose(np.diag(found) ** 0.5, np.diag(np.linalg.inv(exact)) ** 0.5, rtol=1e-4)


def test_saddles_and_flat_directions_are_told():
    assert at_origin(lambda x, y: -((x + y) ** 2) + 1e-5 * y**2).is_saddle
    flat = at_origin(lambda x, y: -jnp.cosh(x + 2 * y))
    assert flat.is_maximum
    assert flat.unidentified(np.array([[1.0, 0.0], [1.0, 2.0]])).tolist() == [True, False]


@pytest.mark.parametrize("kind", ["hessian", "sandwich"])
def test_a_fit_has_the_standard_errors_of_automatic_differentiation(sample, kind, monkeypatch):
    ours = aj.fit(aj.JSZ(), sample, std_errors=kind)
    monkeypatch.setattr(Derivatives, "verified", lambda self, start, found: self._by_autodiff(start))
    exact = aj.fit(aj.JSZ(), sample, std_errors=kind)
    assert not ours.std_errors.equals(exact.std_errors)
    pd.testing.assert_frame_equal(ours.table, exact.table, rtol=1e-4)


@pytest.mark.parametrize("model", [aj.DNS(), aj.AFNS(), aj.JSZ()], ids=lambda model: model.name)
def test_added_maturities_change_nothing_and_similar_panels_share_a_shape(sample, model):
    frame = sample.to_frame().iloc[:100]
    frame.iloc[7, 3] = np.nan
    own, other = (Setup(model).pose(aj.read_yields(part)).likelihood for part in (frame, frame.iloc[:98, 2:]))
    padded = PaddedLikelihood.of(own)
    point = np.asarray(own.space.unconstrain(own.space.flatten(next(iter(model.starts(own.data))))))
    np.testing.assert_allclose(padded.likelihood.terms(padded.point(point)), own.terms(point), rtol=1e-9, atol=1e-9)
    shapes = [
        jax.tree.flatten(jax.tree.map(np.shape, each.likelihood)) for each in (padded, PaddedLikelihood.of(other))
    ]
    assert shapes[0] == shapes[1]


def test_a_first_fit_and_a_repeated_one_agree(sample, monkeypatch):
    """The first runs plain code on padded maturities, and here changes to optimised code in mid-search."""
    monkeypatch.setattr(effort, "_fitted", set())
    first, repeated = (aj.fit(aj.DNS(), sample) for _ in range(2))
    monkeypatch.setattr(effort, "_fitted", set())
    monkeypatch.setattr(effort, "_EVALUATIONS_PER_PARAMETER", 0)
    monkeypatch.setattr(effort, "_PLAIN_WORK", 100 * len(sample.dates))
    for other in (first, aj.fit(aj.DNS(), sample)):
        assert other.loglik == pytest.approx(repeated.loglik, abs=1e-6)
        assert other.table.status.equals(repeated.table.status)
        np.testing.assert_allclose(other.std_errors, repeated.std_errors, rtol=1e-4)
        np.testing.assert_allclose(other.term_premium(), repeated.term_premium(), atol=1e-4)
