"""An update reads new data as the old were read, and says what it changed. The daily yields are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.results import migrations

AVERAGES = {"frequency": "monthly", "resample": "average"}


@pytest.fixture(scope="module")
def daily():
    rng = np.random.default_rng(0)
    dates = pd.bdate_range("2015-01-01", "2020-12-31", name="date")
    factors = 0.03 * rng.normal(size=(len(dates), 2)).cumsum(axis=0)
    values = 4 + factors @ [[1, 1, 1, 1, 1], [0, 0.2, 0.4, 0.7, 1]] + 0.01 * rng.normal(size=(len(dates), 5))
    return pd.DataFrame(values.round(4), dates, ["3m", "12m", "24m", "60m", "120m"])


@pytest.fixture
def saved(tmp_path):
    def saved(frame, name="yields.csv", **options):
        frame.to_csv(tmp_path / name, **options)
        return tmp_path / name

    return saved


def fitted(source, **options):
    return aj.fit(aj.PCA(2), aj.read_yields(source, **options))


def assert_same(panel, expected):
    pd.testing.assert_frame_equal(panel.to_frame(), expected.to_zero().to_frame(), check_freq=False, atol=1e-12)


def without_record(fit):
    """Save and open it as format 1 would have, which has the reading only in its notes."""
    saved = fit.encoded()
    for part in (saved, saved["data"]):
        part["notes"] = [note["text"] for note in part["notes"]]
    saved["data"]["reading"] = None
    return aj.Fit.decoded(fit.model, migrations.migrated(4, "fit", saved))


@pytest.mark.parametrize(
    "options",
    [
        AVERAGES,
        AVERAGES | {"compounding": "annual"},
        {"frequency": "weekly", "rate_kind": "par", "maturities": "1y,2y,10y"},
    ],
)
@pytest.mark.parametrize("opened", [lambda fit: fit, without_record], ids=["recorded", "format 1"])
def test_an_update_equals_reading_the_whole_file(daily, saved, options, opened):
    fit = opened(fitted(saved(daily), end="2019", **options))
    updated = aj.update(fit, saved(daily))
    assert_same(updated.data, aj.read_yields(saved(daily), **options))
    assert "No old value changed" in " ".join(updated.notes)
    assert ("taken from its notes" in " ".join(updated.notes)) == (opened is without_record)


def test_the_command_line_remembers_options_lags_and_the_title(daily, saved, tmp_path, capsys):
    yields = str(
        saved(
            pd.concat({"US": daily / 100, "UK": daily}, axis=1).pipe(
                lambda f: f.set_axis(f.columns.map(" ".join), axis=1)
            )
        )
    )
    series = str(saved(daily[["3m"]].resample("MS").first().set_axis(["cpi"], axis=1), "macro.csv"))
    config = tmp_path / "job.toml"
    config.write_text('model = "pca"\ntitle = "Monthly note"\ncolumns = "US*"\nunits = "decimal"\nlag = "2m"\n')
    flags = ["--series", series, "--frequency", "monthly", "--resample", "average", "--compounding", "annual"]
    assert main(["run", str(config), "--data", yields, *flags, "--end", "2018", "--out", str(tmp_path)]) == 0
    update = ["update", str(tmp_path / "fit.atsm"), yields, "--out", str(tmp_path)]
    assert main([*update, "--end", "2019"]) == 0
    assert "lack the series cpi" in " ".join(capsys.readouterr().out.split())
    assert main([*update, "--series", series, "--refit"]) == 0
    expected = aj.read_yields(yields, columns="US*", compounding="annual", series=series, lag="2m", **AVERAGES)
    panel = aj.load(tmp_path / "fit.atsm").data
    assert_same(panel, expected)
    np.testing.assert_array_equal(panel.series, expected.series)
    assert "<h1>Monthly note</h1>" in (tmp_path / "report.html").read_text()


def test_lags_are_recovered_from_the_notes_of_format_1(daily):
    series = daily[["3m"]].resample("MS").first().set_axis(["cpi"], axis=1)
    options = {"series": series, "lag": "45d", **AVERAGES}
    updated = aj.update(without_record(fitted(daily, end="2019", **options)), daily, series=series)
    np.testing.assert_array_equal(updated.data.series, aj.read_yields(daily, **options).series)


def test_a_new_file_may_have_another_form(daily, saved):
    old = saved(daily[:"2019"] / 100, "old.csv", header=False, date_format="%d/%m/%Y")
    fit = fitted(old, labels=list(daily), units="decimal", date_order="dmy", rate_kind="par")
    expected = aj.read_yields(daily, rate_kind="par")
    assert_same(aj.update(fit, saved(daily["2020":].iloc[:, ::-1])).data, expected)
    one_row = saved(daily["2020":][:1] / 100, header=False, date_format="%d/%m/%Y")
    assert_same(aj.update(fit, one_row).data, aj.read_yields(daily[:"2020-01-01"], rate_kind="par"))


def test_revisions_are_counted_and_measured(daily):
    fit = fitted(daily, end="2019")
    revised = daily.copy()
    revised.loc["2019-06-03", ["3m", "60m"]] += [0.02, -0.1]
    assert (
        "Update: 262 new dates from DataFrame. 2 old values changed, by 6 bp on average and by at most 10 bp "
        "(60m on 2019-06-03)." in aj.update(fit, revised).notes
    )


@pytest.mark.parametrize("start", ["2015", "2019-12-31", "2020"], ids=["overlap", "one date", "no overlap"])
@pytest.mark.parametrize("other", [lambda frame: frame - 2.5, lambda frame: frame * 0.01], ids=["shifted", "decimal"])
def test_another_curve_is_refused(daily, start, other):
    fit = fitted(daily, end="2019")
    panel = aj.read_yields(other(daily[start:]), units="percent")
    with pytest.raises(aj.InputError, match=r"another curve.*--accept-changes"):
        aj.update(fit, panel)
    np.testing.assert_array_equal(aj.update(fit, panel, accept_changes=True).data.values[-1], panel.values[-1])


def test_a_panel_that_was_read_otherwise_is_refused(daily):
    series = daily[["3m"]].set_axis(["cpi"], axis=1)
    fit = fitted(daily, end="2019", series=series, lag="1m", **AVERAGES)
    with pytest.raises(aj.InputError, match="resample='average'"):
        aj.update(fit, aj.read_yields(daily, frequency="monthly"))
    with pytest.raises(aj.InputError, match="cpi has the lag 1m"):
        aj.update(fit, aj.read_yields(daily, series=series, **AVERAGES))
    assert_same(aj.update(fit, aj.read_yields(daily)).data, aj.read_yields(daily, **AVERAGES))


def test_a_part_of_a_month_never_replaces_its_average(daily):
    whole = aj.read_yields(daily, **AVERAGES)
    assert_same(aj.update(fitted(daily, end="2019", **AVERAGES), daily["2019-11-20":]).data, whole)
    assert_same(aj.update(fitted(daily, **AVERAGES), daily[:"2020-06-10"]).data, whole)
    unfinished = fitted(daily[:"2019-12-12"], **AVERAGES)
    with pytest.raises(aj.InputError, match="begin within 2019-12"):
        aj.update(unfinished, daily["2019-12-13":])
    finished = aj.update(unfinished, daily["2019-12":]).data
    assert_same(finished, whole)
    assert "incomplete" not in " ".join(finished.notes)


def test_a_stray_cell_in_one_new_row_is_named(daily):
    row = daily["2020":][:1] + np.array([0, 0, 4, 0, 0])
    assert "24m on 2020-01-01" in " ".join(aj.update(fitted(daily, end="2019"), row).notes)


def test_a_stored_result_of_format_1_is_not_rewritten_in_silence():
    stored = aj.load(Path(__file__).parents[1] / "stored/format_1/pca.atsm")
    notes = " ".join(aj.update(stored, stored.data.to_frame() + 0.05).notes)
    assert f"{np.isfinite(stored.data.values).sum()} old values changed, by 5 bp" in notes


def test_the_ecbs_averages_stay_averages(reference):
    path = reference / "world/ecb_aaa_spot_daily.csv"
    fit = aj.fit(aj.ACM(), aj.read_yields(path, end="2019", **AVERAGES))
    updated = aj.update(fit, path)
    assert len(fit.data.dates) == 184 < len(updated.data.dates)
    np.testing.assert_allclose(updated.term_premium()[:184], fit.term_premium(), atol=1e-9)
