"""Does every real-time window reach the optimum of a separate fit on that window's data?

python -m benchmarks.windows [--models dns,afns,jsz] [--match TEXT]
"""

import argparse
import warnings

import numpy as np

import atsmjax as aj
from benchmarks.reference import reference_file
from benchmarks.samples import hardest

# A file, or the bundled sample; and the options of `realtime`.
RUNS = [
    ("replication/diebold_li_yields.csv", {"first": "1982-01"}),
    ("replication/diebold_li_yields.csv", {"window": 120}),
    ("replication/jsz_zero_yields.csv", {"first": "2000-01"}),
    (None, {"first": "1975-01"}),
    (None, {"window": 180, "every": 6}),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", default="dns,afns,jsz")
    parser.add_argument("--match", default="", help="only the runs whose description holds this text")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", aj.ConvergenceWarning)
    print("| Run | Model | Windows | Converged | Within 0.01 | Lowest difference | Highest |\n" + "|---" * 7 + "|")
    for name, options in RUNS:
        panel = aj.read_yields() if name is None else aj.read_yields(reference_file(name))
        described = ", ".join([panel.source, *(f"{key} {value}" for key, value in options.items())])
        for model in (hardest(name) for name in arguments.models.split(",") if arguments.match in described):
            windows = aj.realtime(model, panel, **options).windows
            frame, size = panel.to_frame(), options.get("window", len(panel.dates))
            separate = [aj.fit(model, aj.read_yields(frame[:end].tail(size), units="percent")) for end in windows.index]
            gaps = windows.loglik.to_numpy() - np.array([fit.loglik for fit in separate])
            counts = f"{len(gaps)} | {windows.converged.sum()} | {(abs(gaps) <= 0.01).sum()}"
            print(f"| {described} | {model.name} | {counts} | {gaps.min():.2g} | {gaps.max():.2g} |", flush=True)


if __name__ == "__main__":
    main()
