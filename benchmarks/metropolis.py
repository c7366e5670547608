"""Random-walk Metropolis on the statsmodels likelihood of dynamic Nelson-Siegel. It does not import atsmjax."""

import time
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import statsmodels_dns


def log_prior(params: np.ndarray) -> float:
    """The default priors of atsmjax for monthly data, as a density of the peer's parameters."""
    transition, root, log_errors = params[4:13].reshape(3, 3), params[13:19], params[19:]
    diagonal = root[[0, 2, 5]]
    if np.abs(np.linalg.eigvals(transition)).max() >= 1 or diagonal.min() <= 0:
        return -np.inf
    standardised = [
        params[0] - np.log(0.06),
        params[1:4] / 10,
        (transition - np.exp(-1 / 12) * np.eye(3)).ravel() / 0.5,
        root / np.sqrt(25 / 36),
        np.exp(log_errors) / 0.5,
    ]
    return np.log(diagonal) @ [2, 1, 0] + log_errors.sum() - (np.hstack(standardised) ** 2).sum() / 2


def chain(path: Any, start: np.ndarray, cov: np.ndarray, steps: int, seed: int) -> tuple[np.ndarray, float]:
    """The draws and the seconds taken, with the textbook scaling of the posterior's `cov`."""
    model, rng = statsmodels_dns.read(path), np.random.default_rng(seed)
    moves = rng.multivariate_normal(np.zeros(len(start)), 2.38**2 / len(start) * cov, steps)
    draws, current, began = [], start, time.perf_counter()
    with threadpool_limits(1):
        density = log_prior(current) + model.loglike(current)
        for move, threshold in zip(moves, np.log(rng.uniform(size=steps)), strict=True):
            proposed = log_prior(current + move)
            if np.isfinite(proposed) and (proposed := proposed + model.loglike(current + move)) - density > threshold:
                current, density = current + move, proposed
            draws.append(current)
    return np.array(draws), time.perf_counter() - began
