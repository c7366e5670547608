"""Standard errors from differences of the gradient, beside those from the Hessian by automatic differentiation.

python -m benchmarks.hessians [CONFIG ...]
"""

import copy
import dataclasses
import sys
from typing import Any
from unittest import mock

import jax
import numpy as np

from atsmjax.estimation import inference
from atsmjax.estimation.likelihood import curvature
from atsmjax.estimation.search.quadratic import QuadraticApproximation
from atsmjax.runtime.hardware import host
from benchmarks import configs
from benchmarks.timing import print_table

RUNS = [
    *("dfm", "diebold_li", "afns", "jsz", "dai_singleton", "macro_spanned", "macro_unspanned", "regime_switching"),
    *("wu_xia", "falling_stars_observed", "fs_zlb", "tips_default", "tips_default_2019", "fiscal_limit_us"),
    *("real_nominal", "risky_benchmarks_appendix --method stages"),
]


def compared(search: Any, at_optimum: Any) -> dict[str, Any]:
    """Judge the search's optimum with its own Hessian and with the exact one, for each kind of standard error."""
    best = search.best
    objective = search.objective
    derivatives = jax.device_get(host().compiled(curvature, plain=True)(objective, best.point))
    exact = copy.copy(search)
    exact.best = dataclasses.replace(best, quadratic=QuadraticApproximation(best.point, *derivatives, search.limits))
    gaps = []
    same = True
    # The terms of least squares are not densities, and their scores say nothing.
    for kind in ("hessian", "opg", "sandwich") if objective.model.has_likelihood else ("hessian",):
        ours, theirs = (at_optimum(each, "mle", kind, derived=objective.stage is None) for each in (search, exact))
        gaps.append(np.nan_to_num((ours.table.std_error / theirs.table.std_error - 1).abs().max()))
        same &= ours.converged == theirs.converged and ours.table.status.equals(theirs.table.status)
        same &= best.quadratic.is_saddle == exact.best.quadratic.is_saddle
    is_exact = not best.quadratic.asymmetry.any()
    return {"gaps": gaps, "same": same, "exact": is_exact, "free": len(best.point)}


def row(run: str) -> dict[str, str]:
    found = []
    at_optimum = inference.at_optimum

    def watched(search: Any, *arguments: Any, **options: Any) -> Any:
        found.append(compared(search, at_optimum))
        return at_optimum(search, *arguments, **options)

    with mock.patch.object(inference, "at_optimum", watched):
        configs.run(*run.split(), "--no-bands")
    hessian, *of_scores = np.max([one["gaps"] for one in found], axis=0)
    cells = {
        "Config": f"`{run}`",
        "Parameters": " and ".join(str(one["free"]) for one in found),
        "Hessian from": " and ".join("autodiff" if one["exact"] else "differences" for one in found),
        "Largest relative gap": f"{hessian:.0e}",
        "With `opg` or `sandwich`": f"{max(of_scores):.0e}" if of_scores else "",
        "Same verdicts": "yes" if all(one["same"] for one in found) else "NO",
    }
    print(*cells.values(), file=sys.stderr, flush=True)
    return cells


if __name__ == "__main__":
    print_table([row(run) for run in RUNS if run.split()[0] in sys.argv[1:] or len(sys.argv) == 1])
