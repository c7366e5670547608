"""Traced programs on disk: what is stored, what tells two apart, and what becomes of a damaged one."""

import dataclasses
import os
import subprocess
import sys
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import distributions

import atsmjax as aj
from atsmjax.core.priors import _Packed
from atsmjax.linalg import stationary_covariance
from atsmjax.processes import GaussianVAR
from atsmjax.runtime import fingerprints, traces
from atsmjax.runtime.fingerprints import UnknownCodeError, fingerprint
from atsmjax.runtime.settings import cache_folder

PROCESS = GaussianVAR(jnp.ones(2), 0.5 * jnp.eye(2), 0.75 * jnp.eye(2))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ATSMJAX_CACHE_DIR", str(tmp_path))
    return tmp_path


def in_a_new_program(function, *arguments):
    """Run it as a later process would, and tell whether it was traced and stored."""

    def entries():
        return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in cache_folder().glob("trace-*")}

    before = entries()
    return jax.jit(traces.stored(function, (), lambda: None))(*arguments), entries() != before


def test_a_stored_program_gives_the_same_record_without_tracing(folder):
    for is_first in (True, False):
        found, traced = in_a_new_program(GaussianVAR.stationary, PROCESS)
        assert traced == is_first
        np.testing.assert_allclose(found.mean, 2.0)
        np.testing.assert_allclose(found.cov, np.eye(2))
    assert len(list(folder.glob("trace-*"))) == 1


@pytest.mark.parametrize("damage", [lambda old: b"", lambda old: old[:-40], lambda old: old[:200] + b"?" + old[201:]])
def test_a_damaged_entry_is_built_again(folder, damage):
    in_a_new_program(GaussianVAR.stationary, PROCESS)
    (path,) = folder.glob("trace-*")
    path.write_bytes(damage(path.read_bytes()))
    found, traced = in_a_new_program(GaussianVAR.stationary, PROCESS)
    assert traced
    np.testing.assert_allclose(found.mean, 2.0)
    assert not in_a_new_program(GaussianVAR.stationary, PROCESS)[1]


def test_shapes_precision_and_source_have_programs_of_their_own(folder, monkeypatch):
    def is_traced(size):
        return in_a_new_program(stationary_covariance, 0.5 * np.eye(size), np.eye(size))[1]

    assert [is_traced(2), is_traced(3), is_traced(2)] == [True, True, False]
    with jax.enable_x64(False):
        assert is_traced(2)
    monkeypatch.setattr(fingerprints, "_environment", lambda: ["another source"])
    assert is_traced(2)


def test_options_are_in_the_fingerprint():
    assert fingerprint(aj.JSZ()) == fingerprint(aj.JSZ(n_factors=3))
    assert len({fingerprint(model) for model in (aj.JSZ(), aj.JSZ(n_factors=2), aj.DNS(), aj.AFNS())}) == 4


def test_a_users_code_is_never_stored(folder):
    class Own(aj.DNS):
        pass

    class Pair(NamedTuple):
        first: float
        second: float

    @dataclasses.dataclass(frozen=True)
    class Holder:
        model: object

    for item in (Own(), [aj.DNS(), Own()], Holder(aj.DNS()), lambda: 1, jax.tree.structure(Pair(1.0, 2.0))):
        with pytest.raises(UnknownCodeError):
            fingerprint(item)
    for factor in (2.0, 3.0):
        assert in_a_new_program(lambda value, factor=factor: factor * value, 1.0)[0] == factor
    assert list(folder.glob("trace-*")) == []


@pytest.mark.long
def test_priors_have_one_fingerprint_in_every_process():
    code = """
import atsmjax, jax
from numpyro.distributions import LogNormal, StudentT
from atsmjax.core.priors import _Packed
from atsmjax.runtime.fingerprints import fingerprint
packed = [_Packed.of(LogNormal(0.0, 2.0)), _Packed.of(StudentT(3.0, 1.0, 1.0))]
print(fingerprint(jax.tree.structure(packed)), jax.tree.leaves(packed))
"""
    printed = {
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(printed) == 1


@pytest.mark.parametrize(
    "prior",
    [
        distributions.LogNormal(0.3, 2.0),
        distributions.TruncatedNormal(0.3, 2.0, low=0.1, high=3.0),
        distributions.Normal(jnp.arange(2.0), 2.0).to_event(1),
    ],
)
def test_a_packed_prior_is_the_same_distribution(prior):
    packed = jax.tree.map(jnp.asarray, _Packed.of(prior))
    assert float(_Packed.unpacked(packed).log_prob(0.7)) == pytest.approx(float(prior.log_prob(0.7)), rel=1e-12)
