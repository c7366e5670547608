"""Falling stars on Bauer and Rudebusch's data: term `premia` beside JSZ's, and the estimated endpoint's `posterior`,
also from a `second_seed`.

python -m benchmarks.falling_stars [premia] [posterior] [second_seed]
"""

import pandas as pd

import atsmjax as aj
from benchmarks.reference import reference_file
from benchmarks.timing import run_parts, verdict

YEARS = ["1975", "1984", "1995", "2005", "2012", "2017"]


def yields() -> aj.YieldPanel:
    source, series = (reference_file(f"replication/falling_stars_{part}.csv") for part in ("yields", "series"))
    return aj.read_yields(source, series=series)


def by_year(columns: dict[str, pd.Series]) -> str:
    table = pd.DataFrame(columns)
    means = table.groupby(table.index.strftime("%Y")).mean().loc[YEARS].T
    return means.assign(sd=table.std()).round(2).to_string()


def premia() -> None:
    models = {
        "jsz": aj.JSZ(),
        "observed": aj.FallingStars(trend="observed"),
        "estimated": aj.FallingStars(trend="estimate"),
    }
    fits = {name: aj.fit(model, yields()) for name, model in models.items()}
    for name, fit in fits.items():
        print(f"{name}: {fit.loglik:.2f}, RMSE {fit.rmse_bp:.2f} bp; {fit.message}")
        print(fit.table.filter(like="trend", axis=0).to_string())
    observed = fits["observed"]
    gap = observed.forecast(400)["3m"].iloc[-1] - observed.data.series.istar_realtime.iloc[-1]
    print(f"The short rate's forecast in 100 years less i*: {gap:.1e}: {verdict(abs(gap) < 1e-6)}")
    trends = {f"i* {name}": fits[name].states().i_star for name in ("observed", "estimated")}
    print(by_year({name: fit.term_premium()["120m"] for name, fit in fits.items()} | trends))


def posterior(seed: int = 0) -> None:
    found = aj.sample(aj.FallingStars(trend="estimate"), yields(), seed=seed)
    met = found.max_rhat <= 1.01 and found.min_ess_bulk >= 400
    print(f"R-hat {found.max_rhat:.4f}, bulk ESS {found.min_ess_bulk:.0f}: {verdict(met)}")
    print(found.message, *found.notes, sep="\n")
    print(found.table.filter(like="trend", axis=0).to_string())
    bands = {side: found.state_bands()[side].i_star for side in ("lower", "upper")}
    print(by_year({"premium": found.term_premium()["120m"], "i*": found.states().i_star} | bands))


def second_seed() -> None:
    posterior(seed=1)


if __name__ == "__main__":
    run_parts(premia, posterior, second_seed)
