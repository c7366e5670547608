"""A posterior's progress, and its resuming after an interruption."""

import itertools

import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.estimation.batching import checkpoints, lockstep, pace


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::atsmjax.ConvergenceWarning")
def test_an_interrupted_posterior_resumes_and_gives_the_same_draws(sample, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "_LEAST_SECONDS", 0.0)
    monkeypatch.setattr(checkpoints, "_SHARE_OF_TIME", 0.0)
    calls = []
    call = lockstep.Lockstep._call
    monkeypatch.setattr(lockstep.Lockstep, "_call", lambda *arguments: calls.append(1) or call(*arguments))
    panel = aj.read_yields(sample, start="1985", maturities="3m,1y,5y,10y")

    def run(**options):
        calls.clear()
        return aj.sample(aj.JSZ(n_factors=1), panel, chains=1, warmup=100, draws=400, **options), len(calls)

    def interrupt(message):
        if message.startswith("Sampling: 70%"):
            raise KeyboardInterrupt

    whole, all_calls = run()
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=tmp_path, progress=interrupt)
    resumed, fewer_calls = run(checkpoint=tmp_path)
    pd.testing.assert_frame_equal(resumed.draws, whole.draws, check_exact=True)
    assert all_calls - fewer_calls >= 7
    other, _ = run(checkpoint=tmp_path, seed=1)
    assert not other.draws.equals(whole.draws)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:100])
    pd.testing.assert_frame_equal(run(checkpoint=tmp_path)[0].draws, whole.draws, check_exact=True)


def test_the_time_left_follows_the_latest_pace(monkeypatch):
    clock = itertools.chain([0.0] * 30, itertools.count(2.0, 2.0))
    monkeypatch.setattr(pace, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    progress = pace.Pace(200)
    texts = [progress.after(1) for _ in range(80)]
    assert texts[29] == "15%"
    assert texts[-1] == "40%, about 4 min left"
