from atsmjax.models.credit.fiscal_limit.model import FiscalLimit

__all__ = ["FiscalLimit"]
