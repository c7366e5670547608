"""Chains of the No-U-Turn sampler as `lockstep` searches: their warm-up, and the draws that they keep."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from atsmjax.core.estimators import Steps
from atsmjax.estimation.batching.lockstep import ask
from atsmjax.estimation.samplers import transitions
from atsmjax.estimation.samplers.modes import InMode, Modes
from atsmjax.estimation.samplers.transitions import Position, Tuning
from atsmjax.estimation.samplers.whitening import STRIDE, Whitening, scattered_starts

Record = dict[str, Any]

# More leapfrog steps a draw than this, before the warm-up, show that the mode is unlike the rest of the posterior.
_MANY_STEPS = 40
_OPENING_STRIDES = 3
# The last strides of the warm-up leave the whitening as it is, and settle the step with these gains.
_SETTLING_GAINS = (0.25, 0.12)
_FALLING_GAINS = 1 / (1 + np.arange(STRIDE) / 10)
_EARLY_ACCEPTANCE = 0.8


@dataclass(frozen=True)
class NutsChain:
    warmup: int
    target_accept: float

    def chain(
        self, whitening: Whitening, draws: int, seed: list[int], advanced: Callable[[int], None]
    ) -> Steps[Record]:
        """Run a chain, and give by draw its coordinates, `point`, and the sampler's statistics."""
        rng = np.random.default_rng(seed)
        walker = yield from _Walker.started(whitening, scattered_starts(len(whitening.centre), rng), rng)
        yield from walker.open()
        for _ in range(STRIDE * len(_SETTLING_GAINS), self.warmup, STRIDE):
            yield from walker.explore()
            advanced(STRIDE)
        yield from walker.settle(self.target_accept)
        advanced(min(self.warmup, STRIDE * len(_SETTLING_GAINS)))
        return (yield from walker.keep(draws, 1, advanced))


@dataclass(frozen=True)
class ContinuedChain:
    """Goes on from the `ends` of earlier chains, and keeps one draw in every `thinning`.

    The `least_step` bounds the work, since a chain that is tuned inside a funnel would otherwise crawl for ever after.
    With `modes` the chains jump between them, and start in those that `last_modes` number.
    """

    ends: np.ndarray
    target_accept: float
    thinning: int
    least_step: float = 0.0
    modes: Modes | None = None
    last_modes: tuple[int, ...] = ()
    warmup: ClassVar[int] = 0

    def chain(
        self, whitening: Whitening, draws: int, seed: list[int], advanced: Callable[[int], None]
    ) -> Steps[Record]:
        """The last entry of the `seed` is the chain's number."""
        rng = np.random.default_rng(seed)
        end = self.ends[seed[-1]]
        if self.modes is None:
            walker = yield from _Walker.started(whitening, [whitening.whitened(end)], rng)
        else:
            walker = yield from _Jumper.at(InMode(self.modes, np.int32(self.last_modes[seed[-1]])), end, rng)
        yield from walker.stride(_FALLING_GAINS, _EARLY_ACCEPTANCE, shallow=True)
        yield from walker.settle(self.target_accept, shallow=True)
        walker.step_size = max(walker.step_size, self.least_step)
        return (yield from walker.keep(draws, self.thinning, advanced))


