"""Stored results open, and the current format keeps its keys. The conformance test opens the fits of format 1."""

from pathlib import Path

import numpy as np
import pytest

import atsmjax as aj
from atsmjax.models import EARLIER_OPTIONS
from atsmjax.results import archive
from atsmjax.results.saved_format import FORMAT_VERSION
from tests import surface

FOLDER = Path(__file__).parents[1] / "stored/format_1"


@pytest.mark.parametrize(
    ("name", "kind", "converged", "premium", "forecast"),
    [
        ("posterior", aj.Posterior, False, 2.932301, 5.621344),
        ("realtime", aj.RealTime, True, 2.081311, 5.619567),
        ("bootstrap", aj.Bootstrap, True, 1.804533, 5.799044),
    ],
)
def test_it_opens_with_the_figures_that_it_had(name, kind, converged, premium, forecast, tmp_path):
    result = aj.load(FOLDER / f"{name}.atsm")
    assert (type(result), result.converged) == (kind, converged)
    assert result.term_premium().iloc[-1, -1] == pytest.approx(premium, abs=1e-6)
    assert result.forecast(3).iloc[-1, 0] == pytest.approx(forecast, abs=1e-6)
    result.write(tmp_path)
    assert surface.lost_files(name, surface.files_in(tmp_path)) == []
    assert aj.load(tmp_path / "fit.atsm").summary() == result.summary()


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("dns", "fit"),
        ("jsz", "fit"),
        ("fiscal-limit", "fit"),
        *((kind, kind) for kind in ("posterior", "realtime", "bootstrap")),
    ],
)
def test_saving_again_gives_the_stored_keys_and_values(name, kind, tmp_path):
    stored = FOLDER.with_name(f"format_{FORMAT_VERSION}") / f"{name}.atsm"
    aj.load(stored).save(tmp_path / "again.atsm")
    again = archive.unpack(tmp_path / "again.atsm", kind)[1]
    before = archive.unpack(stored, kind)[1]
    # An option that is newer than the file must be off, or have the value that the model gives for such files.
    newer = dict.fromkeys(again["model"]["options"], False) | EARLIER_OPTIONS.get(name, {})
    before["model"]["options"] = newer | before["model"]["options"]
    np.testing.assert_equal(again, before)


@pytest.mark.parametrize("earlier", range(2, FORMAT_VERSION))
@pytest.mark.parametrize("name", ["dns", "fiscal-limit", "posterior", "realtime", "bootstrap"])
def test_an_earlier_result_opens_as_it_does_in_the_current_format(name, earlier):
    old, new = (aj.load(FOLDER.with_name(f"format_{each}") / f"{name}.atsm") for each in (earlier, FORMAT_VERSION))
    assert old.message == new.message
    np.testing.assert_array_equal(old.params, new.params)
