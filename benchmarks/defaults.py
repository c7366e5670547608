"""Every model of one yield curve with no option, on every yield file of the reference data as it stands.

python -m benchmarks.defaults [files] [agreement] [lift_off]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import atsmjax as aj
from benchmarks.reference import reference_file
from benchmarks.timing import print_table, run_parts

MODELS = (
    *("pca", "dfm", "ns", "nss", "dns", "afns", "jsz", "acm", "dai-singleton"),
    *("regime-switching", "shadow-rate", "falling-stars", "fs-zlb"),
)
FILES = (
    *("us/gsw_params_daily_1961_2018.csv", "us/gsw_params_daily_2022_2025.csv", "us/gsw_params_monthly.csv"),
    *("us/gsw_yields_monthly.csv", "us/liu_wu_monthly.csv", "us/us_cmt_par_daily.csv", "world/boc_zero_daily.csv"),
    *("world/boe_nominal_spot_monthly.csv", "world/bundesbank_zero_monthly.csv", "world/ecb_aaa_spot_daily.csv"),
    *("world/japan_mof_jgb_daily.csv", "replication/acm_published_monthly_2025_06.csv"),
    *("replication/diebold_li_yields.csv", "replication/falling_stars_yields.csv"),
    *("replication/fama_bliss_2006_vintage.csv", "replication/jps_yields.csv", "replication/jsz_zero_yields.csv"),
    *("replication/kim_wright_monthly_average.csv", "replication/wright_ten_countries_yields.csv"),
    *("as_published/boe_glc_nominal_month_end.xlsx", "as_published/bundesbank_BBK01.WZ9826.csv"),
    *("as_published/ecb_data_portal_aaa_spot.xlsx", "as_published/fed_H15_FRB_H15.csv"),
    *("as_published/feds200628_sample.csv", "as_published/feds200805_sample.csv"),
    *("as_published/fred_DGS10_new_format.csv", "as_published/fred_DGS10_old_format.csv"),
    *("as_published/japan_mof_jgbcme_all.csv", "as_published/ustreasury_daily_par_2023.csv"),
    "policy/boe_ois_spot_monthly.csv",
)
PREMIUM_MODELS = (aj.JSZ(), aj.AFNS(), aj.ACM(), aj.ShadowRate())
STANDARD = "3m,6m,1y,2y,3y,5y,7y,10y"


def run(model: str, file: str) -> dict[str, Any]:
    """Run the whole command, report included. Status 2 is a refusal."""
    with tempfile.TemporaryDirectory() as out:
        line = [sys.executable, "-m", "atsmjax", "fit", model, str(reference_file(file)), "--out", out]
        began = time.perf_counter()
        done = subprocess.run(line, capture_output=True, encoding="utf-8", check=False)
        row = {"model": model, "file": file, "status": done.returncode, "seconds": time.perf_counter() - began}
        summary = Path(out, "summary.json")
        found = json.loads(summary.read_text(encoding="utf-8")) if summary.exists() else {}
    failed = [check["name"] for check in found.get("checks", []) if not check["passed"]]
    why = ", ".join(failed) if found.get("converged") else "convergence" if found else "no result"
    row |= {"rmse": found.get("rmse_bp"), "why": why, "said": done.stderr.strip().rpartition("\n")[2]}
    print(json.dumps(row), file=sys.stderr, flush=True)
    return row


def files() -> None:
    """Each core runs one command at a time."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        print_runs(pd.DataFrame(pool.map(lambda job: run(*job), [(m, file) for m in MODELS for file in FILES])))


def print_runs(runs: pd.DataFrame) -> None:
    rows = []
    for name, own in [*((f"`{model}`", runs[runs.model == model]) for model in MODELS), ("All", runs)]:
        taken = own[own.status != 2]
        usable = taken[taken.status == 0]
        rows.append(
            {
                "Model": name,
                "Refused": len(own) - len(taken),
                "Usable": f"{len(usable)} of {len(taken)}",
                "Largest usable RMSE, bp": f"{usable.rmse.max():.1f}",
                "Median time, s": f"{taken.seconds.median():.0f}",
                "Longest, s": f"{own.seconds.max():.0f}",
            }
        )
    print_table(rows)
    print()
    failed = runs[runs.status == 1].groupby("file", sort=False)
    said = {file: "; ".join(f"`{run.model}` ({run.why})" for run in own.itertuples()) for file, own in failed}
    print_table([{"File": f"`{file}`", "Not usable, and the checks that failed": text} for file, text in said.items()])


def agreement() -> None:
    """Give the RMS gap between the 10-year premia from two forms of one curve."""
    dense = aj.read_yields(reference_file("us/liu_wu_monthly.csv"), start="1990")
    standard = aj.read_yields(dense, maturities=STANDARD)
    pairs = {"Liu and Wu from 1990: 120 maturities or 8": (dense, standard)}
    for name, file in {"US": FILES[0], "Canada": FILES[6], "Euro area": FILES[9]}.items():
        daily = aj.read_yields(reference_file(file))
        pairs[f"{name}: daily or monthly"] = daily, aj.read_yields(daily, frequency="monthly")
    for date, label, typed in (
        ("2005-06-30", "60m", 36.972),
        ("2023-12-31", "120m", 38.248),
        ("1998-03-31", "24m", 6.6),
    ):
        rates = standard.to_frame()
        name = f"Liu and Wu: {typed} typed for {rates.at[date, label]:.2f} on {date}"
        rates.loc[date, label] = typed
        pairs[name] = standard, aj.read_yields(rates)
    rows = []
    for name, panels in pairs.items():
        gaps = {}
        for model in PREMIUM_MODELS:
            first, second = (aj.fit(model, panel).term_premium()["120m"] for panel in panels)
            gaps[f"`{model.name}`"] = f"{100 * np.sqrt(((first - second) ** 2).mean()):.1f}"
        rows.append({"Gap, bp": name, **gaps})
    print_table(rows)


def lift_off() -> None:
    fit = aj.fit(aj.ShadowRate(), aj.read_yields(reference_file(FILES[9]), frequency="monthly"))
    rows = []
    for month in ("2016-12", "2019-12", "2020-12", "2021-12", "2022-05"):
        within = aj.lift_off(fit, month, horizon=12).iloc[-1]
        observed = fit.data.to_frame().loc[month].iloc[0]
        rows.append(
            {
                "From": month,
                "1-year less 3-month yield, bp": f"{100 * (observed['12m'] - observed['3m']):.0f}",
                "Physical": f"{within.physical:.2f}",
                "Risk-neutral": f"{within.risk_neutral:.2f}",
            }
        )
    print_table(rows)


if __name__ == "__main__":
    run_parts(files, agreement, lift_off)
