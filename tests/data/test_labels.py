"""What columns are called, and what users call them."""

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.cli.config import read_config

DATES = ["2020-01-31", "2020-02-28", "2020-03-31"]
BODY = "".join(f"{date},{4 + row / 5},{5 + row / 5}\n" for row, date in enumerate(DATES))


def table(*names, above=""):
    rows = "".join(
        date + "".join(f";{4 + row / 5 + i / 10:g}" for i in range(len(names))) + "\n" for row, date in enumerate(DATES)
    )
    return f"{above}date;{';'.join(names)}\n{rows}"


@pytest.mark.parametrize(
    ("names", "convention"),
    [
        (["13 Wk Bank Discount Rate", "52 Wk Bank Discount Rate"], "zero discount"),
        (["3-month bill, discount basis", "1-year bill, discount basis"], "zero discount"),
        (["Utopia Benchmark Bond - 3 Month", "Utopia Benchmark Bond - 1 Year"], "par semiannual"),
        (["3m bill", "1y benchmark"], "par semiannual"),
        (["ytm3m", "YieldToMaturity 1y"], "par semiannual"),
        (["zero-coupon yield to maturity 3m", "zero-coupon yield to maturity 1y"], "zero continuous"),
    ],
)
def test_the_labels_words_settle_the_kind(read, names, convention):
    panel = read(table(*names))
    assert (f"{panel.kind} {panel.compounding}", panel.months) == (convention, (3, 12))


def test_bills_quoted_in_two_ways(read):
    text = table("52 WEEKS BANK DISCOUNT", "52 WEEKS COUPON EQUIVALENT")
    assert read(text).values[0, 0] == 4.1
    discount = read(text, compounding="discount").to_zero()
    assert discount.values[0, 0] == pytest.approx(-100 * np.log(1 - 0.04 * 365 / 360))


def test_no_message_advises_merging_kinds_that_the_files_state(write):
    with pytest.raises(aj.InputError, match="Read one of them") as error:
        aj.read_yields([write(table("DTB3")), write(table("DGS10"))])
    assert "--rate-kind" not in str(error.value)


@pytest.mark.parametrize(
    "band",
    [
        *("1 to 3 year", "1-3 Yr", "1\u20133 years", "1y-3y", "CDN.AVG.1YTO3Y.AVG", "X1.3.Year", "yield_7_10y"),
        *("Over 10 years", "10+ years", "10y+", ">10y", "up to 1 year", "15 years and over", "between 3 and 4 years"),
        *("über 9 bis 10 Jahre", "de 1 à 3 ans", "one to three years"),
    ],
)
def test_a_band_is_never_a_yield(read, band):
    panel = read(table(band, "bond 2y", "bond 5y"))
    assert panel.months == (24, 60)
    assert "bands of maturities" in " ".join(panel.notes)
    with pytest.raises(aj.InputError, match="bands") as error:
        read(table(band))
    assert "--label" not in str(error.value)


def test_a_legend_above_the_table_describes_the_columns(read):
    legend = "SERIES\nid;label;description\nV1;1 to 3 year;Average\n"
    legend += "V2;2 year;Benchmark bond yields\nV3;10 year;Benchmark bond yields\n\n"
    panel = read(table("V1", "V2", "V3", above=legend))
    assert (panel.months, panel.kind, panel.values[0].tolist()) == ((24, 120), "par", [4.1, 4.2])


@pytest.mark.parametrize("gap", [",,", ","])
def test_a_legend_beside_the_table(read, gap):
    rows = zip(["date,1y,5y", *BODY.split()], [",", "key,", "101,One year", "105,Five years"], strict=True)
    text = "".join(f"{row}{gap}{note}\n" for row, note in rows)
    text += ",,,,Saved on,2024-05-01\n,,,,110,Ten years\n" * (gap == ",,")
    assert read(text).values.tolist() == [[4, 5], [4.2, 5.2], [4.4, 5.4]]


