from atsmjax.models.nelson_siegel.model import AFNS, DNS

__all__ = ["AFNS", "DNS"]
