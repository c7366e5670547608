"""Time real-time re-estimation beside statsmodels, and measure how batches use memory and cores.

python -m benchmarks.batches [memory] [cores] [realtime]
"""

import os
import subprocess
import sys
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import atsmjax as aj
from benchmarks import statsmodels_dns
from benchmarks.reference import reference_file
from benchmarks.timing import duration, peak_megabytes, print_table, raced, run_parts, seconds


def realtime() -> None:
    """The peer starts each sampled window from its own optimum on the window before, which is not timed."""
    path = reference_file("replication/diebold_li_yields.csv")
    whole, ours = (
        statsmodels_dns.read(path),
        partial(aj.realtime, aj.DNS(errors="separate"), aj.read_yields(path), first="1982-01"),
    )
    history = ours()
    count, our_times, their_times, loose_times, shortfalls = len(history.dates), [], [], [], []
    for window in np.linspace(0, count, 17)[1::2].astype(int):
        end = len(whole.endog) - count + window + 1
        before, peer = (statsmodels_dns.NelsonSiegel(whole.endog[:stop], whole.months) for stop in (end - 1, end))
        # On matrices this small, BLAS threads only slow the peer down.
        with threadpool_limits(1):
            warm = partial(statsmodels_dns.fit, peer, start_params=statsmodels_dns.fit(before).params, cov_type="none")
            np.testing.assert_allclose(warm().llf, history.windows.loglik.iloc[window], atol=0.01)
            their_times.append(seconds(warm))
            shortfalls.append(history.windows.loglik.iloc[window] - warm(gtol=1e-3).llf)
            loose_times.append(seconds(partial(warm, gtol=1e-3)))
        our_times.append(seconds(ours))
    our_time, their_time = np.median(our_times), count * np.mean(their_times)
    print_table([raced(f"{count} expanding DNS windows", our_time, "statsmodels", their_time)])
    loose = count * np.mean(loose_times)
    print(f"With `gtol=1e-3` the peer takes {duration(loose)}, for a ratio of {loose / our_time:.3g}.")
    print(f"It then ends up to {max(shortfalls):.2g} lower in log likelihood.")


def _jsz() -> aj.Fit:
    return aj.fit(aj.JSZ(), reference_file("replication/jsz_zero_yields.csv"))


def memory() -> None:
    result = aj.bootstrap(_jsz(), 10_000)
    result.term_premium_bands()
    peak = peak_megabytes()
    cells = {"Task": "10,000 block-bootstrap JSZ fits and their bands", "Time": duration(result.seconds)}
    print_table([cells | {"Peak memory": f"{peak:.0f} MB"}])


def throughput() -> None:
    """Seconds for a bootstrap and for a real-time run, after compilation."""
    panel = aj.read_yields(reference_file("replication/diebold_li_yields.csv"))
    for work in (
        partial(aj.bootstrap, _jsz(), 1000),
        partial(aj.realtime, aj.DNS(errors="separate"), panel, first="1981-01"),
    ):
        work()
        print(seconds(work))


def cores() -> None:
    if not hasattr(os, "sched_getaffinity") or len(available := sorted(os.sched_getaffinity(0))) < 2:
        return print("Comparing one core with two needs Linux and two cores.")

    def on(count: int) -> list[float]:
        line = [sys.executable, "-c", "from benchmarks.batches import throughput; throughput()"]
        line = ["taskset", "--cpu-list", ",".join(map(str, available[:count])), *line]
        return list(map(float, subprocess.run(line, check=True, capture_output=True).stdout.split()))

    one, two = np.median([[on(1), on(2)] for _ in range(3)], axis=0)
    tasks = zip(("1,000 JSZ bootstrap fits", "240 DNS windows"), one, two, strict=True)
    print_table([raced(f"{task} on two cores", fast, "One core", slow) for task, slow, fast in tasks])


if __name__ == "__main__":
    run_parts(memory, cores, realtime)
