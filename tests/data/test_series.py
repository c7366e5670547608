"""Calendars: resampling, merging, other series, and panels of several instruments."""

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.data.panel import rows
from atsmjax.data.updates import extended
from atsmjax.results.archive import pack, unpack
from atsmjax.results.migrations import migrated
from atsmjax.results.saved_format import decode_panel, encode_panel


def yields(start, end, offset, name="1y"):
    dates = pd.date_range(start, end, freq=offset)
    return pd.DataFrame({name: 4 + 0.1 * np.sin(np.arange(len(dates)))}, index=dates)


def counting(name, start, count, offset):
    return pd.Series(np.arange(1.0, count + 1), index=pd.date_range(start, periods=count, freq=offset), name=name)


def placed(panel, name):
    return {f"{date:%m-%d}": value for date, value in panel.series[name].dropna().items()}


DAILY, MONTHLY = yields("2021-01-01", "2021-08-17", "B"), yields("2021-01-01", "2021-08-31", "BME")
CPI, GDP = counting("CPI", "2020-12-01", 9, "MS"), counting("GDP", "2020-10-01", 4, "QS")


@pytest.mark.parametrize(("resample", "pandas_name"), [("last", "last"), ("average", "mean")])
@pytest.mark.parametrize(("frequency", "rule"), [("weekly", "W"), ("monthly", "ME"), ("quarterly", "QE")])
def test_resampling_equals_pandas_and_marks_the_last_period(resample, pandas_name, frequency, rule):
    panel = aj.read_yields(DAILY, frequency=frequency, resample=resample)
    np.testing.assert_allclose(panel.values, DAILY.resample(rule).agg(pandas_name))
    assert panel.last_incomplete
    assert "The last period is incomplete: the data stop on 2021-08-17." in panel.notes
    assert not rows(panel, 0, 2).last_incomplete
    assert aj.read_yields(panel, start="2021-04").last_incomplete


def test_a_period_is_complete_if_no_date_could_follow():
    assert not aj.read_yields(DAILY.loc[:"2021-07-30"], frequency="monthly").last_incomplete
    assert aj.read_yields(DAILY.loc[:"2021-07-29"], frequency="monthly").last_incomplete
    assert not aj.read_yields(DAILY, frequency="monthly", end="2021-07").last_incomplete
    assert aj.read_yields(MONTHLY, frequency="quarterly").last_incomplete
    assert not aj.read_yields(MONTHLY.iloc[:6], frequency="quarterly").last_incomplete


def test_files_merge_by_period_and_each_keeps_its_unit():
    firsts = yields("2021-02-01", "2021-08-01", "MS", "5y")
    panel = aj.read_yields([DAILY.iloc[80:], firsts / 100, DAILY.iloc[:100]])
    assert (panel.frequency, str(panel.dates[0].date())) == ("monthly", "2021-01-29")
    np.testing.assert_allclose(panel.values, np.c_[DAILY.resample("ME").last(), [np.nan, *firsts["5y"]]])
    with pytest.raises(aj.InputError, match="disagree on 12m for 2021-01-01"):
        aj.read_yields([DAILY, DAILY + 0.02])


def test_series_align_by_period_whatever_day_dates_them():
    panel = aj.read_yields(MONTHLY, series=[CPI, GDP])
    assert panel.series["CPI"].tolist() == list(range(2, 10))
    assert placed(panel, "GDP") == {"03-31": 2, "06-30": 3}
    together = aj.read_yields(MONTHLY, series=pd.concat([CPI, GDP], axis=1, sort=True))
    pd.testing.assert_frame_equal(together.series, panel.series)


@pytest.mark.parametrize(
    ("lag", "first_cpi", "gdp"),
    [
        (1, 1, {"03-31": 1, "06-30": 2}),
        ("1m", 1, {"01-29": 1, "04-30": 2, "07-30": 3}),
        ("GDP=45d", 2, {"02-26": 1, "05-31": 2, "08-31": 3}),
        ("G*=-1m,1m", 1, {"02-26": 2, "05-31": 3, "08-31": 4}),
        ({"cpi": "1m"}, 1, {"03-31": 2, "06-30": 3}),
    ],
)
def test_publication_lags(lag, first_cpi, gdp):
    panel = aj.read_yields(MONTHLY, series=[CPI, GDP], lag=lag)
    assert (panel.series["CPI"].iloc[0], placed(panel, "GDP")) == (first_cpi, gdp)


