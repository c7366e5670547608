from atsmjax.models.fiscal_limit.model import FiscalLimit

__all__ = ["FiscalLimit"]
