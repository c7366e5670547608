"""The shipped configs. `benchmarks.waiting` runs them all."""

from pathlib import Path

import pytest

from atsmjax.cli import main
from atsmjax.cli.arguments import ESTIMATORS
from atsmjax.cli.config import read_config
from atsmjax.models import REGISTRY, make_model

CONFIGS = sorted((Path(__file__).parents[2] / "configs").glob("*.toml"))


def test_every_model_has_one():
    assert {read_config(path).model for path in CONFIGS} == set(REGISTRY)


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_it_is_valid_and_says_what_data_it_needs(path, capsys):
    job = read_config(path)
    assert make_model(job.model, job.options).name == job.model
    assert job.estimation.keys() <= set(ESTIMATORS[job.estimator])
    if job.needs:
        assert main(["run", str(path)]) == 2
        assert job.needs in capsys.readouterr().err
