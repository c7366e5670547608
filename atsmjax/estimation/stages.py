"""Estimation stage by stage: the optimum of a deterministic filter, and from there that of the particle filter."""

import contextlib
import dataclasses
from collections.abc import Callable

import numpy as np

from atsmjax.core.description import Stage
from atsmjax.core.estimators import PointEstimate, Steps
from atsmjax.core.parameters import Params
from atsmjax.estimation import inference
from atsmjax.estimation.batching.lockstep import on_member
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.problem import Setup
from atsmjax.estimation.rivals import with_evidence
from atsmjax.estimation.search.multistart import Search
from atsmjax.estimation.search.stochastic import NoisyLikelihood, ascend_noisy
from atsmjax.results.particles import checking, problems, table_of
from atsmjax.results.records import Estimates

_CHECKING_RUNS = 20
_FEWEST = 64


def in_stages(
    setup: Setup,
    likelihood: Likelihood,
    with_particles: bool,
    progress: Callable[[str], None] | None = None,
    warm: Params | None = None,
) -> Steps[Estimates]:
    model = setup.model
    data = likelihood.data
    space = likelihood.space
    rng = np.random.default_rng(setup.seed)
    starts = [*setup.starts(data, rng), *filter(None, [warm])]
    entries = space.flatten(starts[0])
    found = dict[str, Estimates]()
    begun = {}
    checks = {}
    covariance = np.zeros((len(entries),) * 2)
    status = np.full(len(entries), "fixed", dtype=object)
    # A stage's check takes a core that the next stage's search leaves idle.
    with contextlib.ExitStack() as background:
        for stage in model.stages:
            blocks = stage.blocks or space.block_names
            own = space.holding(set(space.block_names) - set(blocks), entries)
            if len(free := own.free) == 0:
                continue
            objective = Likelihood(model, data, own, stage=stage.name if stage.approximate or stage.rest else None)
            report = _titled(progress, stage.name)
            one = yield from _one_stage(setup, stage, objective, with_particles, starts, rng, report)
            found[stage.name] = one
            entries = own.flatten(one.blocks)
            starts = [start | {name: one.blocks[name] for name in blocks} for start in starts]
            if with_particles:
                check = checking(model, stage, one.blocks, data, setup.particles, _CHECKING_RUNS, setup.seed)
                begun[stage.name] = background.enter_context(check)
            covariance[free] = covariance[:, free] = 0.0
            covariance[np.ix_(free, free)] = np.asarray(one.covariance)[np.ix_(free, free)]
            status[free] = one.table.status.to_numpy()[free]
        for name, finish in begun.items():
            _titled(progress, name)("checking the particle filter")
            checks[name] = finish()

    notes = [note for one in found.values() for note in one.notes]
    if len(found) > 1:
        notes.append("Standard errors take the earlier stages' estimates as known.")
    if with_particles:
        notes.append(
            "The log likelihood and standard errors are the deterministic filter's, which has none on a bound."
        )
    converged = all(one.converged for one in found.values()) and not problems(checks)
    message = "; ".join([*(f"for {name}, {one.message}" for name, one in found.items()), *problems(checks)])
    tables = {"Log likelihood by particle filter": table_of(checks)} if checks else {}
    result = PointEstimate(space.assemble(entries), None, covariance, converged, message, setup.std_errors, (), tables)
    estimates = inference.as_given(likelihood, setup.method, result)
    estimates.table.loc[space.names, "status"] = status
    notes = [*inference.status_notes(estimates.table), *dict.fromkeys(notes)]
    return dataclasses.replace(estimates, notes=tuple(notes), search=one.search)


def _one_stage(
    setup: Setup,
    stage: Stage,
    objective: Likelihood,
    with_particles: bool,
    starts: list[Params],
    rng: np.random.Generator,
    report: Callable,
) -> Steps[Estimates]:
    search = Search(objective, setup.max_evaluations, setup.precision, report)
    space = objective.space
    distinct = {space.flatten(start).tobytes(): start for start in starts}
    yield from on_member(objective, search.run(distinct.values()))
    if setup.max_starts:
        yield from on_member(objective, search.run_at_random(setup.starts_plan(objective.data)._replace(asked=0)))
    yield from on_member(objective, search.verify())
    found = inference.at_optimum(search, setup.method, setup.std_errors, derived=False)
    found = with_evidence(found, search)
    # One note lists the parameters of all stages that have a status.
    by_status = inference.status_notes(found.table)
    found = dataclasses.replace(found, notes=tuple(note for note in found.notes if note not in by_status))
    if not with_particles or not found.converged or search.best is None or search.best.quadratic is None:
        return found
    count = stage.with_count(setup.particles).count
    noisy = NoisyLikelihood(
        objective, stage.name, stage.with_count(max(int(count * stage.climbing), min(count, _FEWEST)))
    )
    entries, converged, message = yield from on_member(noisy, ascend_noisy(search.best.quadratic, rng, report))
    table = found.table.copy()
    left = ~np.isclose(entries, search.best.entries, rtol=0.01, atol=0.0)
    table.loc[table.index.isin(np.array(space.names)[left]) & (table.status == "on bound"), "status"] = "estimated"
    return dataclasses.replace(found, table=table, blocks=space.assemble(entries), converged=converged, message=message)


def _titled(progress: Callable[[str], None] | None, name: str) -> Callable[[str], None]:
    return lambda text: None if progress is None else progress(f"{name.capitalize()}: {text[0].lower()}{text[1:]}")
