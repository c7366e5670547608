"""Time atsmjax beside statsmodels and dynamax on dynamic Nelson-Siegel, and print the ratios.

python -m benchmarks.speed [long_samples] [peers] [commands]
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import atsmjax as aj  # isort: skip (before JAX, whose defaults it sets)

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.problem import Setup
from benchmarks import statsmodels_dns
from benchmarks.reference import reference_file
from benchmarks.timing import (
    Work,
    as_installed,
    duration,
    peak_megabytes,
    print_table,
    raced,
    run_parts,
    seconds,
)


def race(task: str, peer: str, ours: Work, theirs: Work, rounds: int, repeats: tuple[int, int]) -> dict:
    """The two sides take turns, so that a slow spell of the machine falls on both."""
    times = [(seconds(ours, repeats[0]), seconds(theirs, repeats[1])) for _ in range(rounds)]
    our_time, their_time = np.median(times, axis=0)
    return raced(task, our_time, peer, their_time)


def our_gradient(panel: aj.YieldPanel) -> Work:
    likelihood = Setup(aj.DNS(errors="separate")).pose(panel).likelihood
    start = next(iter(likelihood.model.starts(likelihood.data)))
    point = likelihood.space.unconstrain(jnp.asarray(likelihood.space.flatten(start)))
    likelihood = jax.device_put(likelihood)
    compiled = jax.jit(jax.value_and_grad(Likelihood.__call__, argnums=1)).lower(likelihood, point).compile()
    return lambda: compiled(likelihood, point)


def dynamax_gradient(peer: statsmodels_dns.NelsonSiegel) -> Work:
    from dynamax.linear_gaussian_ssm.inference import lgssm_filter, make_lgssm_params

    def loglik(params: jax.Array, yields: jax.Array) -> jax.Array:
        mean, transition = params[1:4], params[4:13].reshape(3, 3)
        root = jnp.zeros((3, 3)).at[statsmodels_dns.LOWER].set(params[13:19])
        stationary = jnp.linalg.solve(jnp.eye(9) - jnp.kron(transition, transition), (root @ root.T).ravel())
        design = statsmodels_dns.loadings(jnp.exp(params[0]), peer.months, jnp)
        # A vector of error variances selects dynamax's faster, diagonal path.
        system = (transition, root @ root.T, design, jnp.exp(2 * params[19:]))
        model = make_lgssm_params(mean, stationary.reshape(3, 3), *system, dynamics_bias=mean - transition @ mean)
        return lgssm_filter(model, yields).marginal_loglik

    compiled, arguments = jax.jit(jax.value_and_grad(loglik)), jax.device_put((peer.start_params, peer.endog))
    np.testing.assert_allclose(compiled(*arguments)[0], peer.loglike(peer.start_params), rtol=1e-5)
    return lambda: compiled(*arguments)


def peers() -> None:
    path = reference_file("replication/diebold_li_yields.csv")
    panel, peer = aj.read_yields(path), statsmodels_dns.read(path)
    task, gradient, start = "Log likelihood and gradient", our_gradient(panel), peer.start_params
    rows = [
        race(task, "statsmodels `score`", gradient, lambda: peer.score(start), 15, (300, 3)),
        race(task, "dynamax", gradient, dynamax_gradient(peer), 15, (300, 7)),
    ]

    ours, theirs = partial(aj.fit, aj.DNS(errors="separate"), panel), partial(statsmodels_dns.fit, peer)
    np.testing.assert_allclose(theirs().llf, ours().loglik, atol=0.01)
    # The second fit compiles optimised code.
    ours()
    rows.append(race("Repeated fit with standard errors", "statsmodels BFGS", ours, theirs, 5, (15, 1)))
    print_table(rows)


def commands() -> None:
    """Each round has a new cache. The smaller file lacks two maturities and the first thirty dates."""
    as_installed(Path(__file__).parents[1])
    path = reference_file("replication/diebold_li_yields.csv")
    table = pd.read_csv(path, index_col=0)
    times = []
    for _ in range(7):
        with tempfile.TemporaryDirectory() as folder:
            smaller = Path(folder, "smaller.csv")
            table.iloc[30:].drop(columns=table.columns[[4, 11]]).to_csv(smaller)
            environment = {name: value for name, value in os.environ.items() if not name.startswith(("JAX", "XLA"))}
            environment["ATSMJAX_CACHE_DIR"] = f"{folder}/cache"
            run = partial(subprocess.run, env=environment, check=True, capture_output=True)
            for file in (path, path, smaller):
                ours = [sys.executable, "-m", "atsmjax", "fit", "dns", file, "--out", f"{folder}/out"]
                script = [sys.executable, statsmodels_dns.__file__, file]
                times.append([seconds(partial(run, line)) for line in (ours, script)])
    tasks = ("Empty cache", "Filled cache", "Then less two maturities and 30 dates")
    medians = np.median(np.reshape(times, (-1, 3, 2)), axis=0)
    print_table(
        [
            {"Command": task, "atsmjax": duration(ours), "statsmodels script": duration(theirs)}
            | {"Share of its time": f"{ours / theirs:.2f}"}
            for task, (ours, theirs) in zip(tasks, medians, strict=True)
        ]
    )


def long_sample(dates: int) -> dict[str, object]:
    panel = aj.simulate(
        aj.DNS(errors="separate"), dates, maturities="3m,6m,1y,2y,3y,4y,5y,7y,8y,10y", frequency="daily"
    ).yields
    converged = all(aj.fit(aj.DNS(errors="separate"), panel).converged for _ in range(2))
    fit, peak = seconds(lambda: aj.fit(aj.DNS(errors="separate"), panel)), peak_megabytes()
    times = {"Gradient": duration(seconds(our_gradient(panel), 30)), "Repeated fit": duration(fit)}
    return {
        "Simulated daily dates": dates,
        **times,
        "Peak memory": f"{peak:.0f} MB",
        "Converged": "yes" if converged else "NO",
    }


def long_samples() -> None:
    """Each in a process of its own. That inherits this one's peak memory, so this part comes first."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        print_table(list(pool.map(long_sample, (1000, 4000, 16000))))


if __name__ == "__main__":
    run_parts(long_samples, peers, commands)
