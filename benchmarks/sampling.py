"""Diagnostics of the default sampler, and its speed beside random-walk Metropolis on statsmodels.

python -m benchmarks.sampling [--seeds 3] [--steps 60000]
"""

import argparse
import multiprocessing
import os
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import atsmjax as aj
from atsmjax.analysis.chains import diagnose
from benchmarks import metropolis, statsmodels_dns
from benchmarks.reference import reference_file
from benchmarks.timing import duration, print_table, raced, verdict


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
        "Targets": verdict(rhat <= 1.01 and ess >= 400 and divergences <= 0.001 * count),
    }


def in_peer_coordinates(posterior: aj.Posterior) -> np.ndarray:
    draws = posterior.draws.to_numpy()
    half = np.zeros((len(draws), 3, 3))
    half[:, *statsmodels_dns.LOWER] = draws[:, 13:19]
    roots = np.linalg.cholesky(half + np.tril(half, -1).mT)[:, *statsmodels_dns.LOWER]
    return np.column_stack([np.log(draws[:, 0]), draws[:, 1:13], roots, np.log(draws[:, 19:])])


def race(runs: list[aj.Posterior], steps: int) -> None:
    """The peer has every core, and gets its proposal and its starts from our draws for nothing."""
    ours, cores = np.vstack([in_peer_coordinates(run) for run in runs]), os.cpu_count() or 1
    path = reference_file("replication/diebold_li_yields.csv")
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        jobs = [pool.submit(metropolis.chain, path, ours[500 * i], np.cov(ours.T), steps, i) for i in range(cores)]
        draws, accepted, seconds = map(np.array, zip(*(job.result() for job in jobs), strict=True))
    sizes = diagnose(draws)["ess_bulk"]
    our_rate, their_rate = np.median([run.min_ess_bulk / run.seconds for run in runs]), sizes.min() / seconds.max()
    print_table([raced("1,000 effective DNS draws", 1000 / our_rate, "Metropolis", 1000 / their_rate, 30)])
    print(f"Metropolis ran {cores} chains of {steps} steps, and accepted {accepted.mean():.0%}.")
    print(f"Its least effective sample size is {sizes.min():.0f}, so the ratio is rough.")
    errors = ours.std(axis=0) * np.sqrt(1 / sizes + 1 / sum(run.min_ess_bulk for run in runs))
    gaps = (draws.mean(axis=(0, 1)) - ours.mean(axis=0)) / errors
    print(f"The two samplers' {len(gaps)} means differ by at most {abs(gaps).max():.1f} Monte Carlo standard errors.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--steps", type=int, default=60_000)
    arguments = parser.parse_args()
    jsz = seeded_runs(aj.JSZ(), "jsz_zero_yields.csv", arguments.seeds)
    dns = seeded_runs(aj.DNS(), "diebold_li_yields.csv", arguments.seeds)
    print_table([diagnostics(jsz), diagnostics(dns)])
    race(dns, arguments.steps)


if __name__ == "__main__":
    main()
