from atsmjax.models.falling_stars.model import FallingStars

__all__ = ["FallingStars"]
