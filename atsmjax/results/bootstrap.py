"""`Bootstrap`: estimates from many resampled panels, applied to the real one."""

import dataclasses
from typing import ClassVar

from atsmjax.results.draws import Draws
from atsmjax.results.records import BootstrapRecord
from atsmjax.results.view import ResultView

# More than this, left out, could move the 5% and 95% quantiles.
_MOST_FAILED = 0.01


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Draws):
    """The result of `bootstrap`. Its bands are percentiles, with no correction for bias."""

    _kind: ClassVar[str] = "bootstrap"
    record: BootstrapRecord

    @property
    def failures(self) -> int:
        """Replications that are left out because their estimation failed or did not converge."""
        return self.record.replications - len(self.record.draws.values)

    @property
    def converged(self) -> bool:
        return self.failures <= _MOST_FAILED * self.record.replications

    @property
    def message(self) -> str:
        total = self.record.replications
        if self.failures == 0:
            return f"all {total} replications converged"
        caution = "" if self.converged else ", so the bands may be too narrow"
        return f"{self.failures} of {total} replications did not converge and are left out{caution}"

    @property
    def _method(self) -> str:
        return self.record.method

    def view(self, bands: bool = True) -> ResultView:
        record = self.record
        settings = {
            "method": record.method,
            "replications": record.replications,
            "kind": record.kind,
            "block_length": record.block_length,
        }
        return self._view_of_draws(settings, {"failures": self.failures})
