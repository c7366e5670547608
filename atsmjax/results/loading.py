"""`load`: opening a saved result of any kind."""

from typing import Any

from atsmjax.core.model import Model
from atsmjax.errors import InputError
from atsmjax.files import FilePath, as_path
from atsmjax.models import REGISTRY, saved_model
from atsmjax.results import archive
from atsmjax.results.base import Result
from atsmjax.results.bootstrap import Bootstrap
from atsmjax.results.fit import Fit
from atsmjax.results.posterior import Posterior
from atsmjax.results.realtime import RealTime

_KINDS: dict[str, type[Result]] = {"fit": Fit, "posterior": Posterior, "realtime": RealTime, "bootstrap": Bootstrap}


def load(path: FilePath, *, model: Model | None = None) -> Any:
    """Open a saved result. No code is ever loaded from the file.

    Args:
        path: A file that `save` or `write` made, with this release or an earlier one.
        model: The model, if it is of a class of your own.

    Returns:
        The `Fit`, `Posterior`, `RealTime` or `Bootstrap` that was saved.

    Example:
        >>> import atsmjax as aj
        >>> yields = aj.read_yields(start="1975", maturities="3m,1y,3y,5y,10y")
        >>> aj.fit(aj.PCA(), yields).save("components.atsm")
        >>> aj.load("components.atsm").model.name
        'pca'
    """
    kind, saved = archive.unpack(as_path(path), *_KINDS)
    try:
        name = saved["model"]["name"]
        if (model is None and name not in REGISTRY) or (model is not None and model.name != name):
            raise InputError(f"{path} was saved from a model named {name!r}. Pass that model to load.")
        return _KINDS[kind].decoded(model or saved_model(name, saved["model"]["options"]), saved)
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise archive.damaged(as_path(path), error) from error
