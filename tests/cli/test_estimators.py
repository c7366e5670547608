import json
import os
import shlex
import subprocess
import sys
import time

import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.cli import main

pytestmark = pytest.mark.long

DATA = ["--start", "1981", "--end", "1990", "--maturities", "3m,6m,1y,3y,5y,10y"]
REALTIME = ["realtime", "jsz", *DATA, "--first", "1984-01"]
COMMAND = [sys.executable, "-m", "atsmjax", *REALTIME]
# Processes talk to each other only inside a network namespace that has nothing but loopback.
ISOLATED = ["unshare", "--map-root-user", "--net", "--uts", "sh", "-c"]
LOOPBACK = "ip link set lo up && hostname localhost"


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    out = tmp_path_factory.mktemp("single")
    assert main([*REALTIME, "--out", str(out)]) == 0
    return out


def assert_same_files(one, other):
    assert sorted(path.name for path in one.iterdir()) == sorted(path.name for path in other.iterdir())
    for name in ("windows.csv", "term_premium.csv", "forecasts.csv"):
        assert (one / name).read_text() == (other / name).read_text()


def test_realtime_files(single):
    windows, summary = pd.read_csv(single / "windows.csv"), json.loads((single / "summary.json").read_text())
    assert list(windows.columns[:4]) == ["date", "loglik", "converged", "q_polynomial[1]"]
    assert (len(windows), windows.date[0], summary["n_converged"]) == (84, "1984-01-31", 84)
    assert summary["loglik"] == pytest.approx(windows.loglik.iloc[-1])
    assert pd.read_csv(single / "forecasts.csv").shape == (84 * 12, 8)
    assert list(pd.read_csv(single / "term_premium.csv").date) == list(windows.date)


def test_a_killed_run_resumes(single, tmp_path):
    with subprocess.Popen([*COMMAND, "--out", tmp_path], stderr=subprocess.DEVNULL) as process:
        while not list(tmp_path.glob("unfinished/*.chunk")) and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    assert 0 < len(list(tmp_path.glob("unfinished/*.chunk"))) < 7
    assert main([*REALTIME, "--out", str(tmp_path)]) == 0
    assert_same_files(single, tmp_path)


def test_two_processes_give_the_single_process_result(single, tmp_path):
    try:
        subprocess.run([*ISOLATED, LOOPBACK], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("no network namespace can be made here")
    shared = [*COMMAND, "--coordinator", "127.0.0.1:7311", "--processes", "2"]
    first, second = (shlex.join([*shared, "--process-id", str(i), "--out", str(tmp_path / str(i))]) for i in (0, 1))
    environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    # The second process has one core, as a smaller host would. Port 7311 is 1C8F, and state 0A is listening.
    sockets = shlex.quote(str(tmp_path / "sockets"))
    watch = shlex.quote(f"until cat /proc/net/tcp* | grep ':1C8F 0*:0000 0A' > {sockets}; do sleep 0.2; done")
    second = f"taskset -c {min(os.sched_getaffinity(0))} {second}"
    script = f"{LOOPBACK} && {{ timeout 300 sh -c {watch} & {second} & {first} && wait $!; }}"
    done = subprocess.run([*ISOLATED, script], env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    listening = [line.split()[1] for line in (tmp_path / "sockets").read_text().splitlines()]
    assert all(address.endswith("0100007F:1C8F") for address in listening)
    assert listening
    assert done.stdout.count("all 84 windows converged") == 1
    assert len(list(tmp_path.glob("1/unfinished/*.chunk"))) == 3
    assert_same_files(single, tmp_path / "0")


def test_sample_from_a_config_with_a_prior(tmp_path, capsys):
    config = tmp_path / "jsz.toml"
    config.write_text('model = "jsz"\nestimator = "sample"\ndraws = 20\n[priors]\nerror_sd = "Uniform(0.2, 0.3)"\n')
    assert main(["run", str(config), *DATA, "--chains", "2", "--out", str(tmp_path)]) == 1
    assert "take more draws" in capsys.readouterr().err
    summary, draws = json.loads((tmp_path / "summary.json").read_text()), pd.read_csv(tmp_path / "draws.csv")
    assert {"max_rhat", "min_ess_bulk", "divergences", "q_eigenvalues"} <= summary.keys()
    assert (len(draws), draws.error_sd.between(0.2, 0.3).all()) == (40, True)


def test_bootstrap_and_update(tmp_path):
    assert main(["bootstrap", "jsz", *DATA, "--replications", "20", "--kind", "wild", "--out", str(tmp_path)]) == 0
    assert len(pd.read_csv(tmp_path / "draws.csv")) == 20
    assert main(["update", str(tmp_path / "fit.atsm"), "mcculloch-kwon"]) == 2
    assert main(["fit", "jsz", *DATA, "--out", str(tmp_path)]) == 0
    update = ["update", str(tmp_path / "fit.atsm"), "mcculloch-kwon", "--end", "1991-02", "--refit"]
    assert main([*update, "--out", str(tmp_path)]) == 0
    expected = aj.fit(aj.JSZ(), aj.read_yields(start="1981", end="1991-02", maturities=DATA[-1]))
    assert aj.load(tmp_path / "fit.atsm").loglik == pytest.approx(expected.loglik, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["realtime", "jsz"], "Give first"),
        (["fit", "jsz", "--set", "chains=2"], "chains does not apply to fit"),
        (["fit", "jsz", "--device", "abacus"], "Unknown device"),
        (["sample", "dns", "--prior", "decay=Lognormal(0, 1)"], "Did you mean 'LogNormal'"),
        (["sample", "dns", "--prior", "decay=Normal(len('a'), 1)"], "numbers only"),
        (["sample", "dns", "--prior", "decay=Normal(0, -1)"], "not a valid distribution"),
        (["sample", "dns", "--prior", "decay=Uniform(2, 1)"], "prior of decay"),
        (["realtime", "jsz", "--processes", "2"], "together"),
    ],
)
def test_bad_input_exits_2(arguments, message, capsys):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
