"""Which particle filter to run."""

from dataclasses import dataclass

from atsmjax.errors import InputError, require_choice, require_count, require_flag, require_limits
from atsmjax.filters.particle.resampling import SCHEMES

PROPOSALS = ("bootstrap", "guided", "rao-blackwell")


@dataclass(frozen=True)
class Particles:
    """The options of a particle filter.

    Attributes:
        count: The number of particles.
        proposal: `bootstrap` draws from the dynamics. `guided` also heeds the date's data, through the measurement's
            tangent at the most likely state. `rao-blackwell` does so for the `sampled` states, and gives each particle
            a Kalman filter for the others; the measurement must be affine.
        sampled: Positions of states, beside the gamma factors, that `rao-blackwell` draws.
        look_ahead: Let `guided` heed later dates too, as the extended smoother sees them. After large surprises this
            makes the likelihood far less noisy, but the filtered moments and single terms more so.
        resampling: `systematic` or `multinomial`.
        threshold: Resample when the effective sample size falls below this share of the `count`.
    """

    count: int = 1000
    proposal: str = "guided"
    sampled: tuple[int, ...] = ()
    look_ahead: bool = False
    resampling: str = "systematic"
    threshold: float = 0.5

    def __post_init__(self) -> None:
        require_count("The number of particles", self.count, 2)
        require_limits({"particles": int(self.count)})
        require_choice("proposal", self.proposal, PROPOSALS)
        require_choice("kind of resampling", self.resampling, SCHEMES)
        if not (isinstance(self.threshold, int | float) and 0 <= self.threshold <= 1):
            raise InputError(f"threshold must be from 0 to 1, not {self.threshold!r}.")
        if self.sampled and self.proposal != "rao-blackwell":
            raise InputError(f"The {self.proposal} proposal draws every state, so it takes no sampled ones.")
        require_flag("look_ahead", self.look_ahead)
        if self.look_ahead and self.proposal != "guided":
            raise InputError("Only the guided proposal can look ahead.")
        object.__setattr__(self, "sampled", tuple(self.sampled))
