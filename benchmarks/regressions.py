"""The regressions on the reference data: Cochrane and Piazzesi's `tent`, the `spanning` test, and the yields' `trends`.

python -m benchmarks.regressions [tent] [spanning] [trends]
"""

import atsmjax as aj
from atsmjax import regressions
from benchmarks.configs import FILES
from benchmarks.reference import reference_file
from benchmarks.timing import run_parts


def panel(config: str, **reading: str) -> aj.YieldPanel:
    source, *series = map(reference_file, FILES[config])
    return aj.read_yields(source, series=series or None, **reading)


def tent() -> None:
    print(regressions.cochrane_piazzesi(panel("diebold_li")).summary())


def spanning() -> None:
    print(regressions.spanning_test(panel("macro_unspanned")).summary())


def trends() -> None:
    for trend in ("istar_realtime", "pistar_ptr"):
        print(regressions.dynamic_ols(panel("falling_stars_observed", series_columns=trend)).summary())


if __name__ == "__main__":
    run_parts(tent, spanning, trends)
