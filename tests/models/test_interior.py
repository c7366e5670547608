import jax
import numpy as np
import pytest

from atsmjax.core.constraints import AtLeast, PositiveDefinite, Real, RootsBelow, Scale, Stable, StableRoots
from atsmjax.core.parameters import Parameter, ParameterSpace
from atsmjax.estimation.samplers.interior import InteriorSpace
from atsmjax.linalg import log_spectral_radius
from atsmjax.models.jsz.canonical import UnaliasedRoots

pytestmark = pytest.mark.long

AXIS = ("a", "b", "c")


def test_the_map_is_one_to_one_and_its_volume_is_the_jacobians():
    space = ParameterSpace(
        {
            "free": Parameter(Real(), (AXIS,)),
            "scale": Parameter(Scale(0.1, 0.01), (AXIS,)),
            "rate": Parameter(AtLeast(-0.25, 0.05)),
            "roots": Parameter(StableRoots(), (AXIS, AXIS), "diagonal"),
            "polynomial": Parameter(RootsBelow(0.25, 0.05), (AXIS,)),
            "unaliased": Parameter(UnaliasedRoots(0.25, 0.05, 1.0), (AXIS,)),
            "cov": Parameter(PositiveDefinite(), (AXIS, AXIS), "symmetric"),
            "transition": Parameter(Stable(4.0), (AXIS, AXIS)),
        },
        {"scale[b]": 0.3},
    )
    lower, upper = np.full(31, -np.inf), np.full(31, np.inf)
    upper[1], lower[2], upper[2] = 2.0, -1.0, 3.0
    interior = InteriorSpace(space, lower, upper, for_sampling=True)

    @jax.jit
    def examine(point):
        entries, volume = interior.constrain_with_volume(point)
        return entries, volume, jax.jacfwd(interior.constrain)(point)[space.free], interior.unconstrain(entries)

    for point in np.random.default_rng(0).normal(size=(30, 30)):
        entries, volume, jacobian, back = examine(point)
        assert volume == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-4)
        np.testing.assert_allclose(back, point, atol=1e-5)
        assert ((lower < entries) & (entries < upper)).all()
        assert np.abs(np.linalg.eigvals(space.assemble(entries)["transition"])).max() < 1
        assert (np.roots([1.0, *space.assemble(entries)["unaliased"]]) ** 2).sum().real > -2


def test_spectral_radius_and_its_gradient_against_eig():
    ours = jax.jit(jax.value_and_grad(log_spectral_radius))
    theirs = jax.jit(jax.value_and_grad(lambda matrix: jax.numpy.log(abs(jax.numpy.linalg.eigvals(matrix)).max())))
    for matrix in np.random.default_rng(1).normal(size=(40, 4, 4)):
        (value, gradient), (expected, expected_gradient) = ours(matrix), theirs(matrix)
        assert -1e-15 <= value - expected < 1e-8
        np.testing.assert_allclose(gradient, expected_gradient, atol=1e-4)
