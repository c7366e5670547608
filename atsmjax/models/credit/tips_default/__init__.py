from atsmjax.models.credit.tips_default.model import TipsDefault

__all__ = ["TipsDefault"]
