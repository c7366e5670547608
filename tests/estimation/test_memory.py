"""Accelerators' calls stay within their budget of memory. The code written for them runs on the CPU here."""

import dataclasses
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import atsmjax as aj
from atsmjax.estimation.batching import memory
from atsmjax.estimation.batching.batches import Batches
from atsmjax.estimation.batching.lockstep import Lockstep, ask
from atsmjax.estimation.batching.memory import Portion, largest_portion
from atsmjax.runtime import hardware
from atsmjax.runtime.hardware import Hardware, as_accelerator, map_members

SIZE = 64
# The work space of one member, with all its directions at once.
MEMBER_BYTES = 8 * SIZE**3


def kernel(member, shift):
    def along(direction):
        return jnp.linalg.matrix_power(jnp.sin(jnp.outer(member + shift, member + direction)), 3).sum()

    return map_members(along, jnp.eye(SIZE))


@pytest.mark.parametrize("members_that_fit", [100, 10, 0.5])
@pytest.mark.long
def test_calls_fit_the_budget_and_give_the_same_results(members_that_fit, monkeypatch):
    members = list(np.random.default_rng(0).normal(size=(9, SIZE)))
    estimates = []
    measure = memory.bytes_of
    monkeypatch.setattr(memory, "bytes_of", lambda program: estimates.append(measure(program)) or estimates[-1])
    with as_accelerator():
        worker = Hardware.choose(chunk_memory=members_that_fit * MEMBER_BYTES / 1e9)
    found = Lockstep(members, worker, 9).run({i: ask(kernel, 0.1 * i) for i in range(9)})
    assert estimates[-1] <= worker.most_bytes
    assert (estimates[0] > worker.most_bytes) == (members_that_fit < 100)
    for i, member in enumerate(members):
        np.testing.assert_allclose(found[i], kernel(member, 0.1 * i), rtol=1e-9)


def test_a_compiler_that_refuses_a_large_program_gets_a_smaller_one():
    def compiled(portion):
        if portion.members > 20:
            jax.numpy.zeros(10**15).block_until_ready()
        return SimpleNamespace(memory_analysis=lambda: None)

    assert largest_portion(compiled, 256, 4e9) == Portion(16)


def test_the_budget_is_4_gb_or_half_of_the_device_unless_it_is_given():
    small, large = (SimpleNamespace(memory_stats=lambda size=size: {"bytes_limit": size}) for size in (6e9, 80e9))
    assert [hardware._most_bytes(device, None) for device in (small, large)] == [3e9, 4e9]
    assert hardware._most_bytes(large, 40) == 40e9
    for wrong in (0, -1.0, "4", True, float("nan")):
        with pytest.raises(aj.InputError, match="chunk_memory must be"):
            aj.fit(aj.JSZ(), "mcculloch-kwon", chunk_memory=wrong)


def test_few_members_are_not_padded():
    batches = Batches(dataclasses.replace(Hardware.choose(), accelerated=True))
    assert [batches.width(1000, count) for count in (10, 1000)] == [10, 256]
