"""Carrying out, for a single fit, the choices of `runtime.effort`."""

import contextlib
import functools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from atsmjax.core import capabilities as can
from atsmjax.core.estimators import Staged
from atsmjax.estimation.inference import with_derived
from atsmjax.estimation.problem import Problem, Setup
from atsmjax.estimation.search.derivatives import Derivatives
from atsmjax.estimation.sharing import PaddedLikelihood
from atsmjax.results.programs import FitPrograms
from atsmjax.runtime import effort
from atsmjax.runtime.hardware import Hardware, on_host


@contextlib.contextmanager
def compiling_for(setup: Setup, problem: Problem, hardware: Hardware, derivatives: Derivatives) -> Iterator[None]:
    """Set up the search of a first fit as `runtime.effort` decides, and compile its result's programs beside it."""
    likelihood = problem.likelihood
    if not effort.claim_first_fit(likelihood, hardware):
        yield
        return
    # Autocorrelated errors add a state for each maturity.
    has_many_states = can.has_autocorrelated_errors(setup.model)
    is_slow = (
        setup.model.search_hints.is_slow
        or derivatives.unfused
        or has_many_states
        or problem.prepared.panel.quoted_bonds is not None
    )
    sizes = problem.prepared.length, len(likelihood.space.free), setup.random_starts
    derivatives.plain_evaluations = effort.plain_evaluations(hardware, *sizes, is_slow=is_slow)
    derivatives.padded = PaddedLikelihood.of(likelihood) if derivatives.plain_evaluations else None
    beside = ThreadPoolExecutor(1)
    # Whatever fails there fails again when the result is made, and is reported then.
    derivatives.meanwhile = functools.cache(lambda: beside.submit(_compile_result, setup, problem, derivatives.padded))
    # Stages have searches of their own.
    if isinstance(setup.estimator, Staged):
        derivatives.meanwhile()
    yield
    beside.shutdown()


@on_host()
def _compile_result(setup: Setup, problem: Problem, padded: PaddedLikelihood | None) -> None:
    likelihood = problem.likelihood
    space = likelihood.space
    if isinstance(setup.estimator, Staged):
        with_derived(likelihood, np.ones(len(space.is_free)), False)
    else:
        with_derived(likelihood, np.ones(len(space.free)), True, padded)
    programs = FitPrograms(problem.prepared)
    programs.compile(setup.method, space.assemble(np.ones(len(space.is_free))))