def test_no_value_comes_before_it_could_be_known():
    month_ends = ["01-29", "02-26", "03-31", "04-30", "05-31", "06-30", "07-30"]
    for frequency in ("daily", "monthly"):
        panel = aj.read_yields(DAILY, frequency=frequency, series=CPI)
        assert placed(panel, "CPI") == dict(zip(month_ends, range(2, 9), strict=True))
    # 2021-02-14 was a Sunday.
    assert list(placed(aj.read_yields(DAILY, series=CPI, lag="14d"), "CPI").items())[:2] == [("01-14", 1), ("02-15", 2)]
    oil = counting("oil", "2021-01-01", 300, "B")
    assert placed(aj.read_yields(DAILY, series=oil, lag=1), "oil")["01-04"] == 1
    assert aj.read_yields(DAILY, frequency="monthly", series=oil).series["oil"].iloc[-1] == oil["2021-08-17"]


def test_finer_series_give_their_last_value_or_average():
    last, average = (
        aj.read_yields(MONTHLY, end="2021-06", frequency="quarterly", resample=how, series=CPI.iloc[:6])
        for how in ("last", "average")
    )
    assert (last.series["CPI"].tolist(), average.series["CPI"].tolist()) == ([4, 6], [3, 5.5])
    assert "the last period is incomplete" in last.notes[-1]


def test_layouts_of_macro_and_survey_files(write, workbook):
    macro = "sasdate,S&P 500,UNRATE\nTransform:,5,2\n" + "".join(
        f"{m}/1/{y},{y},{m}\n" for y in (2020, 2021) for m in range(1, 13)
    )
    survey = [["YEAR", "QUARTER", "BILL10"], [2020, 4, "#N/A"], [2021, 1, 2.5], [2021, 2, "#N/A"], [2022, 1, 3]]
    german = 'Quartal;BIP;BIP_FLAGS;Kommentar\n2021-Q1;1.234,5;1;gut\n2021-Q2;"1.300";0;\n'
    files = [write(macro), workbook({"Mean_Level": survey}), write(german), write("year,debt\n2020,9\n2021,10\n")]
    panel = aj.read_yields(yields("2021", "2021-12-31", "ME"), series=files)
    assert list(panel.series) == ["S&P 500", "UNRATE", "BILL10", "BIP", "debt"]
    assert panel.series["UNRATE"].tolist() == list(range(1, 13))
    expected = [{"03-31": 2.5}, {"03-31": 1234.5, "06-30": 1300}, {"12-31": 10}]
    assert [placed(panel, name) for name in ("BILL10", "BIP", "debt")] == expected


def test_thousands_or_decimals_in_a_series(write):
    path = write("date;gdp\n2021-01;1,234\n2021-02;1,240\n")
    with pytest.raises(aj.InputError, match="--decimal"):
        aj.read_yields(MONTHLY, series=path)
    assert [aj.read_yields(MONTHLY, series=path, decimal=mark).series.iloc[0, 0] for mark in ".,"] == [1234, 1.234]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"series": CPI, "lag": "soon"}, "Cannot read the lag"),
        ({"series": CPI, "lag": "GDP=1"}, "No series matches 'GDP'. The series are: CPI"),
        ({"series": CPI, "series_columns": "GDP"}, "No series matches 'GDP'. The series are: CPI"),
        ({"lag": 1}, "--series"),
        ({"series": [CPI, CPI + 1]}, "Two series are named CPI"),
    ],
)
def test_bad_series(options, message):
    with pytest.raises(aj.InputError, match=message):
        aj.read_yields(MONTHLY, **options)


def test_a_series_outside_the_dates_is_reported():
    assert "NO VALUE" in aj.read_yields(MONTHLY, series=counting("old", "1990", 5, "MS")).notes[-1]


