"""Diagnostics of the default sampler, and its speed beside random-walk Metropolis on statsmodels.

With `PYMC_PYTHON`, the Python of an environment with pymc-extras, jax and numpyro, also beside that library's NUTS.

python -m benchmarks.sampling [--seeds 3] [--steps 60000] [--pymc-draws 300]
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np

import atsmjax as aj
from atsmjax.analysis.chains import diagnose
from benchmarks import metropolis, statsmodels_dns
from benchmarks.reference import reference_file
from benchmarks.timing import duration, print_table, raced

CORES = os.cpu_count() or 1
DIEBOLD_LI = "replication/diebold_li_yields.csv"


def seeded_runs(model: aj.DNS | aj.JSZ, name: str, seeds: int) -> list[aj.Posterior]:
    """After a short one that compiles."""
    panel = aj.read_yields(reference_file(f"replication/{name}"))
    with warnings.catch_warnings(action="ignore", category=aj.ConvergenceWarning):
        aj.sample(model, panel, chains=1, draws=50)
    return [aj.sample(model, panel, seed=seed) for seed in range(seeds)]


def diagnostics(runs: list[aj.Posterior]) -> dict[str, str]:
    rhat, ess = max(run.max_rhat for run in runs), min(run.min_ess_bulk for run in runs)
    divergences, count = max(run.divergences for run in runs), len(runs[0].draws)
    return {
        "Model": f"`{runs[0].model.name}`",
        "R-hat": f"{rhat:.3f}",
        "Least bulk ESS": f"{ess:.0f}",
        "Divergences": f"{divergences} of {count}",
        "Time": duration(np.median([run.seconds for run in runs])),
    }


def in_peer_coordinates(posterior: aj.Posterior) -> np.ndarray:
    draws = posterior.draws.to_numpy()
    half = np.zeros((len(draws), 3, 3))
    half[:, *statsmodels_dns.LOWER] = draws[:, 13:19]
    roots = np.linalg.cholesky(half + np.tril(half, -1).mT)[:, *statsmodels_dns.LOWER]
    return np.column_stack([np.log(draws[:, 0]), draws[:, 1:13], roots, np.log(draws[:, 19:])])


def by_metropolis(ours: np.ndarray, steps: int) -> tuple[np.ndarray, float]:
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as pool:
        path = reference_file(DIEBOLD_LI)
        jobs = [pool.submit(metropolis.chain, path, ours[500 * i], np.cov(ours.T), steps, i) for i in range(CORES)]
        draws, seconds = map(np.array, zip(*(job.result() for job in jobs), strict=True))
    return draws, seconds.max()


def by_pymc(ours: np.ndarray, draws: int) -> tuple[np.ndarray, float]:
    """Its log density must be the one that Metropolis has."""
    peer = statsmodels_dns.read(reference_file(DIEBOLD_LI))
    given = {"yields": peer.endog.tolist(), "months": peer.months.tolist(), "cov": np.cov(ours.T).tolist()}
    line = [os.environ["PYMC_PYTHON"], Path(__file__).with_name("pymc_peer.py")]

    def chain(seed: int) -> dict:
        start = ours[500 * seed]
        text = json.dumps(given | {"start": start.tolist(), "warmup": 2, "draws": draws, "seed": seed})
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "XLA_FLAGS": ""}
        found = json.loads(subprocess.check_output(line, input=text, text=True, env=environment).splitlines()[-1])
        # pymc-extras counts the normal's constant once for each date, and not for each yield.
        left_out = (peer.endog.size - len(peer.endog)) * np.log(2 * np.pi) / 2
        expected = metropolis.log_prior(start) + peer.loglike(start) + left_out
        np.testing.assert_allclose(found["density"], expected, atol=1e-3)
        return found

    with ThreadPoolExecutor(CORES) as pool:
        chains = list(pool.map(chain, range(CORES)))
    return np.array([one["draws"] for one in chains]), max(one["seconds"] for one in chains)


def race(runs: list[aj.Posterior], ours: np.ndarray, peer: str, draws: np.ndarray, seconds: float) -> dict[str, str]:
    """A peer has every core, and gets its metric and its starts from our draws for nothing."""
    sizes = diagnose(draws)["ess_bulk"]
    our_rate = np.median([run.min_ess_bulk / run.seconds for run in runs])
    errors = ours.std(axis=0) * np.sqrt(1 / sizes + 1 / sum(run.min_ess_bulk for run in runs))
    gaps = (draws.mean(axis=(0, 1)) - ours.mean(axis=0)) / errors
    cells = raced("1,000 effective DNS draws", 1000 / our_rate, peer, 1000 * seconds / sizes.min())
    return cells | {"Peer's least ESS": f"{sizes.min():.0f}", "Means apart, in errors": f"{abs(gaps).max():.1f}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--steps", type=int, default=60_000)
    parser.add_argument("--pymc-draws", type=int, default=300)
    arguments = parser.parse_args()
    jsz = seeded_runs(aj.JSZ(), "jsz_zero_yields.csv", arguments.seeds)
    dns = seeded_runs(aj.DNS(errors="separate"), "diebold_li_yields.csv", arguments.seeds)
    print_table([diagnostics(jsz), diagnostics(dns)])
    ours = np.vstack([in_peer_coordinates(run) for run in dns])
    rows = [race(dns, ours, "Metropolis", *by_metropolis(ours, arguments.steps))]
    if os.environ.get("PYMC_PYTHON"):
        rows.append(race(dns, ours, "pymc-extras NUTS", *by_pymc(ours, arguments.pymc_draws)))
    print_table(rows)


if __name__ == "__main__":
    main()
