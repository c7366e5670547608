"""Whether EM ends at the optimum of the gradient method, for `dns` and `dfm` on real curves.

python -m benchmarks.em
"""

import time

import atsmjax as aj
from benchmarks.reference import reference_file
from benchmarks.timing import machine, verdict


def panels() -> dict[str, aj.YieldPanel]:
    monthly = {"frequency": "monthly"}
    return {
        "McCulloch-Kwon": aj.read_yields(),
        "Diebold-Li": aj.read_yields(reference_file("replication/diebold_li_yields.csv")),
        "Svensson curves": aj.read_yields(reference_file("us/gsw_params_monthly.csv"), start="1990"),
        "CMT with gaps": aj.read_yields(reference_file("us/us_cmt_par_daily.csv"), **monthly),
    }


def main() -> None:
    print(machine())
    for name, panel in panels().items():
        for model in (aj.DNS(errors="separate"), aj.DFM(errors="separate")):
            gradient = aj.fit(model, panel)
            began = time.process_time()
            em = aj.fit(model, panel, method="em")
            spent, gap = time.process_time() - began, em.loglik - gradient.loglik
            print(
                f"{name}, {model.name}: EM {em.loglik:.4f}, {gap:+.0e} from the gradient method, "
                f"{em.tables['EM path'].index[-1]}, {(em.table.status == 'on bound').sum()} on a bound, "
                f"{spent:.0f} s of CPU with any compilation: {verdict(em.converged and gap > -1e-4)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
