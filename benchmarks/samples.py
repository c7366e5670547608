"""Real samples of twenty years and seven maturities, on which no model's paper was written."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

import atsmjax as aj
from atsmjax.models import make_model
from benchmarks.reference import reference_file

MATURITIES = "6m,1y,2y,3y,5y,7y,10y"
RECENT = {
    "the US": ("us/gsw_params_monthly.csv", "2005-09", "2025-08"),
    "the euro area": ("world/ecb_aaa_spot_daily.csv", "2006", "2025"),
    "Canada": ("world/boc_zero_daily.csv", "1996", "2015"),
}
COUNTRIES = ("US", "JP", "DE", "UK", "CA", "NO", "SE", "CH", "AU", "NZ")
# The options with the most local optima, whatever the data would choose.
_HARDEST: dict[str, dict[str, Any]] = {name: {"errors": "separate"} for name in ("dfm", "dns", "afns")}
_HARDEST["shadow-rate"] = {"n_factors": 3, "lower_bound": "lowest"}


def hardest(name: str) -> Any:
    return make_model(name, _HARDEST.get(name, {}))


def recent(name: str, **reading: object) -> aj.YieldPanel:
    file, start, end = RECENT[name]
    options = {"start": start, "end": end, "maturities": MATURITIES, "frequency": "monthly"}
    return aj.read_yields(reference_file(file), **options | reading)


def of_wright(part: str, country: str) -> pd.DataFrame:
    """Give the `yields` or the `macro` series of one of the ten countries of Wright (2011)."""
    table = pd.read_csv(reference_file(f"replication/wright_ten_countries_{part}.csv"))
    return table[table.country == country].drop(columns="country")


def with_macro(country: str, maturities: object = MATURITIES) -> aj.YieldPanel:
    options = {"start": "1990", "end": "2009-03", "frequency": "quarterly", "maturities": maturities}
    return aj.read_yields(of_wright("yields", country), series=of_wright("macro", country), **options)


def us_macro() -> pd.DataFrame:
    levels = pd.read_csv(reference_file("us/us_macro_monthly.csv"), index_col="date", parse_dates=True)
    rates = 100 * levels[["INDPRO", "CPIAUCSL"]].pct_change(12)
    return rates.set_axis(["growth", "inflation"], axis=1).dropna()


def for_model(name: str) -> Iterator[tuple[str, aj.YieldPanel]]:
    """Give twelve samples or more. Wright's macro series are quarterly, and only the US has others."""
    if name.startswith("macro"):
        yield "the US", recent("the US", series=us_macro())
        yield "the US to 2005", recent("the US", series=us_macro(), start="1985-09", end="2005-08")
        yield from ((f"Wright's {country}", with_macro(country)) for country in COUNTRIES)
        return
    yield from ((label, recent(label)) for label in RECENT)
    for country in COUNTRIES:
        panel = aj.read_yields(of_wright("yields", country), maturities=MATURITIES, start="1989-06")
        yield f"Wright's {country}", panel
