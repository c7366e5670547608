"""An example: the regressions of Dittmar et al. of the swap rate less breakeven inflation on CDS, with statsmodels.

python -m benchmarks.tips_regressions
"""

from typing import Any

import pandas as pd
import statsmodels.api as sm
from statsmodels.sandbox.regression.gmm import LinearIVGMM

import atsmjax as aj
from benchmarks.reference import reference_file

LAGS = 3


def with_fixed_effects(spreads: pd.DataFrame, drivers: pd.DataFrame) -> pd.DataFrame:
    """Table 4, for monthly data: all maturities pooled, with their lags and effects for each maturity and year.

    Driscoll and Kraay's errors allow for correlation across maturities as well as over time.
    """
    pooled = pd.DataFrame({"spread": spreads.stack(), "lagged": spreads.shift().stack()})
    pooled = pooled.rename_axis(["date", "maturity"]).reset_index().join(drivers, on="date").dropna()
    effects = pd.DataFrame({"maturity": pooled.maturity, "year": pooled.date.dt.year.astype(str)})
    design = pooled[[*drivers, "lagged"]].join(pd.get_dummies(effects, drop_first=True, dtype=float))
    errors = {"cov_type": "hac-groupsum", "cov_kwds": {"time": pd.factorize(pooled.date)[0], "maxlags": LAGS}}
    return _table(sm.OLS(pooled.spread, sm.add_constant(design)).fit(**errors)).loc[[*drivers, "lagged"]]


def in_differences(spread: pd.Series, drivers: pd.DataFrame) -> pd.DataFrame:
    """Table A1, with Newey-West errors."""
    model = sm.OLS(spread.diff(), sm.add_constant(drivers.diff()), missing="drop")
    return _table(model.fit(cov_type="HAC", cov_kwds={"maxlags": LAGS})).drop("const")


def instrumented(spread: pd.Series, drivers: pd.DataFrame, instrument: pd.Series) -> pd.DataFrame:
    """Table A7, by GMM with Newey-West errors. The instrument stands in for the first driver.

    As there, the other drivers count only as far as the instrument does not explain them.
    """
    data = drivers.assign(spread=spread, instrument=instrument).dropna()
    given = sm.add_constant(data[["instrument"]])
    controls = data[drivers.columns[1:]].apply(lambda control: sm.OLS(control, given).fit().resid)
    design, given = sm.add_constant(data[drivers.columns[:1]]).join(controls), given.join(controls)
    first = sm.OLS(design.iloc[:, 1], given).fit(cov_type="HAC", cov_kwds={"maxlags": LAGS})
    second = LinearIVGMM(data.spread, design, given).fit(maxiter=1, weights_method="hac", wargs={"maxlag": LAGS})
    table = _table(second).set_axis(design.columns).drop("const")
    table.loc["instrument in the first stage"] = _table(first).loc["instrument"]
    return table


def _table(result: Any) -> pd.DataFrame:
    return pd.DataFrame({"estimate": result.params, "std_error": result.bse})


def on_us_data() -> dict[str, pd.DataFrame]:
    files = ("tips_default_monthly", "risky_benchmarks_monthly", "fiscal_limit_us_quarterly")
    panel, money, fiscal = (aj.read_instruments(reference_file(f"credit/{name}.csv")) for name in files)
    spreads = (panel.rates("ils") - panel.rates("treasury") + panel.rates("tips")).dropna(axis=1, how="all")
    libor_ois = money.rates("libor")["3m"] - money.rates("ois")["3m"]
    drivers = pd.DataFrame({"cds": panel.rates("cds")["60m"], "libor_ois": libor_ois})
    debt_growth = 100 * fiscal.series.debt.pct_change(4).resample("ME").ffill()
    late = spreads["60m"]["2010":"2020"]
    return {
        "Fixed effects, 2008-01 to 2015-09": with_fixed_effects(spreads["2007-12":"2015-09"], drivers),
        "First differences at 5 years, 2010 to 2020": in_differences(late, drivers.loc[late.index]),
        "Levels at 5 years, 2010 to 2020, with debt growth as the instrument": instrumented(late, drivers, debt_growth),
    }


if __name__ == "__main__":
    for title, table in on_us_data().items():
        print(f"{title}\n{table.round(3)}\n")
