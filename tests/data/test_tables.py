"""Formats and layouts. Every form holds the same small panel."""

import datetime
import gzip
import io
import zipfile

import arro3.core
import arro3.io
import numpy as np
import pandas as pd
import pytest
import xlwt

import atsmjax as aj
from atsmjax.data import limits

DATES = ["2020-01-31", "2020-02-28", "2020-03-31"]
VALUES = [[1.55, 2.5], [1.25, np.nan], [-0.11, 2.125]]
PLAIN = "date,3m,10y\n2020-01-31,1.55,2.5\n2020-02-28,1.25,\n2020-03-31,-0.11,2.125\n"
BODY = PLAIN.partition("\n")[2]
FRAME = pd.DataFrame(VALUES, index=pd.to_datetime(DATES), columns=["3m", "10y"])
ROWS = [["date", "3m", "10y"], *([datetime.date.fromisoformat(d), *v] for d, v in zip(DATES, VALUES, strict=True))]
ROWS[2][2] = None


def assert_panel(panel):
    assert (list(panel.dates.strftime("%Y-%m-%d")), panel.maturities) == (DATES, ("3m", "120m"))
    np.testing.assert_allclose(panel.values, VALUES, rtol=1e-12)


def zipped(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def parquet(**columns):
    buffer = io.BytesIO()
    arro3.io.write_parquet(arro3.core.Table.from_pydict(columns), buffer, compression="snappy")
    return buffer.getvalue()


FORMS = {
    "spaces": "date     3 Mo   10 Yr\n2020-01-31   1.55   2.5\n2020-02-28   1.25   NA\n2020-03-31  -0.11   2.125",
    "R's write.table": '"X3m" "X10y"\n"2020-01-31" 1.55 2.5\n"2020-02-28" 1.25 NA\n"2020-03-31" -0.11 2.125\n',
    "Markdown": "| date | 3m | 10y |\n|---|---|---|\n"
    + "".join(f"|{line}|\n" for line in BODY.replace(",", "|").split()),
    "row numbers": FRAME.rename_axis("when").reset_index().to_csv(),
    "dates last": FRAME.assign(when=DATES).to_csv(index=False),
    "year, month, day": "Year,Month,Day,3m,10y\n"
    + BODY.replace("-0", ",", 99).replace("-", ",").replace(",,.", ",-0."),
    "a cell of two lines": '"Rates,\nin percent"\ndate,"3\nmonths",10y\n' + BODY + '"Note:\nnone"\n',
    "a stray quote": 'The 5" disk\n' + PLAIN + 'Said "so\n',
    "header repeated": PLAIN.replace("\n2020-03", "\ndate,3m,10y\n2020-03"),
    "row repeated": PLAIN + "2020-01-31,1.55,2.5\n",
    "totals": PLAIN + "Average,0.9,2.3\nAverage 2020,0.9,2.3\n",
    "long note with commas": PLAIN + "Source: one, two, three, four, five\n",
    "holiday": PLAIN + "2020-04-10,Bank holiday\n",
    "date above": "Date,2024-05-01\nFrom,2020-01-01\nTo,2020-03-31\n" + PLAIN,
    "units below": PLAIN.replace("10y\n", "10y\n,%,%\n"),
    "comment without a name": PLAIN.replace("2.5\n", "2.5,checked\n"),
    "signs and marks": PLAIN.replace("-0.11", "\u22120.11 p").replace("1.55", "+1.55*").replace(",\n", ",\u2013\n"),
    "brackets": PLAIN.replace("-0.11", "(0.11)"),
    "missing code": PLAIN.replace(",\n", ",-999.99\n"),
    "unit in each cell": "date,3m,10y\n2020-01-31,155bp,2.5%\n2020-02-28,125 bp,\n2020-03-31,-11bp,2.125 %\n",
    "unit in each name": "date,3m (bp),10y (%)\n2020-01-31,155,2.5\n2020-02-28,125,\n2020-03-31,-11,2.125\n",
    "side by side": "Date,3m,,Date,10y\n2020-01-31,1.55,,2020-01-31,2.5\n2020-02-28,1.25,,2020-03-31,2.125\n"
    "2020-03-31,-0.11,,,\n",
    "across": "Title\nSeries,Unit,2020-01-31,2020-02-28,2020-03-31\n3m,%,1.55,1.25,-0.11\n10y,%,2.5,:,2.125\n",
    "long, in years": FRAME.set_axis([0.25, 10], axis=1).stack().rename_axis(["date", "maturity_years"]).to_csv(),
    "long, by name": FRAME.stack().rename_axis(["t", "what"]).rename("quote").to_csv(),
    "Shift JIS": ("基準日,3ヶ月,10年\n" + BODY).encode("cp932"),
    "Korean": ("날짜,3개월,10년\n" + BODY).encode("cp949"),
    "Chinese": ("日期,3M,10年\n" + BODY).encode("gb18030"),
    "Spanish": ("Fecha,3 meses,10 años\n" + BODY).encode("cp1252"),
    "Cyrillic": ("Дата,3m,10y\n" + BODY).encode("cp1251"),
    "gzip": gzip.compress(PLAIN.encode()),
    "zip": zipped({"a.csv": FRAME[["3m"]].to_csv(), "b.csv": FRAME[["10y"]].to_csv(), "README.txt": "Hello"}),
    "Parquet": parquet(
        **{name: arro3.core.Array.from_numpy(column.to_numpy()) for name, column in FRAME.items()},
        __index_level_0__=arro3.core.Array.from_numpy(FRAME.index.to_numpy().astype("datetime64[ns]")),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_files(read, form):
    assert_panel(read(FORMS[form]))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.tz_localize("Asia/Tokyo"),
        FRAME.astype("Float64"),
        FRAME.astype(str),
        FRAME.T,
        FRAME.stack().rename_axis(["date", "tenor"]),
        FRAME.stack().reset_index(),
        FRAME.set_axis([20200131, 20200228, 20200331]),
        FRAME.set_axis(pd.Index([0.25, 10], name="years"), axis=1),
        FRAME.assign(date=DATES).set_axis([7, 3, 9]),
        pd.concat({"US": FRAME}, axis=1),
        pd.read_csv(io.StringIO("Rates,,\n,,\n" + PLAIN)),
    ],
)
def test_data_frames_are_read_and_left_as_they_were(frame):
    before = frame.copy()
    assert_panel(aj.read_yields(frame))
    assert frame.equals(before)


def test_every_digit_is_kept(read):
    frame = FRAME.fillna(2) + np.random.default_rng(0).random(FRAME.shape)
    wide = pd.concat(
        [frame.set_axis([f"{n}m", f"{n + 100}m"], axis=1) / (1 + n / 99) for n in range(1, 99)], axis=1, sort=False
    )
    np.testing.assert_array_equal(read(wide.to_csv()).to_frame()[wide.columns], wide)


def test_workbooks(workbook, write):
    assert_panel(aj.read_yields(workbook({"Notes": [["Hello"]], "Data": [["Title"], [], *ROWS]})))
    old, file = xlwt.Workbook(), io.BytesIO()
    sheet, date_style = old.add_sheet("Data"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for (row, column), cell in np.ndenumerate(np.array(ROWS, dtype=object)):
        sheet.write(row, column, cell, *[date_style] * isinstance(cell, datetime.date))
    old.save(file)
    assert_panel(aj.read_yields(write(file.getvalue(), "named_wrongly.csv")))


def test_cells_formatted_as_percentages_overrule_a_title_in_percent(workbook):
    rows = [["Yields in percent"], ["date", "1y"], *zip(DATES, [0.0451, 0.0462, 0.0449], strict=True)]
    for number_format, first in (("0.00%", 4.51), ("0.0000", 0.0451)):
        assert aj.read_yields(workbook({"Data": rows}, number_format)).values[0, 0] == pytest.approx(first)


def test_sheets_merge_unless_they_disagree(workbook):
    assert_panel(aj.read_yields(workbook({"Early": ROWS[:3], "Late": [ROWS[0], ROWS[3]]})))
    path = workbook({"DE": [ROWS[0], *([row[0], 3.0, 4.0] for row in ROWS[1:])], "US": ROWS})
    with pytest.raises(aj.InputError, match=r"'DE' and .*'US' disagree on 3m for 2020-01-31.*--sheet"):
        aj.read_yields(path)
    assert_panel(aj.read_yields(path, sheet="us"))
    assert_panel(aj.read_yields(path, sheet=2))
    with pytest.raises(aj.InputError, match="Choose from: DE, US"):
        aj.read_yields(path, sheet="FR")


@pytest.mark.parametrize(("cell", "note"), [("#REF!", "#REF!"), ("=B3+1", "formulas without results")])
def test_cells_that_a_workbook_cannot_give_are_reported(workbook, cell, note):
    panel = aj.read_yields(workbook({"Data": [*ROWS[:2], [*ROWS[2][:2], cell], ROWS[3]]}))
    assert_panel(panel)
    assert note in " ".join(panel.notes)


def test_several_curves_in_one_table_need_a_choice(read):
    grouped = "Country,DE,,US,\ndate,3m,10y,3m,10y\n" + "".join(
        f"{line[:10]},3,4{line[10:]}\n" for line in BODY.split()
    )
    stacked = pd.concat({"DE": FRAME + 1, "US": FRAME}, names=["country", "date"]).to_csv()
    for text in (grouped, stacked):
        with pytest.raises(aj.InputError, match=r"'DE 3m' and 'US 3m'.*--columns"):
            read(text)
        assert_panel(read(text, columns="us*"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BODY, "No row above the data names the columns"),
        (PLAIN.replace("2020-01-31", "2020-01-3l"), "Line 2: cannot read '2020-01-3l' as a date"),
        (PLAIN.replace("2020-01-31", "soon"), "Line 2: cannot read 'soon' as a date"),
        (PLAIN.replace("2020-02-28", "2020-02-30"), "Line 3: cannot read '2020-02-30' as a date"),
        (PLAIN.replace("2020-02-28", "Feb"), "Line 3: cannot read 'Feb' as a date"),
        (PLAIN.replace("2020-03-31", "2020-03-311"), "Line 4: cannot read '2020-03-311' as a date"),
        (PLAIN.replace("2020-03-31", "31 Marhc 2020"), "Line 4: cannot read '31 Marhc 2020' as a date"),
        (PLAIN.replace("2020-03-31", "1020-03-31"), "years run from 1600"),
        (PLAIN.replace("2020-01-31", ""), "Line 2 has numbers but no date"),
        (PLAIN.replace("2020-03-31", ""), "Line 4 has numbers but no date"),
        (PLAIN.replace("1.25,", "1.25"), "Line 3 has 2 cells"),
        (PLAIN.replace("1.55", "1,55"), "Line 2 has 4 cells"),
        (PLAIN.replace("1.25", '"1,25"'), "'1,25' on 2020-02-28.*decimal mark"),
        (PLAIN.replace("1.25", "1.25\u00b9"), "not a number"),
        (PLAIN.replace("1.25", "TRUE"), "not a number"),
        (PLAIN.replace("1.55", "1.55%").replace("1.25", "0.0125").replace("-0.11", "0.11%"), "0.0125 on 2020-02-28"),
        (PLAIN + "date,10y,3m\n2020-04-30,2,1\n", "Line 5 begins another table"),
        ("date,tenor,value\n2020-01-31,1y,2\n2020-01-31,1y,3\n", "more than once for 1y"),
        ("<!DOCTYPE html><title>Not found</title>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        (FORMS["zip"][:-30], "damaged"),
        (FORMS["gzip"][:-10], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
        (zipped({"content.xml": ""}), "Save this one as .xlsx"),
    ],
    # Archives hold the time of their making, and parallel workers must all collect the same names.
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_faults_are_named(read, content, message):
    with pytest.raises(aj.InputError, match=message):
        read(content)


def test_a_damaged_parquet_file_prints_no_backtrace(read, capfd):
    with pytest.raises(aj.InputError, match="damaged"):
        read(FORMS["Parquet"][:-10])
    assert capfd.readouterr().err == ""


def test_what_is_left_out_is_reported(read):
    notes = " ".join(read(PLAIN.replace("10y", "10yy") + "Mean,0.9,2.3\n").notes)
    assert "Columns left out: 10yy" in notes
    assert "line 5 (Mean)" in notes


def with_part(path, name, change):
    with zipfile.ZipFile(path) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()}
    return zipped(parts | {name: change(parts[name])})


def test_a_far_cell_in_a_small_workbook_is_refused(workbook, read):
    far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    path = workbook({"Data": ROWS})
    with pytest.raises(aj.InputError, match="limit is 25,000,000"):
        read(with_part(path, "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b"</sheetData>", far)))
    formatted = far.replace(b"><v>1</v></c>", b' s="0"/>')
    assert_panel(read(with_part(path, "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b"</sheetData>", formatted))))


def test_sizes_are_limited_after_unpacking(workbook, read, monkeypatch):
    monkeypatch.setattr(limits, "MEGABYTES", 1)
    padding = b" " * 2**21
    book = with_part(workbook({"Data": ROWS}), "xl/worksheets/sheet1.xml", lambda xml: xml + padding)
    column = arro3.core.Array.from_numpy(np.zeros(2**18))
    for content in (book, gzip.compress(padding), zipped({"a.csv": padding}), parquet(a=column), padding):
        with pytest.raises(aj.InputError, match="limit of 1 MB"):
            read(content)
    # The same workbook, with a directory that understates the part's size.
    true_size = zipfile.ZipFile(io.BytesIO(book)).getinfo("xl/worksheets/sheet1.xml").file_size
    with pytest.raises(aj.InputError, match="damaged"):
        read(book.replace(true_size.to_bytes(4, "little"), (900).to_bytes(4, "little")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date," + ",".join(f"{n}d" for n in range(1, 6000)) + "\n2020-01-31" + ",2" * 5999, "limit is 5,000"),
        ("date,1y\n2020-01-01,2\n2020-01-02,2.1\n2020-01-03,2\n9020-01-06,2.1\n", "limit is 250,000"),
        ("date,101y\n2020-01-31,2\n", "at most 100 years"),
    ],
    ids=["columns", "dates", "maturity"],
)
def test_other_limits(read, text, message):
    with pytest.raises(aj.InputError, match=message):
        read(text)


@pytest.mark.parametrize("error", [DeprecationWarning, TypeError, MemoryError, AttributeError])
def test_a_librarys_own_trouble_is_not_blamed_on_the_file(sample, tmp_path, monkeypatch, error):
    def fail(*arguments):
        raise error

    sample.to_frame().head().to_excel(tmp_path / "yields.xlsx")
    monkeypatch.setattr("python_calamine.CalamineWorkbook", type("Book", (), {"from_filelike": fail}))
    with pytest.raises(error):
        aj.read_yields(tmp_path / "yields.xlsx")
