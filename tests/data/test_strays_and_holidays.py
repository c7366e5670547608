"""Units from the bulk of the data, stray cells, holidays and weekends."""

import datetime
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt

import atsmjax as aj


def curve(level=15.0, dates=60, frequency="B", move=0.05, seed=0):
    moves = np.random.default_rng(seed).normal(size=(dates, 3)) @ [[1, 1, 1], [0, 0.3, 0.3], [0, 0, 0.3]]
    index = pd.date_range("2019-03-04", periods=dates, freq=frequency, unit="s", name="date")
    values = level * np.array([1.0, 1.02, 1.05]) + move * moves.cumsum(axis=0)
    return pd.DataFrame(values.round(2), index, ["1m", "12m", "60m"])


def told(panel):
    return " ".join(panel.notes)


@pytest.mark.parametrize("stray", [-21.5, 47.0, 1515.0, 0.1515, 151.5, 17.5])
@pytest.mark.parametrize("row", [0, 20, 59])
def test_a_stray_cell_is_named_and_left_out_and_does_not_change_the_unit(stray, row):
    frame = curve()
    frame.iloc[row, 1] = stray
    panel = aj.read_yields(frame)
    assert np.argwhere(np.isnan(panel.values)).tolist() == [[row, 1]]
    kept = aj.read_yields(frame, outliers="keep")
    np.testing.assert_array_equal(kept.values, frame)
    for each, advice in ((panel, "--outliers keep"), (kept, "--outliers drop")):
        assert f"12m on {frame.index[row]:%Y-%m-%d}" in told(each) and advice in told(each)


@pytest.mark.parametrize("column", ["3m", "12m", "60m", "120m"])
@pytest.mark.parametrize("error", [-2.0, 2.0])
def test_a_wrong_digit_shows_in_the_spreads_of_monthly_data(sample, column, error):
    frame = sample.to_frame()
    frame.loc["1986-10-31", column] += error
    assert aj.read_yields(frame).to_frame().isna().stack().loc[lambda missing: missing].index.tolist() == [
        (pd.Timestamp("1986-10-31"), column)
    ]


def test_stray_rows_and_runs_are_named_but_a_crisis_is_not():
    frame = curve()
    frame.iloc[10] *= 100
    frame.iloc[30:33, 0] = 1.5
    frame.iloc[45:] += 6.5
    dropped = aj.read_yields(frame, outliers="drop").to_frame().reindex(frame.index)
    assert np.argwhere(dropped.isna()).tolist() == [[10, 0], [10, 1], [10, 2], [30, 0], [31, 0], [32, 0]]


def test_only_outliers_that_reach_the_panel_are_named():
    frame = curve(dates=90)
    frame.loc["2019-04-10", "1m"] = 47.0
    assert "1m on 2019-04-10" in told(aj.read_yields(frame, frequency="monthly", resample="average"))
    for options in ({"frequency": "monthly"}, {"start": "2019-05"}, {"maturities": "1y,5y"}):
        assert "outliers" not in told(aj.read_yields(frame, **options))
    clean = aj.read_yields(frame, frequency="monthly", resample="average")
    assert clean.values[1, 0] == pytest.approx(frame.loc["2019-04", "1m"].drop("2019-04-10").mean())


def test_the_volatile_years_of_the_sample_have_no_outliers(sample):
    assert "outliers" not in told(sample)


def test_a_fit_and_its_report_name_an_outlier(sample, tmp_path):
    frame = sample.to_frame()
    frame.loc["1970-06-30", "60m"] = 75.0
    fit = aj.fit(aj.PCA(), frame)
    fit.write(tmp_path)
    assert " ".join(fit.notes).count("60m on 1970-06-30") == 1
    for text in (" ".join(fit.summary().split()), (tmp_path / "report.html").read_text()):
        assert text.count("5y on 1970-06-30") == 1
        assert "--outliers keep" in text


def test_a_stray_quote_among_instruments():
    frame = curve().set_axis(["treasury_1y_pct", "treasury_5y_pct", "cds_5y_bp"], axis=1)
    frame.iloc[7, 2] = 1500.0
    assert "cds_5y_bp on 2019-03-13" in told(aj.read_instruments(frame))
    assert np.argwhere(np.isnan(aj.read_instruments(frame, outliers="drop").values)).tolist() == [[7, 2]]


def test_high_inflation():
    frame = curve(30.0, 24, "ME", 3.0)
    np.testing.assert_array_equal(aj.read_yields(frame).values, frame)
    np.testing.assert_allclose(aj.read_yields(frame * 100).values, frame)
    # Each of these could be rates near zero in another unit.
    for doubtful in (frame / 100, frame * 3):
        with pytest.raises(aj.InputError, match="--units"):
            aj.read_yields(doubtful)


def test_basis_points_near_the_lower_bound_stay_basis_points():
    frame = curve(30.0, 24, "ME", 3.0) * [0.3, 1, 2.5]
    np.testing.assert_allclose(aj.read_yields(frame).values, frame / 100)


