"""How much of the small-sample bias `bias_correction` removes, on simulated data."""

import argparse
import sys

import numpy as np

import atsmjax as aj
from benchmarks.timing import verdict


def simulated_bias(count: int) -> bool:
    roots = np.array([0.98, 0.94, 0.85])
    known = {"transition": np.diag(roots), "intercept": 0.0}
    panels = {seed: aj.simulate(aj.JSZ(), 240, params=known, seed=seed).yields for seed in range(count)}
    biases = []
    for corrected in (False, True):
        fits = aj.fit_many(aj.JSZ(bias_correction=corrected), panels).values()
        errors = np.array([abs(fit.p_eigenvalues[0]) for fit in fits]) - roots[0]
        biases.append(errors.mean())
        spread = f"{errors.std() / count**0.5:.4f}; RMSE {np.sqrt((errors**2).mean()):.4f}"
        print(f"Simulated, bias_correction={corrected}: bias of the largest root {errors.mean():+.4f} ± {spread}")
    removed = 1 - abs(biases[1] / biases[0])
    print(f"{removed:.0%} of the bias is removed ({verdict(removed > 0.5)})")
    return removed > 0.5


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=300)
    count = parser.parse_args().samples
    return int(not simulated_bias(count))


if __name__ == "__main__":
    sys.exit(main())
