import jax
import jax.numpy as jnp
import numpy as np

from atsmjax.processes import GaussianVAR, aggregate, aggregation_weights


def test_figures_are_those_of_the_months_taken_together():
    process = GaussianVAR(jnp.array([0.1, 0.2]), jnp.array([[0.5, 0.1], [0.0, 0.9]]), jnp.eye(2))
    weights = {1: aggregation_weights("sum", 12), 0: aggregation_weights("growth", 3)}
    extended, figures = aggregate(process, weights)
    path = jax.jit(GaussianVAR.path, static_argnums=3)(extended, jax.random.key(0), jnp.zeros(17), 36)
    found, (growth, flow) = np.asarray(figures(path)), np.asarray(path[:, :2]).T
    np.testing.assert_allclose(found[11::12, 0], flow.reshape(-1, 12).sum(axis=1))
    np.testing.assert_allclose(found[5::3, 1], np.diff(growth.cumsum().reshape(-1, 3).mean(axis=1)) / 3)
    np.testing.assert_allclose(extended.stationary().cov[:2, :2], process.stationary().cov)
