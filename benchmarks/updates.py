"""Does `update` take every real month, and catch spoilt ones?

python -m benchmarks.updates [TEXT]

Each file is fitted up to a year, and then updated with one month's rows at a time. In every sixth month, two spoilt
copies are tried first: one with 63 bp added to the last yield nearest to ten years, and one with the columns reversed,
if that moves a yield by over 50 bp.
"""

import sys

import numpy as np
import pandas as pd

import atsmjax as aj
from benchmarks.reference import reference_file
from benchmarks.timing import print_table

USUAL = "6m,1y,2y,3y,5y,7y,10y"
MONTHLY = {"frequency": "monthly"}
# The file, the options of its first reading, and the first year of updates.
RUNS = {
    "US, Liu and Wu": ("us/liu_wu_monthly.csv", {"start": 1990}, 2007),
    "US, Liu and Wu, eight maturities": ("us/liu_wu_monthly.csv", {"start": 1990, "maturities": f"3m,{USUAL}"}, 2007),
    "US, the Board": ("us/gsw_yields_monthly.csv", {"start": 1990}, 2007),
    "US par yields, month ends": ("us/us_cmt_par_daily.csv", {"start": 1990, "rate_kind": "par", **MONTHLY}, 2007),
    "US par yields, daily": ("us/us_cmt_par_daily.csv", {"start": 2000, "rate_kind": "par"}, 2007),
    "Euro area, month ends": ("world/ecb_aaa_spot_daily.csv", MONTHLY, 2007),
    "Euro area, daily": ("world/ecb_aaa_spot_daily.csv", {}, 2007),
    "UK": ("world/boe_nominal_spot_monthly.csv", {}, 2007),
    "UK, seven maturities": ("world/boe_nominal_spot_monthly.csv", {"start": 2000, "maturities": USUAL}, 2007),
    "UK, OIS": ("policy/boe_ois_spot_monthly.csv", {}, 2010),
    "Germany": ("world/bundesbank_zero_monthly.csv", {}, 2007),
    "Canada, daily": ("world/boc_zero_daily.csv", {"start": 2000}, 2007),
    "Japan, month ends": ("world/japan_mof_jgb_daily.csv", {"start": 1990, "rate_kind": "par", **MONTHLY}, 2007),
    "Gilts' prices, weekly": ("bonds/uk_gilt_prices_weekly.csv", {"market": "uk-gilts"}, 2010),
    "TIPS' prices": ("bonds/us_tips_prices_monthly.csv", {"market": "us-tips"}, 2007),
}


def replay(name: str, options: dict, year: int) -> dict[str, object]:
    path = reference_file(name)
    has_bonds = "market" in options
    read, model = (aj.read_bonds, aj.KernelRidge()) if has_bonds else (aj.read_yields, aj.PCA())
    fit = aj.fit(model, read(path, end=year - 1, **options))
    rows = pd.read_csv(path, parse_dates=["date"])
    months = rows[rows.date.dt.year >= year].groupby(rows.date.dt.to_period("M"))
    refused, typos, reversals = [], [], []
    for number, (month, new) in enumerate(months):
        if number % 6 == 0 and not has_bonds:
            clean = aj.update(fit, new, accept_changes=True).data
            table = (
                pd.DataFrame(clean.values, clean.dates, clean.labels)[str(month) :].dropna(how="all", axis=1).dropna()
            )
            typo = table.copy()
            typo.loc[typo.index[-1], clean.labels[np.abs(np.array(clean.months) - 120).argmin()]] += 0.63
            typos.append(is_caught(fit, typo))
            if (table - table.to_numpy()[:, ::-1]).abs().max(axis=None) > 0.5:
                reversals.append(is_caught(fit, table.set_axis(table.columns[::-1], axis="columns")))
        try:
            fit = aj.update(fit, new)
        except aj.InputError as error:
            print(month, error, file=sys.stderr)
            refused.append(month)
            fit = aj.update(fit, new, accept_changes=True)
    whole = read(path, **options)
    if has_bonds:
        offered, taken = (panel.quotes.set_index("date").used[str(year) :].sum() for panel in (whole, fit.data))
    else:
        cells = whole.to_zero().to_frame()[list(fit.data.labels)], fit.data.to_frame()
        offered, taken = (table[str(year) :].count().sum() for table in cells)
    return {
        "Months": len(months),
        "Refused": len(refused),
        "Cells": f"{offered:,}",
        "Left out": offered - taken,
        "Typing errors caught": f"{sum(typos)} of {len(typos)}" if typos else "",
        "Reversals caught": f"{sum(reversals)} of {len(reversals)}" if reversals else "",
    }


def is_caught(fit: aj.Fit, table: pd.DataFrame) -> bool:
    spoilt = aj.read_yields(table, units="percent", frequency=fit.data.frequency)
    try:
        taken = aj.update(fit, spoilt).data.to_frame().loc[table.index, table.columns]
    except aj.InputError:
        return True
    return bool(taken.iloc[-1].isna().any())


if __name__ == "__main__":
    print_table([{"Data": title, **replay(*run)} for title, run in RUNS.items() if "".join(sys.argv[1:]) in title])
