"""Simulated panels, written in random forms, read back as they were."""

import csv
import datetime
import io
import os
import re

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj

CASES = int(os.environ.get("ATSMJAX_RANDOM_FORMS", 300))
MONTHS = [1, 3, 6, 12, 18, 24, 36, 60, 84, 120, 240, 360]
LABELS = [
    lambda m: f"{m}M",
    lambda m: f"y{m}m",
    lambda m: f"{m} Months",
    lambda m: f"{m} mo." if m % 12 else f"{m // 12} YR.",
    lambda m: f"{m}-month" if m % 12 else f"{m // 12}-year",
    lambda m: f"Yield, {m / 12:.4g} years",
    lambda m: f"X{m}m" if m % 12 else f"X{m // 12}y",
    lambda m: f"{m} Monate" if m % 12 else f"{m // 12} Jahre",
    lambda m: f"{m / 12:.6g}",
    str,
]
DAY_SPELLINGS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%d 00:00:00", "%Y-%m-%dT16:30:00+01:00", "%d%b%Y", "%a, %d %b %Y"),
    *(
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d/%m/%y",
        "%m-%d-%y",
        "%d-%b-%y",
        "%d-%b-%Y",
        "%d %B %Y",
        "%b %d, %Y",
        "serial",
    ),
]
MONTH_SPELLINGS = ["%Y%m", "%Y-%m", "%YM%m", "%b %Y", "%b-%y", "%m/%Y", "%Y:%m"]
QUARTER_SPELLINGS = ["%YQ%q", "%Y-Q%q", "Q%q %Y", "%Y:%q", "%qQ%y"]
MISSING = ["", ".", "ND", "NA", "na", "-", "#N/A", "NaN", "n/a"]
ABOVE = [["Government curve"], ["Source: simulated", "for a test"], ["Exported", "2024-05-01 10:00"], ["Version", "3"]]
BELOW = [["Note: no advice; see page 2."], ["Last update", "2024-05-01"], ["(c) 2024"], ["1) Provisional"]]


def simulated(rng):
    frequency, offset = [("daily", "B"), ("weekly", "W-FRI"), ("monthly", "ME"), ("quarterly", "QE")][rng.integers(4)]
    start = pd.Timestamp("1985-01-01") + pd.Timedelta(days=int(rng.integers(9000)))
    dates = pd.date_range(start, periods=rng.integers(4, 30), freq=offset, unit="s", name="date")
    months = sorted(rng.choice(MONTHS, rng.integers(2, 7), replace=False).tolist())
    moves = rng.normal(size=(len(dates), 1)) + 0.3 * rng.normal(size=(len(dates), len(months)))
    years = (dates[1] - dates[0]).days / 365
    values = (
        rng.choice([-0.4, 0.1, 2, 5, 11]) + np.log(months) / rng.choice([4, 40]) + moves.cumsum(0) * 0.6 * years**0.5
    )
    values[:, 1:][rng.random((len(dates), len(months) - 1)) < 0.1] = np.nan
    values[1] = np.where(np.isnan(values[1]), values[1, 0], values[1])
    return pd.DataFrame(values.round(3), index=dates, columns=months), frequency


def troubled(rng):
    """What a file holds, what it means, and its stray cell, on a curve that may have high inflation."""
    frequency, offset = [("daily", "B"), ("weekly", "W-FRI"), ("monthly", "ME")][rng.integers(3)]
    start = pd.Timestamp("1985-01-01") + pd.Timedelta(days=int(rng.integers(9000)))
    dates = pd.date_range(start, periods=rng.integers(15, 50), freq=offset, unit="s", name="date")
    months = sorted(rng.choice(MONTHS, rng.integers(2, 7), replace=False).tolist())
    moves = rng.normal(size=(len(dates), 1)) + 0.2 * rng.normal(size=(len(dates), len(months)))
    years = {"daily": 1 / 252, "weekly": 1 / 52, "monthly": 1 / 12}[frequency]
    shape = np.log(months) * rng.uniform(-0.03, 0.05) + moves.cumsum(0) * rng.uniform(0.08, 0.2) * years**0.5
    truth = pd.DataFrame(rng.choice([3, 6, 15, 25, 40]) * np.exp(shape), dates, months).round(3)
    stray_row, holiday = rng.choice(range(1, len(dates) - 1), 2, replace=False)
    stray = dates[stray_row], months[rng.integers(len(months))]
    truth.loc[stray] = round(truth.loc[stray] * rng.choice([-1.5, 3, 10, 100]), 3)
    held = truth.copy()
    held.iloc[holiday] = 0.0
    truth.iloc[holiday] = np.nan
    if frequency == "daily":
        truth = truth.dropna()
        held = held.asfreq("D").ffill() if rng.random() < 0.5 else held
    return held, truth, frequency, stray


