"""Point estimates of one problem."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from atsmjax.errors import InputError
from atsmjax.estimation import inference
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.lockstep import Steps
from atsmjax.estimation.problem import Setup
from atsmjax.estimation.search import Guide, Search
from atsmjax.estimation.stages import in_stages
from atsmjax.models.base import PARTICLE, STAGES, SpecialEstimate, SpecialEstimator
from atsmjax.models.parameters import Params
from atsmjax.results.estimates import Estimates

# What can go wrong in one member of a batch without stopping the others.
FAILURES = (InputError, np.linalg.LinAlgError)


class Point(NamedTuple):
    entries: np.ndarray
    converged: bool
    message: str
    guide: Guide | None


def estimate(
    setup: Setup,
    likelihood: Likelihood,
    progress: Callable[[str], None] | None = None,
    warm: Params | None = None,
) -> Steps[Estimates]:
    model, data, rng = setup.model, likelihood.data, np.random.default_rng(setup.seed)
    search = Search(likelihood, setup.max_evaluations, setup.precision, progress)
    if setup.method in (PARTICLE, STAGES) and len(likelihood.space.free):
        found = yield from in_stages(setup, likelihood, progress, warm)
    elif (direct := _without_search(setup, likelihood)) is None:
        yield from search.run(
            itertools.chain(model.starts(data), (model.random_start(data, rng) for _ in range(setup.starts)))
        )
        if warm is not None:
            yield from search.run([warm], warm=True)
        if progress is not None:
            progress("Standard errors, states and premia")
        message = f"{{verdict}}; {search.times_found if search.best else 0} of {len(search.logliks)} starts ended here"
        found = inference.at_optimum(search, setup.method, setup.std_errors, message)
    elif direct.is_maximum:
        yield from search.examine(direct.params)
        found = inference.at_optimum(search, setup.method, setup.std_errors, f"{direct.message}; {{verdict}}")
        found = dataclasses.replace(found, notes=(*found.notes, *direct.notes), tables=direct.tables)
    else:
        found = inference.as_given(likelihood, setup.method, direct)
    corrected = _corrected(setup, likelihood, found.blocks)
    return found if corrected is None else inference.moved(found, likelihood.space, corrected)


def locate(setup: Setup, likelihood: Likelihood, guide: Guide | None) -> Steps[Point]:
    """Without standard errors, and sooner with a guide."""
    space, search = likelihood.space, Search(likelihood, setup.max_evaluations, setup.precision)
    direct = _without_search(setup, likelihood)
    if setup.method in (PARTICLE, STAGES) and direct is None:
        found = yield from in_stages(setup, likelihood)
        point = Point(space.flatten(found.blocks), found.converged, found.message, None)
    elif direct is not None and not direct.is_maximum:
        point = Point(space.flatten(direct.params), direct.converged, direct.message, None)
    else:
        if direct is not None:
            yield from search.examine(direct.params)
        else:
            yield from search.run_in_full() if guide is None else search.follow(guide)
        if (best := search.best) is None:
            raise search.failure()
        point = Point(space.flatten(space.assemble(best.entries)), best.converged, best.reason, search.guide())
    corrected = _corrected(setup, likelihood, space.assemble(point.entries))
    return point if corrected is None else point._replace(entries=corrected)


def _without_search(setup: Setup, likelihood: Likelihood) -> SpecialEstimate | None:
    space = likelihood.space
    if (own := setup.model.special_estimators().get(setup.method, SpecialEstimator()).estimate) is not None:
        found = own(likelihood.data, space)
    elif len(space.free) == 0:
        found = SpecialEstimate(space.assemble(space.fixed_values), message="every parameter is fixed")
    else:
        return None
    space.require_admissible(space.flatten(found.params))
    return found


def _corrected(setup: Setup, likelihood: Likelihood, params: Params) -> np.ndarray | None:
    space = likelihood.space
    if (corrected := setup.model.corrected(params, likelihood.data, setup.seed)) is None:
        return None
    for name, _, _, span in space.blocks:
        if name in corrected and not all(space.is_free[span]):
            raise InputError(f"The correction for bias changes {name}, so none of its entries can be fixed.")
    return space.flatten(params | corrected)
