from atsmjax.models.curves.curve import Curve, fit_curve
from atsmjax.models.curves.kernel_ridge import KernelRidge
from atsmjax.models.curves.model import NS, NSS

__all__ = ["NS", "NSS", "Curve", "KernelRidge", "fit_curve"]
