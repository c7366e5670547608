import jax
import jax.numpy as jnp
import numpy as np

from atsmjax.roots import increasing_root


def cube_root(value):
    return increasing_root(lambda x: x**3 - value, jnp.zeros(()), -5.0, 5.0)


def test_roots_in_a_batch_from_a_flat_start_and_nan_without_one():
    values = jnp.array([-27.0, 0.001, 8.0, 124.9, 126.0, -1000.0, jnp.nan])
    expected = np.where(np.abs(values) < 125, np.cbrt(values), np.nan)
    np.testing.assert_allclose(jax.jit(jax.vmap(cube_root))(values), expected, rtol=1e-12)


def test_functions_on_which_newton_alone_fails():
    def root(function, guess):
        return increasing_root(function, jnp.array(guess), -20.0, 20.0)

    assert abs(root(lambda x: jnp.arctan(x - 1), 9.0) - 1) < 1e-12
    assert abs(root(lambda x: jnp.log(jnp.maximum(x - 3, 0.0)), -10.0) - 4) < 1e-12


def test_derivatives_are_implicit_to_second_order():
    slope, bend = jax.jit(jax.value_and_grad(jax.grad(cube_root)))(8.0)
    np.testing.assert_allclose([slope, bend], [1 / 12, -1 / 144], rtol=1e-12)
