"""Particle filters: their `speed` beside the `particles` library, their `memory`, and the extended filter's error on
the `shadow_rate` model.

PARTICLES_PYTHON=other/bin/python python -m benchmarks.particle_filters [speed] [memory] [shadow_rate]
"""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import atsmjax as aj  # isort: skip (before JAX, whose defaults it sets)

import jax
import jax.numpy as jnp
import numpy as np

from atsmjax.filters import Observations, Particles, StateSpace, kalman_filter, particle_filter
from atsmjax.nelson_siegel import nelson_siegel_loadings
from atsmjax.processes import Affine, GaussianVAR
from benchmarks.shadow_rate import wu_xia
from benchmarks.timing import print_table, raced, run_parts, seconds

DATES = 200


def system_of(loadings: np.ndarray) -> StateSpace:
    """With errors large enough for a bootstrap filter."""
    count, size = loadings.shape
    dynamics = GaussianVAR(jnp.zeros(size), 0.9 * jnp.eye(size), 0.1 * jnp.eye(size))
    measurement = Affine(jnp.zeros(count), jnp.asarray(loadings))
    return StateSpace(dynamics, measurement, jnp.full(count, 0.25), dynamics.stationary())


def systems() -> dict[str, StateSpace]:
    curve = nelson_siegel_loadings(0.06 * np.array([3.0, 12, 24, 36, 60, 120]))
    return {"Nelson-Siegel, 3 states and 6 yields": system_of(curve), "AR(1), 1 series": system_of(np.ones((1, 1)))}


@partial(jax.jit, static_argnums=3)
def loglik(seed: int, system: StateSpace, data: Observations, count: int) -> jax.Array:
    return particle_filter(jax.random.key(seed), system, data, Particles(count, "bootstrap")).loglik_terms.sum()


def speed() -> None:
    """Both resample systematically below half the count, and give only the likelihood."""
    if not (python := os.environ.get("PARTICLES_PYTHON")):
        sys.exit("Set PARTICLES_PYTHON to the Python of an environment with `pip install particles`.")
    rows = []
    for name, system in systems().items():
        values = np.asarray(system.simulate(jax.random.key(0), DATES)[1])
        data, dynamics = Observations.of(values), system.dynamics
        arrays = {"transition": dynamics.transition, "shock_cov": dynamics.shock_cov, "values": values}
        arrays |= {
            "loadings": system.measurement.loadings,
            "error_var": system.error_var,
            "initial_cov": system.initial.cov,
        }
        for count, runs in ((1000, 21), (100_000, 3)):
            given = json.dumps({key: part.tolist() for key, part in arrays.items()} | {"count": count, "runs": runs})
            command = [python, Path(__file__).with_name("particles_peer.py")]
            answer = subprocess.run(command, input=given, text=True, stdout=subprocess.PIPE, check=True).stdout
            theirs, their_loglik = np.median(json.loads(answer), axis=0)
            own = np.median([loglik(seed, system, data, count) for seed in range(runs)])
            ours = seconds(partial(loglik, 0, system, data, count), runs)
            exact = kalman_filter(system, data).loglik_terms.sum()
            errors = {"Errors in the log likelihood": f"{own - exact:.1f}; {their_loglik - exact:.1f}"}
            rows.append(raced(f"{name}; {count:,} particles", ours, "`particles`", theirs) | errors)
    print_table(rows)


def memory() -> None:
    system, rows = next(iter(systems().values())), []
    for dates in (100, 10_000):
        compiled = loglik.lower(0, system, Observations.of(np.zeros((dates, 6))), 100_000).compile()
        used = compiled.memory_analysis().temp_size_in_bytes / 2**20
        rows.append({"Dates": f"{dates:,}", "Working memory for 100,000 particles and 3 states": f"{used:.1f} MB"})
    print_table(rows)


def shadow_rate() -> None:
    fit = aj.fit(*wu_xia())
    print(aj.particle_likelihood(fit, 10_000).to_string())
    stage, data = fit.model.stages[0], fit.prepared.data

    @jax.jit
    def filtered(params: dict, data: object) -> jax.Array:
        return particle_filter(jax.random.key(0), *stage.state_space(params, data), Particles(50_000)).filtered.mean

    extended = fit.states(filtered=True).shadow_rate
    gaps = 100 * (extended - np.asarray(filtered(fit.arrays, data))[: len(extended), 0])
    for name, own in (("all dates", gaps), ("from 2009", gaps["2009":])):
        print(f"Shadow rate, extended less particle, {name}: mean {own.mean():.1f} bp, largest {own.abs().max():.1f}")
    again = aj.fit(fit.model, fit.data, method="particle")
    moves = ((again.params - fit.params) / fit.std_errors).abs()
    print(f"By particle gradients: {again.message}; the furthest move is {moves.max():.2f} standard errors")


if __name__ == "__main__":
    run_parts(speed, memory, shadow_rate)
