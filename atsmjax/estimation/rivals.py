"""What a fit says of its search: how often the optimum was found, and how the answer differs at its rivals."""

import dataclasses

import numpy as np
import pandas as pd

from atsmjax.estimation.problem import Problem
from atsmjax.estimation.search.multistart import Search
from atsmjax.results.programs import FitPrograms
from atsmjax.results.records import Estimates, SearchRecord

RIVALS = "Rival optima"
# In log likelihood. Errors that are persistent, as real ones are, make a gap of this size weak evidence.
_CLOSE = 10.0
_DIFFERENT_BP = 5.0
_MOST_PRICED = 8
_TEN_YEARS = 120


def with_evidence(estimates: Estimates, search: Search) -> Estimates:
    """Add to the verdict how often the search found its optimum."""
    evidence = search.evidence
    effort = search.objective.model.search_hints.effort
    times = evidence.times_found
    record = SearchRecord(evidence.starts, times, times > 1 and evidence.suffices(effort))
    if times > 1:
        count = f"{times} of {record.starts} starts ended here"
        count += ", which is too little evidence that no optimum is higher" * (not record.repeated)
    else:
        count = f"this optimum was found only once in {record.starts} start{'s' * (record.starts != 1)}"
    notes = estimates.notes
    if estimates.converged and not record.repeated and record.starts > 1:
        notes += ("The search ended without enough evidence, so a higher optimum may exist. Try a larger max_starts.",)
    return dataclasses.replace(estimates, message=f"{estimates.message}; {count}", notes=notes, search=record)


def with_rivals(estimates: Estimates, search: Search, problem: Problem) -> Estimates:
    """List the optima that are close in likelihood to the best and give another long term premium."""
    if search.best is None or estimates.search is None:
        return estimates
    best = search.best
    close = [pair for pair in search.evidence.rivals() if 0 < best.loglik - pair[0].loglik < _CLOSE][:_MOST_PRICED]
    panel = problem.prepared.panel
    if not (close and panel.is_one_curve):
        return estimates
    likelihood = problem.likelihood
    programs = FitPrograms(problem.prepared)
    column = int(np.abs(np.array(panel.months) - _TEN_YEARS).argmin())
    benchmark = "risk_neutral_yields" if likelihood.model.convexity else "expected_rates"

    def premium_bp(entries: np.ndarray) -> np.ndarray:
        params = likelihood.space.assemble(entries)
        curves = programs.pricing(params, programs.filtering(estimates.method, params)["by_date"]["smoothed_mean"])
        # A model without a premium has rivals that differ in nothing.
        return 100 * (curves["fitted"] - curves.get(benchmark, curves["fitted"]))[problem.prepared.sample_rows, column]

    ours = premium_bp(best.entries)
    rows = []
    for rival, times in close:
        gap = premium_bp(rival.entries) - ours
        if (largest := np.abs(gap).max()) >= _DIFFERENT_BP:
            rows.append((round(best.loglik - rival.loglik, 3), times, round(gap[-1], 1), round(largest, 1)))
    if not rows:
        return estimates
    columns = ["loglik_lower_by", "times_found", "last_premium_change_bp", "largest_premium_change_bp"]
    table = pd.DataFrame(rows, [str(i + 1) for i in range(len(rows))], columns, dtype=float)
    widest = table.loc[table.largest_premium_change_bp.idxmax()]
    note = (
        f"Another optimum, {widest.loglik_lower_by:.2g} lower in log likelihood, moves the {panel.labels[column]} term "
        f"premium by up to {widest.largest_premium_change_bp:.0f} bp. The bands leave that out; see {RIVALS.lower()}."
    )
    return dataclasses.replace(estimates, notes=(*estimates.notes, note), tables={**estimates.tables, RIVALS: table})
