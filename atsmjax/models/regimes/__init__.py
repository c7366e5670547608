from atsmjax.models.regimes.switching import RegimeSwitching
from atsmjax.models.regimes.zlb import FSZLB

__all__ = ["FSZLB", "RegimeSwitching"]
