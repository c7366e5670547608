"""A note's kind, and the facts about the data that are fields, last through saving, copying and migration."""

import copy
import pickle
from pathlib import Path

import pytest

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.notes import Kind, kind_of_note
from atsmjax.results import migrations

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def updated(sample):
    rates = sample.to_frame()
    rates.loc["1970-06-30", "60m"] = 75.0
    return aj.update(aj.fit(aj.PCA(), aj.read_yields(rates[:"1980"], outliers="keep")), rates["1981":])


def saved_again(fit, folder):
    fit.save(folder / "fit.atsm")
    return aj.load(folder / "fit.atsm")


def as_format_4(fit, folder):
    saved = fit.encoded()
    for part in (saved, saved["data"]):
        part["notes"] = [note["text"] for note in part["notes"]]
    del saved["sample_years"], saved["data"]["origin"], saved["data"]["reading"]["is_real"]
    return aj.Fit.decoded(fit.model, migrations.migrated(4, "fit", saved))


@pytest.mark.parametrize("reopened", [saved_again, as_format_4])
def test_kinds_and_the_estimation_sample_are_kept(updated, reopened, tmp_path):
    again = reopened(updated, tmp_path)
    kinds = list(map(kind_of_note, again.data.notes))
    assert (again.data.notes, kinds) == (updated.data.notes, list(map(kind_of_note, updated.data.notes)))
    assert {Kind.OUTLIERS, Kind.UPDATE, Kind.ESTIMATED_ON} <= set(kinds)
    assert again.record.sample_years == len(updated.data.to_frame()[:"1980"]) / 12


def test_a_note_is_text_that_can_be_copied(updated):
    for again in (copy.deepcopy(updated.notes), pickle.loads(pickle.dumps(updated.notes))):
        assert " ".join(again) == " ".join(updated.notes)
        assert list(map(kind_of_note, again)) == [Kind.OUTLIERS, Kind.UPDATE, Kind.PLAIN]


def test_a_caution_about_one_of_two_files_reaches_the_result(sample, tmp_path):
    rates = sample.to_frame()
    rates[:"1970"].to_csv(tmp_path / "early.csv")
    rates.loc["1980-06-30", "60m"] = 175.0
    rates["1971":].to_csv(tmp_path / "late.csv")
    fit = aj.fit(aj.PCA(), [tmp_path / "early.csv", tmp_path / "late.csv"])
    assert any(note.startswith("late.csv: Check the data") for note in fit.notes)


def test_the_origin_of_data(sample, tmp_path):
    simulated = aj.simulate(aj.DNS(), 60, maturities=sample.maturities).yields
    own = aj.read_yields(sample.to_frame())
    assert [panel.origin for panel in (sample, simulated, own)] == ["bundled", "simulated", ""]
    assert aj.read_yields(simulated, start="2001").origin == "simulated"
    assert saved_again(aj.fit(aj.PCA(), simulated).apply(own), tmp_path).data.origin == "simulated"
    assert aj.load(STORED / "format_1/pca.atsm").data.origin == "simulated"
    assert aj.load(STORED / "format_1/posterior.atsm").data.origin == "bundled"


@pytest.mark.parametrize(
    "command",
    [
        ["regress", "fama-bliss"],
        ["regress", "unit-roots"],
        ["profile", str(STORED / "format_1/dns.atsm"), "error_sd[120m]"],
        ["sensitivity", str(STORED / "format_1/jsz.atsm"), "n_factors=2"],
    ],
)
@pytest.mark.long
def test_other_commands_first_say_that_their_data_are_not_the_users(command, capsys):
    assert main(command) == 0
    first_sentence = capsys.readouterr().out.partition(". ")[0].partition(".\n")[0]
    assert ("bundled" if command[0] == "regress" else "simulated") in first_sentence