def test_names_as_r_writes_them(read):
    assert read(table("X1.Mo", "X1.5.Month", "X0.5.Yr", "X10.Yr", "x30_yr")).months == (1, 1.5, 6, 120, 360)


@pytest.mark.parametrize(
    ("dates", "first", "frequency"),
    [
        (["2020-W52", "2020-W53", "2021-W01"], "2020-12-25", "weekly"),
        (["2021w1", "2021w2", "2021w3"], "2021-01-08", "weekly"),
        (["2021-W01-1", "2021-W02-1", "2021-W03-1"], "2021-01-04", "weekly"),
        (["KW 1 2021", "KW 2 2021", "KW 3 2021"], "2021-01-08", "weekly"),
        ([f"'{date}'" for date in DATES], "2020-01-31", "monthly"),
        ([f"'{date}" for date in DATES], "2020-01-31", "monthly"),
        ([f'="{date}"' for date in DATES], "2020-01-31", "monthly"),
        (["737821", "737849", "737881"], "2020-01-31", "monthly"),
    ],
)
def test_week_codes_quoted_dates_and_datenums(read, dates, first, frequency):
    panel = read("date,1y\n" + "".join(f"{date},{4 + row / 5}\n" for row, date in enumerate(dates)))
    assert (str(panel.dates[0].date()), panel.frequency, len(panel.dates)) == (first, frequency, 3)


def test_the_treasurys_layout_settles_day_and_month(read):
    def text(*dates):
        return "Date,3 Mo,6 Mo,1 Yr,2 Yr,3 Yr,5 Yr,7 Yr,10 Yr\n" + "".join(
            f"{d}{f',{4 + i / 20}' * 8}\n" for i, d in enumerate(dates)
        )

    assert str(read(text("03/10/2025", "03/07/2025", "03/06/2025")).dates[0].date()) == "2025-03-06"
    with pytest.raises(aj.InputError, match="--date-order"):
        read(text("10/03/2025", "07/03/2025", "06/03/2025"))


def test_fama_bliss_keys(read):
    rows = [f"{2000047 + i},{date},95.1,{4 + i + row / 5}\n" for i in range(5) for row, date in enumerate(DATES)]
    panel = read("kytreasnox,mcaldt,tmnomprc,tmytm\n" + "".join(rows))
    assert (panel.months, panel.values[0].tolist()) == ((12, 24, 36, 48, 60), [4, 5, 6, 7, 8])


def test_columns_match_any_row_of_the_header(read):
    above = "Title;National 3 year bond;National 10 year bond;State 3 year bond\nUnits;Per cent;Per cent;Per cent\n"
    text = table("NAT3D", "NAT10D", "STA3D", above=above).replace("date;", "Series ID;")
    assert read(text, columns="National*").values[0].tolist() == [4, 4.1]
    assert read(text, columns="sta3d").values[0].tolist() == [4.2]


@pytest.mark.parametrize("labels", ["Close=10y", ["close=10 years"], {"Cl*": 120}, "-,10y,-", [None, "10y", None]])
def test_labels_name_one_column(read, labels):
    panel = read(table("Open", "Close", "Adj Close"), labels=labels)
    assert (panel.months, panel.values[0, 0]) == ((120,), 4.1)


def test_labels_in_order(read, write):
    with pytest.raises(aj.InputError, match=r"2 columns in order.*--label"):
        read(BODY)
    for source in (
        write(BODY),
        write(f"A title\n{BODY}"),
        write(f"date,5y,1y\n{BODY}"),
        pd.read_csv(write(BODY), header=None),
    ):
        assert aj.read_yields(source, labels="1y,5y").values[0].tolist() == [4, 5]
    assert read(BODY, labels=[10, 1], maturity_unit="years").to_frame().iloc[0].to_dict() == {"12m": 5, "120m": 4}
    files = [write(f"date,Open,Close\n{BODY}"), write(f"date,Close,Open\n{BODY}")]
    assert aj.read_yields(files, columns="Close", labels="2y,10y").values[0].tolist() == [5, 4]


