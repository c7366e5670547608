"""Priors written as text, such as `LogNormal(-2.8, 0.5)`. The text is parsed, never run."""

import ast
import warnings
from typing import Any

import numpy as np
from numpyro import distributions

from atsmjax.errors import InputError, require_choice

_NAMES = (
    *("Normal", "StudentT", "Cauchy", "Laplace", "TruncatedNormal", "Uniform", "Beta"),
    *("LogNormal", "HalfNormal", "HalfCauchy", "Exponential", "Gamma", "InverseGamma", "MultivariateNormal", "Wishart"),
)


def parse_prior(name: str, text: object) -> Any:
    def numbers(node: ast.expr) -> np.ndarray:
        return np.asarray(ast.literal_eval(node), float)

    try:
        call = ast.parse(str(text).strip(), mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
            raise SyntaxError
        arguments = list(map(numbers, call.args))
        keywords = {str(k.arg): numbers(k.value) for k in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(f"Write the prior of {name} like Normal(0, 1), with numbers only, not {text!r}.") from None
    require_choice("distribution", call.func.id, _NAMES)
    try:
        with warnings.catch_warnings(action="ignore"):
            return getattr(distributions, call.func.id)(*arguments, **keywords, validate_args=True)
    except (AssertionError, TypeError, ValueError) as error:
        raise InputError(f"The prior of {name}, {text}, is not a valid distribution: {error}") from None
