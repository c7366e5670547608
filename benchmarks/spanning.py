"""Size and power of the spanning test on simulated data, beside those of the Newey-West test.

python -m benchmarks.spanning [--samples 400] [--replications 199]
"""

import argparse
import sys

import numpy as np
import pandas as pd

import atsmjax as aj
from atsmjax.nelson_siegel import nelson_siegel_loadings
from atsmjax.regressions import spanning_test

LEVEL = 0.05
MONTHS = (3, 6, *range(12, 121, 12))
# Keywords of `simulated`.
DESIGNS = {
    "Null, series with root 0.5": {"persistence": 0.5},
    "Null, root 0.95": {"persistence": 0.95},
    "Null, root 0.99": {"persistence": 0.99},
    "Null, root 0.99, level and series start 2 s.d. above their means": {"persistence": 0.99, "offset": 2.0},
    "Root 0.95; one s.d. of a series moves the level by 10 bp a month": {"persistence": 0.95, "effect": 0.1},
    "Root 0.95; by 20 bp": {"persistence": 0.95, "effect": 0.2},
    "Root 0.5; by 20 bp": {"persistence": 0.5, "effect": 0.2},
}


def simulated(
    seed: int, persistence: float, effect: float = 0.0, offset: float = 0.0, dates: int = 276
) -> aj.YieldPanel:
    """Nelson-Siegel yields with errors of 5 bp, and two series with unit variance. The first one's shocks have a
    correlation of 0.3 with the level's. Only with an `effect` does it predict anything that the factors do not."""
    rng = np.random.default_rng(seed)
    roots = np.array([0.99, 0.96, 0.9, persistence, persistence])
    shock_sd = np.array([0.3, 0.35, 0.7, *[(1 - persistence**2) ** 0.5] * 2])
    transition, correlation = np.diag(roots), np.eye(5)
    transition[0, 3], correlation[0, 3], correlation[3, 0] = effect, 0.3, 0.3
    states = rng.multivariate_normal(np.zeros(5), correlation, dates) * shock_sd
    states[0] = (states[0] + offset * shock_sd * [1, 0, 0, 1, 1]) / np.sqrt(1 - roots**2)
    for date in range(1, dates):
        states[date] += transition @ states[date - 1]
    yields = (states[:, :3] + np.array([6.0, -2.0, 0.0])) @ nelson_siegel_loadings(0.06 * np.array(MONTHS)).T
    index = pd.date_range("1985-01-31", periods=dates, freq="ME")
    series = pd.DataFrame(states[:, 3:], index, ["first", "second"])
    noisy = yields + 0.05 * rng.normal(size=yields.shape)
    return aj.YieldPanel(noisy, index, tuple(map(float, MONTHS)), "monthly", "simulated", series=series)


def spanning_statistics(
    design: dict[str, float], samples: int, replications: int, corrected: bool = True
) -> pd.DataFrame:
    """The statistics of the spanning test, a row for each sample."""
    panels = (simulated(seed, **design) for seed in range(samples))
    options = {"replications": replications, "bias_correction": corrected}
    return pd.concat(spanning_test(panel, **options, seed=seed).statistics for seed, panel in enumerate(panels))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--replications", type=int, default=199)
    parser.add_argument("--bias-correction", action=argparse.BooleanOptionalAction, default=True)
    args = parser.parse_args()
    print("| Design | Newey-West rejects | Bootstrap rejects | With the true critical value |\n" + "|---" * 4 + "|")
    misses, critical = 0, {}
    for name, design in DESIGNS.items():
        found = spanning_statistics(design, args.samples, args.replications, args.bias_correction)
        conventional, bootstrap = (found[["p_value", "bootstrap_p_value"]] <= LEVEL).mean()
        if "effect" in design:
            ideal = f"{(found.wald > critical[design['persistence']]).mean():.1%}"
        else:
            ideal, critical[design["persistence"]] = "", found.wald.quantile(1 - LEVEL)
            misses += not LEVEL / 2 <= bootstrap <= 2 * LEVEL
        print(f"| {name} | {conventional:.1%} | {bootstrap:.1%} | {ideal} |", flush=True)
    print(f"\nThe standard error of a rate of {LEVEL:.0%} is {(LEVEL * (1 - LEVEL) / args.samples) ** 0.5:.1%}.")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