def test_a_labelled_column_joins_the_others(read):
    panel = read(table("Price", "DGS10"), labels="Price=2y")
    assert (panel.months, panel.kind) == ((24, 120), "par")


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("1y", "gives 1 maturities, but the data have 2"),
        ("Last=1y", "names 'Last'"),
        ("1y,soon", "not a maturity"),
        (["1y", "a=2y"], "either"),
        ("1y,12m", "more than once"),
    ],
)
def test_bad_labels(read, labels, message):
    with pytest.raises(aj.InputError, match=message):
        read(f"date,a,b\n{BODY}", labels=labels)


def test_labels_on_the_command_line_and_in_a_config(write, capsys):
    assert main(["read", str(write(f"date,a,b\n{BODY}")), "--label", "a=5y", "--label", "b=1y"]) == 0
    assert capsys.readouterr().out.startswith("date,12m,60m\n2020-01-31,5.0,4.0")
    assert read_config(write('model = "dns"\nlabels = {a = "5y"}', "job.toml")).reading == {"labels": {"a": "5y"}}


PARAMETERS = np.array([3.1, -2.4, -1.5, 1.2, 1.8, 7.0])
BUNDESBANK = [
    f"BBSIS.D.I.ZST.{name}.EUR.S1311.B.A604._Z.R.A.A._Z._Z.A" for name in ("B0", "B1", "B2", "B3", "T1", "T2")
]


def parameters(names, values=PARAMETERS):
    return pd.DataFrame([values, values, values], DATES, names).rename_axis("date")


def ten_years(b0, b1, b2, b3, tau1, tau2):
    first, second = 10 / tau1, 10 / tau2
    slope = (1 - np.exp(-first)) / first
    return b0 + b1 * slope + b2 * (slope - np.exp(-first)) + b3 * ((1 - np.exp(-second)) / second - np.exp(-second))


@pytest.mark.parametrize(
    "names",
    [
        BUNDESBANK,
        ["b0", "b1", "b2", "b3", "t1", "t2"],
        ["Beta 0", "Beta 1", "Beta 2", "Beta 3", "Tau 1 (years)", "Tau 2 (years)"],
        ["beta_1", "beta_2", "beta_3", "beta_4", "tau_1", "tau_2"],
        ["beta.0", "beta.1", "beta.2", "beta.3", "tau.1", "tau.2"],
        [f"Curve / Parameter {name} / daily" for name in ("Beta0", "Beta1", "Beta2", "Beta3", "Tau1", "Tau2")],
    ],
    ids=lambda names: names[0],
)
def test_spellings_of_parameters_in_one_file_or_several(write, names):
    frame = parameters(names)
    for source in (write(frame.to_csv()), [write(frame[[name]].to_csv()) for name in reversed(names)]):
        panel = aj.read_yields(source, maturities="1y,10y")
        assert panel.values[0, 1] == pytest.approx(ten_years(*PARAMETERS))
        assert panel.compounding == ("annual" if names == BUNDESBANK else "continuous")


def test_nelson_siegel_with_a_tau_in_months():
    panel = aj.read_yields(parameters(["b1", "b2", "b3", "tau (months)"], [3.1, -2.4, -1.5, 21.6]), maturities="10y")
    assert panel.values[0, 0] == pytest.approx(ten_years(3.1, -2.4, -1.5, 0, 1.8, 1))


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["B1", "B2", "B3", "T1", "G1", "G2"], "not a Svensson curve"),
        (["beta1", "beta2", "beta3", "beta4", "lambda1", "lambda2"], "a decay or its inverse"),
        (["b0", "b1", "x", "y", "t1", "z"], "lack BETA2"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"maturity_unit": "years"}, {"maturity_unit": "years", "columns": "t1"}])
def test_a_parameter_is_never_a_yield(names, message, options):
    with pytest.raises(aj.InputError, match=f"{message}|lack BETA0") as error:
        aj.read_yields(parameters(names), **options)
    assert "--maturity-unit" not in str(error.value)
