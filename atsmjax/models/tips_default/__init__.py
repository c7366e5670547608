from atsmjax.models.tips_default.model import TipsDefault

__all__ = ["TipsDefault"]
