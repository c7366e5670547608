import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import norm
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from atsmjax.filters import HiddenRegimes, hamilton_filter, hamilton_smoother, sample_regimes
from atsmjax.processes.markov import stationary_shares
from atsmjax.runtime.hardware import as_accelerator

DATES, REGIMES = 5, 3


@pytest.fixture(scope="module")
def enumerated():
    """A chain whose odds and densities depend on the date and on both regimes, and the weight of each path."""
    rng = np.random.default_rng(0)
    initial, moves = rng.dirichlet(np.ones(REGIMES)), rng.dirichlet(np.ones(REGIMES), (DATES, REGIMES))
    logs = rng.normal(size=moves.shape)
    paths = np.array(list(itertools.product(range(REGIMES), repeat=DATES + 1)))
    steps = (moves * np.exp(logs))[np.arange(DATES), paths[:, :-1], paths[:, 1:]]
    return HiddenRegimes(jnp.log(initial), jnp.log(moves), jnp.array(logs)), paths, initial[paths[:, 0]] * steps.prod(1)


def test_agrees_with_statsmodels():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 120))
    peer = MarkovRegression(y, 3, exog=x, switching_variance=True)
    params = np.array([0.8, 0.1, 0.2, 0.15, 0.7, 0.1, -1.0, 0.0, 1.0, 0.3, -0.2, 0.5, 0.5, 1.0, 2.0])
    moves, (means, slopes, variances) = (
        jnp.array(peer.regime_transition_matrix(params)[..., 0].T),
        params[6:].reshape(3, 3),
    )
    densities = norm.logpdf(y[:, None], means + slopes * x[:, None], variances**0.5)
    chain = HiddenRegimes(jnp.log(stationary_shares(moves)), jnp.log(moves)[None], jnp.array(densities)[:, None])
    found, expected = hamilton_filter(chain), peer.smooth(params, cov_type="none")
    np.testing.assert_allclose(found.loglik_terms, expected.llf_obs, rtol=1e-10)
    np.testing.assert_allclose(np.exp(found.log_filtered), expected.filtered_marginal_probabilities, atol=1e-10)
    np.testing.assert_allclose(
        hamilton_smoother(chain).sum(axis=1), expected.smoothed_marginal_probabilities, atol=1e-10
    )


def test_likelihood_and_pairs_equal_sums_over_paths(enumerated):
    chain, paths, weights = enumerated
    assert hamilton_filter(chain).loglik_terms.sum() == pytest.approx(np.log(weights.sum()), abs=1e-12)
    members = np.eye(REGIMES)[paths]
    pairs = np.einsum("p,pti,ptj->tij", weights / weights.sum(), members[:, :-1], members[:, 1:])
    np.testing.assert_allclose(hamilton_smoother(chain), pairs, atol=1e-12)


def test_paths_are_drawn_with_their_probabilities(enumerated):
    (chain, _, weights), count = enumerated, 40_000
    drawn = jax.vmap(sample_regimes, (0, None))(jax.random.split(jax.random.key(0), count), chain)
    expected = count * weights.reshape(REGIMES, -1).sum(axis=0) / weights.sum()
    seen = np.bincount(np.ravel_multi_index(np.array(drawn).T, (REGIMES,) * DATES), minlength=len(expected))
    assert np.abs((seen - expected) / np.sqrt(expected + 2)).max() < 4


def test_densities_far_below_the_smallest_number_do_no_harm(enumerated):
    chain = enumerated[0]
    shifted = HiddenRegimes(chain.log_initial, chain.log_transitions, chain.log_densities - 5000.0)
    np.testing.assert_allclose(
        hamilton_filter(shifted).loglik_terms + 5000, hamilton_filter(chain).loglik_terms, atol=1e-9
    )
    np.testing.assert_allclose(hamilton_smoother(shifted), hamilton_smoother(chain), atol=1e-9)


@pytest.mark.parametrize("dates", [1, 2, 301])
@pytest.mark.long
def test_the_associative_form_gives_the_same_terms_and_gradient(dates):
    """With densities far too small to multiply, and a move that cannot happen."""
    densities = jnp.array(np.random.default_rng(0).normal(-500, 20, (dates, 1, 3)))
    moves = jnp.log(jnp.array([[[0.9, 0.1, 0.0], [0.1, 0.7, 0.2], [0.3, 0.3, 0.4]]]))

    def found():
        def loglik(densities):
            result = hamilton_filter(HiddenRegimes(jnp.log(jnp.array([0.5, 0.5, 0.0])), moves, densities))
            return result.loglik_terms.sum(), result

        program = jax.jit(jax.grad(loglik, has_aux=True))
        return jax.tree.leaves(program(densities)), "stablehlo.while" in program.lower(densities).as_text()

    expected, is_sequential = found()
    with as_accelerator():
        ours, still_sequential = found()
    assert (is_sequential or dates == 1, still_sequential) == (True, False)
    for one, other in zip(ours, expected, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-9)
