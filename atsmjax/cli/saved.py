"""Saved results as the arguments of commands."""

from typing import Any

import atsmjax as aj
from atsmjax.errors import InputError


def load_fit(path: str) -> Any:
    return as_fit(aj.load(path), path)


def as_fit(result: Any, path: str) -> Any:
    if not isinstance(result, aj.Fit):
        raise InputError(f"{path} holds a {type(result).__name__}, but this needs the result of 'atsmjax fit'.")
    return result
