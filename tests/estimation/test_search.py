"""The search goes on until it has evidence, and says how much it has."""

import json
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import pytest

import atsmjax as aj
from atsmjax.core.hints import SearchEffort, SearchHints
from atsmjax.estimation.batching import lockstep
from atsmjax.estimation.search.evidence import End, Evidence
from atsmjax.estimation.search.tolerances import TOLERANCES
from benchmarks import samples

FIXED = {
    "mean": [7.0, -1.5, 0.0],
    "transition": np.diag([0.98, 0.94, 0.85]),
    "shock_cov": np.eye(3) / 4,
    "error_sd": 0.1,
}
PEAKS = np.array([0.03, 0.06, 0.12])


class ThreePeaks(aj.DNS):
    """Its likelihood has optima 0, 2 and 4 below the highest, and its own start leads to the lowest of them."""

    def loglik_terms(self, params, data):
        heights = jnp.array([-4.0, -2.0, 0.0]) - 100 * jnp.log(params["decay"] / PEAKS) ** 2
        return jnp.zeros(len(data.filled)).at[0].set(jnp.log(jnp.exp(heights).sum()))

    def starts(self, data):
        return [next(super().starts(data)) | {"decay": np.array(0.031)}]

    def random_start(self, data, rng):
        return {**self.starts(data)[0], "decay": rng.choice(PEAKS) * rng.uniform(0.95, 1.05)}


class Patient(ThreePeaks):
    search_hints: ClassVar = SearchHints(SearchEffort(repeats=3, patience=20, budget=64))


@pytest.fixture(scope="module")
def panel(sample):
    return aj.read_yields(sample, start="1985", maturities="3m,1y,3y,5y,10y")


def fit_peaks(panel, model=ThreePeaks, **options):
    return aj.fit(model(correlated=False, errors="common"), panel, fixed=FIXED, **options)


def test_the_search_goes_on_until_the_best_optimum_is_found_again(panel, tmp_path):
    fit = fit_peaks(panel)
    assert fit.params["decay"] == pytest.approx(0.12)
    fit.write(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    search = summary["search"]
    assert search["repeated"] and search["times_found"] >= 2 and search["starts"] < 20
    assert f"{search['times_found']} of {search['starts']} starts ended here" in summary["message"]


def test_an_optimum_found_once_is_reported_as_such(panel, tmp_path):
    fit = fit_peaks(panel, max_starts=0)
    assert fit.params["decay"] == pytest.approx(0.03)
    assert fit.converged and "found only once" in fit.message
    fit.write(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["search"] == {
        "starts": 1,
        "times_found": 1,
        "repeated": False,
    }


def test_a_budget_that_ends_before_the_evidence_suffices_is_reported(panel):
    short, full = (fit_peaks(panel, Patient, max_starts=most) for most in (12, None))
    assert "of 13 starts ended here, which is too little evidence" in short.message
    assert any("max_starts" in note for note in short.notes)
    assert full.message.endswith("starts ended here")


def test_rivals_are_listed_with_their_premia(panel):
    fit = fit_peaks(panel, starts=16)
    rivals = fit.tables["Rival optima"]
    assert list(rivals.loglik_lower_by) == [2.0, 4.0]
    for decay, (_, row) in zip((0.06, 0.03), rivals.iterrows(), strict=True):
        other = aj.fit(fit.model, panel, fixed=FIXED | {"decay": decay})
        gap = 100 * (other.term_premium() - fit.term_premium())["120m"]
        assert row.last_premium_change_bp == pytest.approx(gap.iloc[-1], abs=0.1)
        assert row.largest_premium_change_bp == pytest.approx(gap.abs().max(), abs=0.1)
    assert "Another optimum" in fit.summary()


def test_the_result_does_not_depend_on_the_cores(panel, monkeypatch):
    together = fit_peaks(panel, Patient)
    monkeypatch.setattr(lockstep.Lockstep, "_forked", lambda *arguments: None)
    in_turn = fit_peaks(panel, Patient)
    assert in_turn.message.rpartition(";")[2] == together.message.rpartition(";")[2]
    assert in_turn.params["decay"] == pytest.approx(together.params["decay"], rel=1e-8)


@pytest.mark.long
def test_batches_follow_the_same_rule(panel):
    model = Patient(correlated=False, errors="common")
    many = aj.fit_many(model, dict.fromkeys(range(5), panel), fixed=FIXED)
    assert [fit.params["decay"] for fit in many.values()] == pytest.approx([0.12] * 5)
    for most, decay in ((None, 0.12), (0, 0.03)):
        history = aj.realtime(model, panel, first="1990-12", fixed=FIXED, max_starts=most)
        assert list(history.params["decay"]) == pytest.approx([decay] * 3)
    stuck = fit_peaks(panel, Patient, max_starts=0)
    assert list(aj.bootstrap(stuck, 3, kind="parametric").draws["decay"]) == pytest.approx([0.12] * 3)


def test_only_independent_starts_are_evidence():
    def end(loglik, parent=None):
        return End(loglik, np.zeros(1), np.zeros(1), True, parent, parent is None)

    evidence = Evidence(TOLERANCES["float64"], [end(1.0), end(5.0), end(5.0, parent=5.0), end(5.0, parent=5.0)])
    assert (evidence.starts, evidence.times_found) == (2, 1)
    evidence.ends += [end(7.0, parent=5.0), end(5.001)]
    assert (evidence.starts, evidence.times_found, evidence.starts_since_best) == (3, 2, 1)
    assert [(rival.loglik, times) for rival, times in evidence.rivals()] == [(5.001, 4), (1.0, 1)]


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "curve", "loglik"),
    [
        (aj.RegimeSwitching(), "the euro area", 2487.511),
        (aj.RegimeSwitching(), "the US", 2219.720),
        (aj.FSZLB(), "Canada", 1487.891),
        (aj.FallingStars(), "the US", 1801.768),
    ],
)
@pytest.mark.optimised
def test_the_default_fit_reaches_the_optimum_that_thirty_random_starts_found(model, curve, loglik, reference):
    fit = aj.fit(model, samples.recent(curve))
    assert fit.converged
    assert fit.loglik == pytest.approx(loglik, abs=0.01)


@pytest.mark.long
def test_a_fit_through_three_maturities_says_what_a_common_error_would_give(reference):
    panel = samples.recent("the euro area")
    separate, common = (aj.fit(aj.DNS(errors=errors), panel) for errors in ("separate", "common"))
    (note,) = (note for note in separate.notes if "errors=common" in note)
    assert float(note.split()[-2]) == pytest.approx(common.rmse_bp, rel=0.1)
    assert not any("errors=common" in note for note in common.notes)