@pytest.mark.parametrize("columns", [["1m", "12m", "60m"], ["60m"]])
@pytest.mark.parametrize("rows", [[9], [0], [59], [9, 10, 11]])
def test_a_row_of_zeros_is_a_holiday(columns, rows):
    frame = curve(2.0, move=0.02)[columns]
    saved = frame.copy()
    saved.iloc[rows] = 0.0
    panel = aj.read_yields(saved)
    pd.testing.assert_frame_equal(panel.to_frame(), frame.drop(frame.index[rows]), check_freq=False)
    assert f"missing, on {frame.index[rows[0]]:%Y-%m-%d}" in told(panel)


def test_zeros_before_a_maturity_was_issued_are_missing():
    frame = curve(5.0)
    frame.iloc[:20, 2] = 0.0
    assert np.isnan(aj.read_yields(frame).values).sum(axis=0).tolist() == [0, 0, 20]


def test_true_zeros_stay():
    bills = curve(2.0).assign(**{"1m": np.tile([0.02, 0.0, 0.01, 0.0], 15)})
    floor = curve(0.02, move=0.003)
    floor.iloc[5] = 0.0
    crossing = pd.DataFrame({"3m": np.linspace(0.3, -0.29, 60).round(2)}, bills.index)
    for frame in (bills, floor, crossing, bills.assign(**{"1m": 0.0})):
        assert (frame == 0).any(axis=None)
        np.testing.assert_array_equal(aj.read_yields(frame, units="percent").values, frame)


# So near zero that only the formula tells the holiday from a rate.
ROWS = [
    (datetime.date(2021, 5, day), rate) for day, rate in zip((25, 26, 27, 28), (0.01, 0.0, "NA()", 0.02), strict=True)
]


def test_an_error_formula_with_a_stored_zero_in_an_old_workbook(write):
    book = xlwt.Workbook()
    book.add_sheet("About").write(0, 0, "Made up")
    sheet = book.add_sheet("Data")
    sheet.write(0, 1, "DGS1MO")
    for row, (date, rate) in enumerate(ROWS, 1):
        sheet.write(row, 0, str(date))
        sheet.write(row, 1, xlwt.Formula(rate) if isinstance(rate, str) else rate)
    file = io.BytesIO()
    book.save(file)
    # xlwt stores an empty text as a formula's result.
    empty = b"\x03\0\0\0\0\0\xff\xff"
    assert empty in file.getvalue()
    assert aj.read_yields(write(file.getvalue().replace(empty, bytes(8)))).values[:, 0].tolist() == [0.01, 0.0, 0.02]


def test_an_error_formula_with_a_stored_zero_in_a_new_workbook(workbook, write):
    rows = [["date", "DGS1MO"], *([date, f"={rate}" if isinstance(rate, str) else rate] for date, rate in ROWS)]
    file = io.BytesIO()
    with zipfile.ZipFile(workbook({"About": [["Made up"]], "Data": rows})) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(
                name, old.read(name).replace(b"</f><v />", b"</f><v>0</v>").replace(b"</f><v></v>", b"</f><v>0</v>")
            )
    panel = aj.read_yields(write(file.getvalue()))
    assert panel.values[:, 0].tolist() == [0.01, 0.0, 0.02]
    assert "=NA()" in told(panel)


@pytest.mark.parametrize("fill", ["ffill", "interpolate"])
def test_weekend_rows_are_no_business_days(fill):
    frame = curve(2.0)
    every_day = getattr(frame.asfreq("D"), fill)()
    panel = aj.read_yields(every_day)
    pd.testing.assert_frame_equal(panel.to_frame(), frame, check_freq=False)
    assert "weekend: 22" in told(panel)
    averages = aj.read_yields(every_day, frequency="monthly", resample="average")
    np.testing.assert_allclose(averages.values, frame.resample("ME").mean())


def test_markets_that_trade_on_a_weekend_day_keep_it():
    sunday_to_thursday = curve(2.0).shift(-1, freq="D")
    six_days = curve(2.0, frequency="D").query("date.dt.day_of_week < 6")
    for saved, expected in (
        (sunday_to_thursday,) * 2,
        (sunday_to_thursday.asfreq("D").ffill(), sunday_to_thursday),
        (six_days,) * 2,
    ):
        pd.testing.assert_frame_equal(aj.read_yields(saved).to_frame(), expected, check_freq=False)


@pytest.mark.parametrize("frequency", [None, "weekly"])
@pytest.mark.parametrize(
    ("weekday", "shift"), [("W-MON", -4), ("W-MON", -3), ("W-FRI", 3), ("W-FRI", 4), ("W-FRI", -1)]
)
@pytest.mark.parametrize("row", [0, 4, 11])
def test_a_week_that_a_holiday_moved_keeps_its_row(frequency, weekday, shift, row):
    frame = curve(2.0, 12, weekday)
    frame = frame.rename({frame.index[row]: frame.index[row] + pd.Timedelta(days=shift)})
    panel = aj.read_yields(frame, frequency=frequency)
    assert panel.frequency == "weekly"
    # Moved away from the rest by most of a week, a first or last date leaves an empty week.
    np.testing.assert_array_equal(panel.to_frame().dropna(), frame)
    assert len(panel.dates) == 12 or row != 4
