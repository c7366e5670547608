"""Which particle filter to run."""

from dataclasses import dataclass

from atsmjax.errors import InputError, require_choice, require_count
from atsmjax.filters.particle.resampling import SCHEMES

PROPOSALS = ("bootstrap", "guided", "rao-blackwell")


@dataclass(frozen=True)
class Particles:
    """The options of a particle filter.

    Attributes:
        proposal: `bootstrap` draws from the dynamics. `guided` also heeds the date's data, through the measurement's
            tangent at the most likely state. `rao-blackwell` does so for the `sampled` states, and gives each
            particle a Kalman filter for the others; the measurement must be affine.
        sampled: Positions of states, beside the gamma factors, that `rao-blackwell` draws.
        resampling: `systematic` or `multinomial`.
        threshold: Resample when the effective sample size falls below this share of the `count`.
    """

    count: int = 1000
    proposal: str = "guided"
    sampled: tuple[int, ...] = ()
    resampling: str = "systematic"
    threshold: float = 0.5

    def __post_init__(self) -> None:
        require_count("The number of particles", self.count, 2)
        require_choice("proposal", self.proposal, PROPOSALS)
        require_choice("kind of resampling", self.resampling, SCHEMES)
        if not (isinstance(self.threshold, int | float) and 0 <= self.threshold <= 1):
            raise InputError(f"threshold must be from 0 to 1, not {self.threshold!r}.")
        if self.sampled and self.proposal != "rao-blackwell":
            raise InputError(f"The {self.proposal} proposal draws every state, so it takes no sampled ones.")
        object.__setattr__(self, "sampled", tuple(self.sampled))
