"""How far term premia in float32 are from those in float64, on real data.

python -m benchmarks.precision [--models dns,afns,jsz]
"""

import argparse
import warnings

import atsmjax as aj
from benchmarks.reference import reference_file
from benchmarks.samples import hardest
from benchmarks.timing import machine, verdict

SAMPLES = [
    ("replication/diebold_li_yields.csv", {}),
    ("replication/jsz_zero_yields.csv", {}),
    ("us/gsw_params_monthly.csv", {"start": "1990"}),
    ("us/gsw_params_daily_2022_2025.csv", {}),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", default="dns,afns,jsz")
    names = parser.parse_args().models.split(",")
    warnings.simplefilter("ignore", aj.ConvergenceWarning)
    print(machine(), end="\n\n")
    print("| Sample | Model | Converged | Log likelihood lost | Premium, bp | All in float32, bp | Within 1 bp |")
    print("|---" * 7 + "|")
    for panel in [aj.read_yields(), *(aj.read_yields(reference_file(name), **options) for name, options in SAMPLES)]:
        for model in (hardest(name) for name in names):
            double = aj.fit(model, panel, device="cpu")
            single = aj.fit(model, panel, precision="float32")
            # A fit's tables come from the host in float64; a window's come from the device.
            window = aj.realtime(model, panel, first=panel.dates[-1], precision="float32")
            gaps = [100 * (r.term_premium() - double.term_premium()).abs().max(axis=None) for r in (single, window)]
            cells = f"{single.converged} | {double.loglik - single.loglik:.1e} | {gaps[0]:.3f} | {gaps[1]:.3f}"
            print(f"| {panel.source} | {model.name} | {cells} | {verdict(max(gaps) <= 1)} |", flush=True)


if __name__ == "__main__":
    main()
