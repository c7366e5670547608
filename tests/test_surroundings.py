"""Limits on what can be asked, the compilation cache, and what the import sets."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.filters import Particles
from atsmjax.runtime import cache

STORED = Path(__file__).parent / "stored/format_1"


@pytest.mark.parametrize(
    "line",
    [
        "simulate dns --periods 1000000000",
        "simulate dns --frequency daily --end 9000",
        "analyse fit.atsm --horizon 10000000",
        "sample dns --draws 1000000000",
        "sample dns --set warmup=1000000000",
        "bootstrap dns --set replications=1000000000",
        "fit dns --method particle --set particles=1000000000",
        "realtime dns --first 1990 --horizon 1000000000",
        "regress spanning --replications 1000000000",
    ],
)
def test_huge_counts_are_refused(line, capsys):
    assert main(line.split()) == 2
    assert "may be at most" in capsys.readouterr().err


def test_huge_counts_are_refused_in_python():
    fit = aj.load(STORED / "jsz.atsm")
    for call in (fit.forecast, fit.simulate, fit.impulse_responses, Particles, lambda count: aj.bootstrap(fit, count)):
        with pytest.raises(aj.InputError, match="may be at most"):
            call(10**9)
    with pytest.raises(aj.InputError, match="1,000 chains by 1,000,500 draws"):
        aj.sample(aj.JSZ(), fit.data, chains=1000, draws=10**6)


def python(code, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    command = [sys.executable, "-W", "error::UserWarning", "-W", "error::RuntimeWarning", "-c", code]
    done = subprocess.run(command, env=inherited | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.long
def test_damaged_entries_of_the_cache_change_nothing_and_are_replaced(tmp_path):
    def run():
        code = "import atsmjax as aj; print(aj.simulate(aj.DNS(), 12).yields.values.sum())"
        return python(code, ATSMJAX_CACHE_DIR=str(tmp_path))

    first = run()
    largest = max(tmp_path.glob("jit*-cache"), key=lambda path: path.stat().st_size)
    whole = largest.read_bytes()
    for left in (b"", whole[: len(whole) // 2]):
        # As a full disk leaves a new entry.
        largest.unlink()
        largest.write_bytes(left)
        assert run() == first
        assert largest.stat().st_size > 0.9 * len(whole)
    written = largest.stat().st_mtime_ns
    run()
    assert largest.stat().st_mtime_ns == written
    # Damage that comes after an entry was checked.
    largest.write_bytes(whole[:100] + bytes(100) + whole[200:])
    os.utime(largest, (0, 0))
    assert run() == first


def test_the_cache_drops_what_was_used_longest_ago(tmp_path, monkeypatch):
    monkeypatch.setenv("ATSMJAX_CACHE_MB", "0.0025")
    (tmp_path / "mine.txt").write_bytes(bytes(5000))
    for key, used_and_written in {"a": (9, 1), "b": (2, 2), "c": (3, 3), "d": (4, 4)}.items():
        (tmp_path / f"{key}-cache").write_bytes(bytes(1000))
        os.utime(tmp_path / f"{key}-cache", used_and_written)
    cache.tidy(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a-cache", "d-cache", "mine.txt", "tidied"]


@pytest.mark.parametrize(("before", "count"), [("", "0"), ("jax.numpy.ones(1)", "1")])
def test_an_import_after_jax_has_computed_warns(before, count):
    code = f"import jax, warnings\n{before}\nwith warnings.catch_warnings(record=True, action='always') as seen:\n"
    code += "    import atsmjax\nprint(len(seen), jax.device_count('cpu'))"
    assert python(code, XLA_FLAGS="") == f"{count} 1"


@pytest.mark.parametrize(
    ("before", "environment", "dtype"),
    [
        ("import jax", {}, "float64"),
        ("import jax", {"JAX_ENABLE_X64": "0"}, "float32"),
        ("", {"JAX_ENABLE_X64": "0"}, "float32"),
    ],
)
@pytest.mark.long
def test_the_import_yields_to_a_choice_of_float32(before, environment, dtype):
    assert python(f"{before}\nimport atsmjax.filters, jax\nprint(jax.numpy.ones(1).dtype)", **environment) == dtype
