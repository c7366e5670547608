"""Does `sample` converge by default, and how long does it take with an empty compilation cache?

python -m benchmarks.posteriors [--models dns,jsz] [--samples "the US,the euro area"] [--seed 0]

Each run is a process of its own. The macro models run on the US alone, which has monthly series, up to their end.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import atsmjax as aj
from benchmarks import samples
from benchmarks.optima import MODELS
from benchmarks.samples import hardest
from benchmarks.timing import print_table


def sampled(name: str, label: str, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", aj.ConvergenceWarning)
    series = samples.us_macro()
    with_macro = {"series": series, "end": f"{series.index[-1]:%Y-%m}"}
    panel = samples.recent(label, **with_macro if name.startswith("macro") else {})
    posterior = aj.sample(hardest(name), panel, seed=seed)
    statistics = posterior.sample_stats
    return {
        "Model": f"`{name}`",
        "Sample": label.removeprefix("the "),
        "Converged": "yes" if posterior.converged else "no",
        "R-hat": f"{posterior.max_rhat:.3f}",
        "Least ESS": f"{min(posterior.min_ess_bulk, posterior.min_ess_tail):.0f}",
        "Divergences": posterior.divergences,
        "Thinning": statistics.n_transitions.max(),
        "Steps": f"{statistics.n_steps.sum() / statistics.n_transitions.sum():.0f}",
    }


def row(name: str, label: str, seed: int) -> dict[str, Any]:
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as cache:
        os.environ.update(dict.fromkeys(("ATSMJAX_CACHE_DIR", "JAX_COMPILATION_CACHE_DIR"), cache))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            cells = pool.submit(sampled, name, label, seed).result()
    cells["Seconds"] = f"{time.perf_counter() - began:.0f}"
    print(*cells.values(), file=sys.stderr, flush=True)
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", default=",".join(MODELS))
    parser.add_argument("--samples", default="the US,the euro area")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    pairs = [(name, label) for name in given.models.split(",") for label in given.samples.split(",")]
    usable = [(name, label) for name, label in pairs if label == "the US" or not name.startswith("macro")]
    print_table([row(name, label, given.seed) for name, label in usable])


if __name__ == "__main__":
    main()
