"""NumPyro's No-U-Turn sampler as a `lockstep` search, in coordinates whitened at the mode."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from atsmjax.core.estimators import Steps
from atsmjax.estimation.batching.lockstep import ask
from atsmjax.estimation.samplers.density import Density

_MAX_TREE_DEPTH = 10
# Transitions in one compiled call. Between calls there is progress to show, and an interrupt to notice.
STRIDE = 50
# Chains start this many times further from the mode than a draw would lie, so that R-hat can tell them apart.
DISPERSION = 1.5
# More leapfrog steps a draw than this, early in the warm-up, show that the mode is unlike the rest of the posterior.
_MANY_STEPS = 40
_MOST_RESTARTS = 5


class Whitening(NamedTuple):
    """The sampler moves `z`, and the density's coordinates are `centre + root @ z`."""

    centre: Any
    root: Any

    @staticmethod
    def of(centre: np.ndarray, cov: np.ndarray) -> "Whitening":
        """Whiten with the root of `cov` that stays closest to the coordinates, whose scales the warm-up then tunes."""
        scale = np.sqrt(np.diag(cov))
        return Whitening(centre, scale[:, None] * _power(cov / np.outer(scale, scale), 0.5))

    def potential(self, density: Density, z: Array) -> Array:
        return -density(self.centre + self.root @ z)

    def refitted(self, z: np.ndarray, gradients: np.ndarray) -> "Whitening":
        """Give the whitening in which these draws and their gradients are spread alike, as a standard normal's are.

        Unlike the draws' covariance, this is exact for a normal after few draws, however badly they mix.
        """
        # The identity keeps the old whitening in directions that the draws do not span.
        spread, force = (np.eye(z.shape[1]) + len(z) * np.cov(part.T.astype(float)) for part in (z, gradients))
        cov = _power(force, -0.5) @ _power(_power(force, 0.5) @ spread @ _power(force, 0.5), 0.5) @ _power(force, -0.5)
        return Whitening(self.centre + self.root @ z[-1], self.root @ _power(cov, 0.5))


@dataclass(frozen=True)
class NutsChain:
    warmup: int
    target_accept: float

    @staticmethod
    @cache
    def of(warmup: int, target_accept: float) -> "NutsChain":
        """One object for equal settings: its methods are kernels, which are told apart by identity."""
        return NutsChain(warmup, target_accept)

    def chain(
        self, whitening: Whitening, draws: int, seed: list[int], advanced: Callable[[int], None]
    ) -> Steps[dict[str, Any]]:
        """Run a chain, and give for a `Density` member: its coordinates, `point`, and the sampler's statistics, by
        draw.
        """
        rng = np.random.default_rng(seed)
        z = DISPERSION * rng.normal(size=len(whitening.centre))
        for restarts_left in reversed(range(_MOST_RESTARTS + 1)):
            state, record = yield from ask(self.advance, whitening, (yield from self._valid_state(whitening, z, rng)))
            if record["n_steps"][STRIDE // 2 :].mean() <= _MANY_STEPS or not restarts_left:
                break
            whitening = whitening.refitted(record["z"], record["gradient"])
            z = 0 * z
        strides = [record]
        for _ in range(STRIDE, self.warmup + draws, STRIDE):
            advanced(STRIDE)
            state, record = yield from ask(self.advance, whitening, state)
            strides.append(record)
        kept = jax.tree.map(lambda *parts: np.concatenate(parts)[self.warmup : self.warmup + draws], *strides)
        del kept["gradient"]
        kept["at_max_depth"] = kept["n_steps"] >= 2**_MAX_TREE_DEPTH - 1
        return {"point": whitening.centre + kept.pop("z").astype(float) @ whitening.root.T, **kept}

    def _valid_state(self, whitening: Whitening, z: np.ndarray, rng: np.random.Generator) -> Steps[Any]:
        """Start the sampler at `z`, or nearer the centre if the density does not exist there."""
        key = rng.integers(2**32, size=2, dtype=np.uint32)
        for nearer in toward_centre(z):
            state = yield from ask(self.begin, whitening, nearer, key, seldom=True)
            if np.isfinite(state.potential_energy + state.z_grad).all():
                break
        return state

    @partial(jax.jit, static_argnums=0)
    def begin(self, density: Density, whitening: Whitening, z: Array, key: Array) -> Any:
        potential = partial(whitening.potential, density)
        return self._kernel(potential, ParamInfo(z, *jax.value_and_grad(potential)(z)), key)[0]

    @partial(jax.jit, static_argnums=0)
    def advance(self, density: Density, whitening: Whitening, state: Any) -> tuple[Any, dict[str, Array]]:
        current = ParamInfo(state.z, state.potential_energy, state.z_grad)
        transition = self._kernel(partial(whitening.potential, density), current, state.rng_key)[1]

        def step(state: Any, _: None) -> tuple[Any, dict[str, Array]]:
            state = transition(state)
            return state, {
                "z": state.z,
                "gradient": state.z_grad,
                "lp": -state.potential_energy,
                "energy": state.energy,
                "diverging": state.diverging,
                "n_steps": state.num_steps,
                "acceptance_rate": state.accept_prob,
                "step_size": state.adapt_state.step_size,
            }

        return lax.scan(step, state, length=STRIDE)

    def _kernel(self, potential: Callable, start: ParamInfo, key: Array) -> tuple[Any, Callable[[Any], Any]]:
        """A first state, and the transition, which NumPyro configures while it makes that state."""
        initialise, transition = hmc(potential, algo="NUTS")
        state = initialise(
            start,
            self.warmup,
            step_size=0.1,
            target_accept_prob=self.target_accept,
            trajectory_length=None,
            max_tree_depth=_MAX_TREE_DEPTH,
            rng_key=key,
        )
        return state, transition


def toward_centre(z: np.ndarray) -> Iterator[np.ndarray]:
    """Starts to try until the density exists: `z`, its halves, and last the centre."""
    while abs(z).max() > 1e-3:
        yield z
        z = z / 2
    yield 0 * z


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, np.finfo(float).eps * values[-1]) ** exponent @ vectors.T