def test_series_follow_the_panel(tmp_path):
    panel = aj.read_yields(MONTHLY, series=[CPI, GDP], series_columns="c*")
    pd.testing.assert_frame_equal(rows(panel, 2, 5).series, panel.series.iloc[2:5], check_freq=False)
    assert aj.read_yields(panel, frequency="quarterly", end="2021-06").series["CPI"].tolist() == [4, 7]
    (tmp_path / "saved").write_bytes(pack("panel", encode_panel(panel)))
    pd.testing.assert_frame_equal(
        decode_panel(unpack(tmp_path / "saved", "panel")[1]).series, panel.series, check_freq=False
    )


def test_series_and_the_mark_follow_new_dates():
    old = aj.read_yields(DAILY.loc[:"2021-06-15"], frequency="monthly", series=GDP)
    new = aj.read_yields(DAILY.loc["2021-06":"2021-07"], frequency="monthly", series=CPI)
    joined = extended(old, new, {})
    assert (old.last_incomplete, joined.last_incomplete) == (True, False)
    assert (placed(joined, "GDP"), placed(joined, "CPI")) == ({"03-31": 2}, {"06-30": 7, "07-30": 8})


def test_a_panel_saved_by_the_first_release_opens():
    dates = np.array(["2020-01-31"], dtype="datetime64[D]")
    saved = {
        "values": np.ones((1, 1)),
        "dates": dates,
        "months": [3.0],
        "frequency": "monthly",
        "source": "",
        "notes": [],
    }
    panel = decode_panel(migrated(1, "fit", {"data": saved, "notes": [], "model": {"options": {}}})["data"])
    assert (panel.to_zero(), panel.series) == (panel, None)


CREDIT = (
    "date,treasury_10y_pct,treasury_1y_pct,cds_5y_bp,real_gdp\n"
    "2020-12-31,,,,100\n2021-01-31,2,1,,\n2021-02-28,2.1,1.1,20,\n2021-03-31,2.2,1.2,25,101\n2021-06-30,2.3,1.3,30,102\n"
)


def test_instruments_keep_their_names_and_units(write):
    panel = aj.read_instruments(write(CREDIT), series=CPI)
    assert (panel.instruments, len(panel.dates)) == (("treasury", "cds"), 7)
    assert panel.quotes[2] == ("cds_5y_bp", "cds", 60, "bp")
    assert panel.to_frame().loc["2021-02-28"].to_dict() == {
        "treasury_10y_pct": 2.1,
        "treasury_1y_pct": 1.1,
        "cds_5y_bp": 20,
    }
    assert panel.rates("cds").loc["2021-02-28"].to_dict() == {"60m": 0.2}
    assert list(panel.rates("treasury")) == ["12m", "120m"]
    assert (placed(panel, "real_gdp"), list(panel.series)) == (
        {"12-31": 100, "03-31": 101, "06-30": 102},
        ["real_gdp", "CPI"],
    )
    quarterly = aj.read_instruments(
        write(CREDIT), frequency="quarterly", resample="average", start="2021", maturities="5y"
    )
    assert quarterly.to_frame().to_dict("list") == {"cds_5y_bp": [22.5, 30]}


def test_one_instrument_can_be_read_as_yields(read):
    with pytest.raises(aj.InputError, match=r"--columns 'treasury_\*'"):
        read(CREDIT)
    assert read(CREDIT, columns="treasury_*").values[0].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("cds_5y_bp", "cds_5y", "names no unit"), ("treasury_1y_pct", "cds_60m_pct", "same quote")],
)
def test_bad_instruments(write, old, new, message):
    with pytest.raises(aj.InputError, match=message):
        aj.read_instruments(write(CREDIT.replace(old, new)))


@pytest.mark.parametrize("name", ["tips_default_monthly", "fiscal_limit_us_quarterly", "risky_benchmarks_monthly"])
def test_real_credit_panels(reference, name):
    expected = pd.read_csv(reference / "credit" / f"{name}.csv", index_col=0)
    panel = aj.read_instruments(reference / "credit" / f"{name}.csv")
    assert list(panel.dates.strftime("%Y-%m-%d")) == list(expected.index)
    assert [*panel.to_frame(), *panel.series] == list(expected)
    np.testing.assert_allclose(np.c_[panel.to_frame(), panel.series], expected)
