from atsmjax.models.jsz.model import JSZ

__all__ = ["JSZ"]
