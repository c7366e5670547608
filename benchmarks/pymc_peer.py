"""One NUTS chain on dynamic Nelson-Siegel as a pymc-extras state space. It runs in an environment of its own.

Reads the data, a start and a covariance as JSON on standard input. Prints the draws, and their time after warm-up.
Its parameters and priors are those of `benchmarks.metropolis`.
"""

import json
import sys
import time

import jax
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpyro.infer import NUTS
from pymc.sampling.jax import get_jaxified_logp
from pymc_extras.statespace.core.properties import Parameter
from pymc_extras.statespace.core.statespace import PyMCStateSpace

LOWER = np.tril_indices(3)


class NelsonSiegel(PyMCStateSpace):
    def __init__(self, months: np.ndarray) -> None:
        self.months = months
        super().__init__(len(months), 3, 3, verbose=False, measurement_error=True)

    def set_parameters(self) -> tuple[Parameter]:
        return (Parameter(name="params", shape=(19 + len(self.months),)),)

    def make_symbolic_graph(self) -> None:
        params = self.make_and_register_variable("params", shape=(19 + len(self.months),))
        mean = params[1:4]
        transition = params[4:13].reshape((3, 3))
        root = pt.zeros((3, 3))[LOWER].set(params[13:19])
        stationary = pt.linalg.solve(pt.eye(9) - pt.linalg.kron(transition, transition), (root @ root.T).ravel())
        scaled = pt.exp(params[0]) * self.months
        slope = (1 - pt.exp(-scaled)) / scaled
        self.ssm["design", :, :] = pt.stack([pt.ones_like(slope), slope, slope - pt.exp(-scaled)], axis=1)
        self.ssm["selection", :, :] = np.eye(3)
        self.ssm["transition", :, :] = transition
        self.ssm["state_intercept", :] = mean - transition @ mean
        self.ssm["state_cov", :, :] = root @ root.T
        self.ssm["obs_cov", :, :] = pt.diag(pt.exp(2 * params[19:]))
        self.ssm["initial_state", :] = mean
        self.ssm["initial_state_cov", :, :] = stationary.reshape((3, 3))


def log_prior(params: pt.TensorVariable) -> pt.TensorVariable:
    """The filter's likelihood is not finite unless the factors are stationary."""
    standardised = [
        params[:1] - np.log(0.06),
        params[1:4] / 10,
        (params[4:13] - np.exp(-1 / 12) * np.eye(3).ravel()) / 0.5,
        params[13:19] / np.sqrt(25 / 36),
        pt.exp(params[19:]) / 0.5,
    ]
    volume = 2 * pt.log(params[13]) + pt.log(params[15]) + params[19:].sum()
    return volume - (pt.concatenate(standardised) ** 2).sum() / 2


def main() -> None:
    """The chain starts at one of our draws, with the posterior's covariance for its metric.

    Its step is given too, because a warm-up short enough to wait for ends on one that rejects nearly every draw.
    """
    given = json.load(sys.stdin)
    with pm.Model() as model:
        params = pm.Flat("params", shape=len(given["start"]))
        pm.Potential("prior", log_prior(params))
        space = NelsonSiegel(np.array(given["months"]))
        space.build_statespace_graph(np.array(given["yields"]), cov_jitter=0.0, mvn_method="cholesky")
    log_density = get_jaxified_logp(model)
    kernel = NUTS(
        potential_fn=lambda point: -log_density([point]),
        step_size=0.3,
        inverse_mass_matrix=np.array(given["cov"]),
        dense_mass=True,
        adapt_mass_matrix=False,
        adapt_step_size=False,
    )
    key = jax.random.key(given["seed"])
    start = np.array(given["start"])
    state = kernel.init(key, given["warmup"], start, (), {})
    step = jax.jit(lambda state: kernel.sample(state, (), {}))
    draws = []
    for count in range(given["warmup"] + given["draws"]):
        state = step(state)
        draws.append(np.asarray(state.z).tolist())
        if count == given["warmup"] - 1:
            began = time.perf_counter()
    seconds = time.perf_counter() - began
    print(json.dumps({"draws": draws[given["warmup"] :], "seconds": seconds, "density": float(log_density([start]))}))


if __name__ == "__main__":
    main()
