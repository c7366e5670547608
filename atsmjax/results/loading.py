"""`load`: opening a saved result of any kind."""

from typing import Any

from atsmjax.errors import InputError
from atsmjax.files import FilePath, as_path
from atsmjax.models import REGISTRY, make_model
from atsmjax.models.base import Model
from atsmjax.results import storage
from atsmjax.results.base import Result
from atsmjax.results.bootstrap import Bootstrap
from atsmjax.results.fit import Fit
from atsmjax.results.posterior import Posterior
from atsmjax.results.realtime import RealTime

_KINDS: dict[str, type[Result]] = {"fit": Fit, "posterior": Posterior, "realtime": RealTime, "bootstrap": Bootstrap}


def load(path: FilePath, *, model: Model | None = None) -> Any:
    """Open a saved `Fit`, `Posterior`, `RealTime` or `Bootstrap`.

    One from a model class of your own needs that `model`: no code is ever loaded.
    """
    kind, saved = storage.unpack(as_path(path), *_KINDS)
    try:
        name = saved["model"]["name"]
        if (model is None and name not in REGISTRY) or (model is not None and model.name != name):
            raise InputError(f"{path} was saved from a model named {name!r}. Pass that model to load.")
        return _KINDS[kind]._from_saved(model or make_model(name, saved["model"]["options"]), saved)
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise storage.damaged(as_path(path)) from error