class _Walker:
    """Where a chain is and how it is tuned. Points and gradients are in the density's own coordinates."""

    def __init__(self, whitening: Whitening, last: Record, rng: np.random.Generator) -> None:
        self.whitening = whitening
        self.last = last
        self.rng = rng
        self.step_size = 0.1
        self.history: list[Record] = []

    @staticmethod
    def started(whitening: Whitening, starts: Iterable[np.ndarray], rng: np.random.Generator) -> Steps["_Walker"]:
        """Start at the first of the whitened `starts` where the density exists."""
        for z in starts:
            position = yield from ask(transitions.position_at, whitening, z, plain=True)
            if np.isfinite(position.potential + position.gradient).all():
                break
        first = {"z": z[None], "lp": -position.potential[None], "gradient": position.gradient[None]}
        return _Walker(whitening, _unwhitened(first, whitening), rng)

    def open(self) -> Steps[None]:
        """Look with short trajectories, which bound the cost of a poor whitening, for one in which NUTS is quick."""
        for _ in range(_OPENING_STRIDES):
            record = yield from self.explore(shallow=True)
            if record["n_steps"][STRIDE // 2 :].mean() <= _MANY_STEPS:
                return

    def explore(self, shallow: bool = False) -> Steps[Record]:
        """Take a stride, and fit the whitening to the later two thirds of the draws so far."""
        record = yield from self.stride(_FALLING_GAINS, _EARLY_ACCEPTANCE, shallow)
        self.history.append(record)
        recent = _joined(self.history[len(self.history) // 3 :])
        self.whitening = self.whitening.matching_gradients(recent["point"], recent["gradient"])
        return record

    def settle(self, target: float, shallow: bool = False) -> Steps[None]:
        """Tune the step to the target. Rejections are rare at a high one, so each must count for more."""
        scale = min((0.1 / (1 - target)) ** 0.5, 5.0)
        records = []
        for gain in _SETTLING_GAINS:
            records.append((yield from self.stride(np.full(STRIDE, scale * gain), target, shallow)))
        self.step_size = np.exp(np.log(_joined(records)["step_size"][STRIDE // 2 :]).mean())

    def keep(self, draws: int, thinning: int, advanced: Callable[[int], None]) -> Steps[Record]:
        """The steps and divergences of a kept draw include those of the transitions that were thinned out."""
        records = []
        for _ in range(0, draws * thinning, STRIDE):
            records.append((yield from self.stride(np.zeros(STRIDE), 0.0)))
            advanced(-(-STRIDE // thinning))
        blocks = {
            name: values[: draws * thinning].reshape(draws, thinning, *values.shape[1:])
            for name, values in _joined(records).items()
        }
        return {name: values[:, -1] for name, values in blocks.items()} | {
            "n_steps": blocks["n_steps"].sum(axis=1),
            "at_max_depth": (blocks["n_steps"] >= 2**transitions.MAX_TREE_DEPTH - 1).any(axis=1),
            "diverging": blocks["diverging"].any(axis=1),
            "n_divergent": blocks["diverging"].sum(axis=1),
            "n_transitions": np.full(draws, thinning),
        }

    def stride(self, gains: np.ndarray, target: float, shallow: bool = False) -> Steps[Record]:
        key = self.rng.integers(2**32, size=2, dtype=np.uint32)
        tuning = Tuning(np.log(np.float64(self.step_size)), gains, np.float64(target), np.bool_(shallow))
        self.last = yield from self.moved(tuning, key)
        self.step_size = self.last["step_size"][-1]
        return self.last

    def moved(self, tuning: Tuning, key: np.ndarray) -> Steps[Record]:
        whitening = self.whitening
        z = whitening.whitened(self.last["point"][-1])
        start = Position(z, -np.float64(self.last["lp"][-1]), self.last["gradient"][-1] @ whitening.root)
        record = yield from ask(transitions.nuts_stride, whitening, start, tuning, key)
        return _unwhitened(record, whitening)


class _Jumper(_Walker):
    """A walker that jumps between two modes. Its records number each draw's `mode`, and have its gradient there."""

    def __init__(self, origin: InMode, position: Position, rng: np.random.Generator) -> None:
        super().__init__(origin.whitening, {}, rng)
        self.origin = origin
        self.position = position

    @staticmethod
    def at(origin: InMode, point: np.ndarray, rng: np.random.Generator) -> Steps["_Jumper"]:
        position = yield from ask(transitions.position_at, origin, origin.whitening.whitened(point), plain=True)
        return _Jumper(origin, position, rng)

    def moved(self, tuning: Tuning, key: np.ndarray) -> Steps[Record]:
        record = yield from ask(transitions.jumping_stride, self.origin, self.position, tuning, key)
        self.origin = self.origin._replace(number=record["mode"][-1])
        self.position = Position(record["z"][-1], -record["lp"][-1], record["gradient"][-1])
        statistics = {name: values for name, values in record.items() if name != "log_weight"}
        first, second = (_unwhitened(statistics, InMode(self.origin.modes, number).whitening) for number in (0, 1))
        is_first = record["mode"][:, None] == 0
        located = {name: np.where(is_first, first[name], second[name]) for name in ("point", "gradient")}
        return first | located | {"lp": record["lp"] - record["log_weight"]}


def _unwhitened(record: Record, whitening: Whitening) -> Record:
    statistics = {name: values for name, values in record.items() if name != "z"}
    gradients = np.linalg.solve(whitening.root.T, record["gradient"].T).T
    return statistics | {"point": whitening.points(record["z"]), "gradient": gradients}


def _joined(records: list[Record]) -> Record:
    return {name: np.concatenate([record[name] for record in records]) for name in records[0]}