def written(rng, truth, frequency, write, workbook):
    """A source, the options that would settle any doubt, and whether its dates name days."""

    def pick(choices):
        return choices[rng.integers(len(choices))]

    container = pick(["text"] * 4 + ["workbook", "frame"])
    separator = pick([",", ";", "\t", "|"])
    comma = container == "text" and rng.random() < 0.3
    unit, factor, sign = pick([("percent", 1, ""), ("percent", 1, "%"), ("decimal", 0.01, ""), ("bp", 100, "")])
    periods = {"monthly": MONTH_SPELLINGS, "quarterly": QUARTER_SPELLINGS}.get(frequency, [])
    spelling, label, missing = pick(DAY_SPELLINGS + periods * 2), pick(LABELS), pick(MISSING)
    typed = container != "text" and rng.random() < 0.7

    def date(day):
        if spelling == "serial":
            return str((day - datetime.datetime(1899, 12, 30)).days)
        return day.to_pydatetime() if typed else day.strftime(spelling.replace("%q", str(day.quarter)))

    def number(value):
        if np.isnan(value):
            return missing
        text = f"{value * factor:.10g}{sign}"
        return value * factor if typed and not sign else text.replace(".", "," if comma else ".")

    table = truth.iloc[:: pick([1, -1]), rng.permutation(truth.shape[1])]
    date_name, layout = (
        pick(["date", "DATE", "Time Period", "", "Day of quote"]),
        pick(["wide"] * 3 + ["long", "across"]),
    )
    if layout == "long":
        rows = [[date_name or "date", pick(["maturity", "Tenor"]), pick(["value", "Yield"])]]
        rows += [[date(day), label(m), number(table.at[day, m])] for day in table.index for m in table.columns]
    else:
        rows = [[date_name, *map(label, table.columns)]]
        rows += [[date(day), *map(number, row)] for day, row in zip(table.index, table.to_numpy(), strict=True)]
    if layout == "across" and container != "frame":
        rows = [list(row) for row in zip(*rows, strict=True)]
    elif rng.random() < 0.3:
        rows = [[*rows[0], "Flag"], *([*row, pick(["", "A", "estimated"])] for row in rows[1:])]
    options = {"units": unit, "date_order": "dmy" if spelling.startswith("%d") else "mdy"}
    options["maturity_unit"] = "months" if label is str else "years"
    names_days = spelling in DAY_SPELLINGS or typed
    if container == "frame":
        return pd.DataFrame(rows[1:], columns=rows[0]), options, names_days

    if rng.random() < 0.3:
        rows.insert(rng.integers(2, len(rows) + 1), [])
    above, below = ([pick(lines) for _ in range(rng.integers(3))] for lines in (ABOVE, BELOW))
    rows = [*above, *[[]] * rng.integers(2), *rows, *[[]] * rng.integers(2), *below]
    if container == "workbook":
        margin = [None] * rng.integers(2)
        return workbook({"About": [["Nothing here"]], "Data": [margin + row for row in rows]}), options, names_days
    space, trailing, text = pick(["", " "]), pick([[], [], [""]]), io.StringIO()
    quoting, ending = pick([csv.QUOTE_MINIMAL] * 2 + [csv.QUOTE_ALL]), pick(["\n", "\r\n", "\r"])
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerows([f"{space}{cell}{space}" for cell in row] + trailing for row in rows)
    encoding = pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "utf-32"])
    return write(text.getvalue().replace("(c)", "©").encode(encoding), "panel.txt"), options, names_days


def read_back(seed, write, workbook, has_trouble):
    """The options that the reader asked for."""
    rng = np.random.default_rng(seed)
    if has_trouble:
        held, truth, frequency, stray = troubled(rng)
    else:
        truth, frequency = simulated(rng)
        held = truth
    source, answers, names_days = written(rng, held, frequency, write, workbook)
    given = {}
    while True:
        try:
            panel = aj.read_yields(source, outliers="keep", **given)
            break
        except aj.InputError as error:
            asked = [name for name in answers.keys() - given.keys() if f"--{name.replace('_', '-')}" in str(error)]
            if not asked:
                raise
            given[asked[0]] = answers[asked[0]]
    assert (panel.frequency, list(panel.months)) == (frequency, list(truth.columns))
    period = "D" if names_days else frequency[0].upper()
    assert list(panel.dates.to_period(period)) == list(truth.index.to_period(period))
    np.testing.assert_allclose(panel.values, truth, atol=1e-9)
    named = set(re.findall(r"(\d+)m on (\S+) \(", " ".join(panel.notes)))
    if has_trouble:
        assert named == {(str(stray[1]), f"{panel.dates[truth.index.get_loc(stray[0])]:%Y-%m-%d}")}
    else:
        # The second date's gaps were filled from the shortest maturity.
        assert all(date == f"{panel.dates[1]:%Y-%m-%d}" for _, date in named)
    # As decimals, steady rates of 10% and more are also percent near zero, so there asking is the only right answer.
    return {} if answers["units"] == "decimal" and truth.median(axis=None) > 10 and has_trouble else given


@pytest.mark.parametrize("has_trouble", [False, True], ids=["clean", "strays, holidays and high rates"])
@pytest.mark.long
def test_random_forms_read_back_or_name_the_option_that_settles_them(write, workbook, has_trouble):
    asked = 0
    for seed in range(CASES):
        try:
            asked += bool(read_back(seed, write, workbook, has_trouble))
        except Exception as error:
            error.add_note(f"Seed {seed}")
            raise
    # A reader that always asks would pass the rest.
    assert asked < 0.1 * CASES


@pytest.mark.parametrize("seed", range(4))
def test_damaged_files_are_read_or_refused_without_a_traceback(seed, write, workbook):
    rng, refused = np.random.default_rng(seed), 0
    for _ in range(CASES // 5):
        source, options, _ = written(rng, *simulated(rng), write, workbook)
        if isinstance(source, pd.DataFrame):
            continue
        content = bytearray(source.read_bytes())
        for position in rng.integers(len(content), size=rng.integers(1, 6)):
            content[position : position + rng.integers(12)] = (
                rng.choice(list(b'",;\n\t-.e019 \xff'), 2).astype("u1").data
            )
        try:
            assert np.isfinite(aj.read_yields(write(bytes(content), "damaged"), **options).values).any()
        except aj.InputError as error:
            assert "\n" not in str(error)
            refused += 1
    assert refused
