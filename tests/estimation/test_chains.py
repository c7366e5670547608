"""The chains on densities whose moments are known, and the plan for chains that have not converged."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm

from atsmjax.estimation.batching.lockstep import run_alone
from atsmjax.estimation.samplers.continuation import continuation
from atsmjax.estimation.samplers.modes import Modes
from atsmjax.estimation.samplers.nuts import ContinuedChain, NutsChain
from atsmjax.estimation.samplers.whitening import Whitening
from atsmjax.runtime.hardware import Hardware

SIZE = 4
PLAIN = Whitening(np.zeros(SIZE), np.eye(SIZE))


class Shaped(eqx.Module):
    """`root @ u` for standard normal `u`, with its second entry bent by the first, and with fine ripples on top."""

    root: np.ndarray
    bend: np.ndarray
    ripples: np.ndarray

    def __call__(self, point):
        u = jnp.linalg.solve(self.root, point.at[1].add(-self.bend * (point[0] ** 2 - 1)))
        return -u @ u / 2 + self.ripples * jnp.sin(2000 * point).sum()


def draws_of(kernel, root, bend=0.0, ripples=0.0, draws=1500):
    density = Shaped(root, np.array(bend), np.array(ripples))
    return run_alone(density, Hardware.choose(), kernel.chain(PLAIN, draws, [0, 0], lambda count: None))


def test_the_warm_up_mends_a_wrong_whitening():
    root = np.linalg.cholesky(0.99 + 0.01 * np.eye(SIZE)) * np.array([[10.0], [1.0], [0.1], [1.0]])
    record = draws_of(NutsChain(500, 0.9), root)
    np.testing.assert_allclose(np.cov(np.linalg.solve(root, record["point"].T)), np.eye(SIZE), atol=0.17)
    assert record["n_steps"].mean() < 10
    assert record["acceptance_rate"].mean() == pytest.approx(0.9, abs=0.04)


def test_thinning_keeps_every_third_draw_and_counts_all_the_work():
    whole = draws_of(ContinuedChain(np.ones((1, SIZE)), 0.3, 1), np.eye(SIZE), bend=2.0, draws=300)
    thinned = draws_of(ContinuedChain(np.ones((1, SIZE)), 0.3, 3), np.eye(SIZE), bend=2.0, draws=100)
    np.testing.assert_array_equal(thinned["point"], whole["point"][2::3])
    assert thinned["n_divergent"].sum() == whole["diverging"].sum() > 0
    assert thinned["n_steps"].sum() == whole["n_steps"].sum()


def test_a_further_run_does_not_crawl_where_its_target_is_out_of_reach():
    kernel = ContinuedChain(np.ones((1, SIZE)), 0.99, 1, least_step=0.1)
    assert draws_of(kernel, np.eye(SIZE), ripples=0.01, draws=50)["n_steps"].mean() < 64


def plan(persistence=0.0, divergences=0, draws=1000, may_raise_target=True, budget=1e6, gap=0.0):
    entries = np.random.default_rng(0).normal(size=(4, draws, 2))
    for draw in range(1, draws):
        entries[:, draw] += persistence * entries[:, draw - 1]
    ones = np.ones((4, draws), int)
    entries[2:, :, 0] += gap
    record = {"point": entries, "gradient": entries, "lp": ones, "n_transitions": ones, "n_steps": 10 * ones}
    record["step_size"] = 0.3 * ones
    record["n_divergent"] = np.arange(ones.size) < divergences
    found = continuation(record, entries, Whitening(np.zeros(2), np.eye(2)), 0.9, may_raise_target, budget)
    return found and found[1]


def test_slow_chains_are_thinned_as_far_as_the_budget_allows():
    # These 4,000 draws are worth about 200 independent ones.
    assert 3 <= plan(persistence=0.9).thinning <= 5
    assert plan(persistence=0.9).target_accept == 0.9
    assert plan(persistence=0.9, budget=90_000).thinning == 2
    assert plan(persistence=0.9, budget=70_000) is None


def test_divergences_raise_the_target_unless_the_user_chose_it():
    assert plan(divergences=20).target_accept > 0.95
    assert plan(divergences=20).thinning == 1
    assert plan(divergences=20, may_raise_target=False) is None


def test_converged_and_short_runs_are_left_as_they_are():
    assert plan(divergences=4) is None
    assert plan(persistence=0.9, draws=100) is None


def test_chains_that_no_affordable_run_would_mix_are_left_as_they_are():
    assert plan(persistence=0.995, budget=200_000) is None


def test_chains_in_two_modes_go_on_with_jumps():
    kernel = plan(gap=10.0)
    assert kernel.last_modes in ((0, 0, 1, 1), (1, 1, 0, 0))
    np.testing.assert_allclose(np.sort(kernel.modes.centres[:, 0]), [0, 10], atol=0.1)
    assert plan(persistence=0.9).modes is None


class TwoNormals(eqx.Module):
    """A quarter of the mass is a narrow normal, too far from the standard one for NUTS to reach."""

    centre: np.ndarray

    def __call__(self, point):
        narrow = norm.logpdf(point, self.centre, 0.3).sum()
        return jnp.logaddexp(jnp.log(0.75) + norm.logpdf(point).sum(), jnp.log(0.25) + narrow)


@pytest.mark.parametrize("distance", [8.0, 0.5])
def test_jumps_give_each_mode_its_mass_though_the_whitenings_are_wrong(distance):
    density = TwoNormals(np.full(SIZE, distance))
    whitenings = [Whitening(np.full(SIZE, 0.2), 1.2 * np.eye(SIZE)), Whitening(density.centre, 0.25 * np.eye(SIZE))]
    kernel = ContinuedChain(np.zeros((1, SIZE)), 0.9, 1, 0.0, Modes.of(whitenings, np.array([0.4, 0.6])), (0,))
    record = run_alone(density, Hardware.choose(), kernel.chain(PLAIN, 8000, [0, 0], lambda count: None))
    mean = 0.25 * distance
    assert record["point"].mean() == pytest.approx(mean, rel=0.1, abs=0.02)
    assert record["point"].var() == pytest.approx(0.75 + 0.25 * (0.09 + distance**2) - mean**2, rel=0.06)
    np.testing.assert_allclose(record["lp"][:60], jax.vmap(density)(record["point"][:60]))
