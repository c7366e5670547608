"""Spreading chunks of work over cores, devices and processes, and keeping finished chunks on disk."""

import os
import queue
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from atsmjax.errors import InputError
from atsmjax.estimation.batching import checkpoints
from atsmjax.estimation.batching.checkpoints import Content
from atsmjax.files import as_path
from atsmjax.results import archive
from atsmjax.runtime.hardware import Hardware, on_host
from atsmjax.runtime.settings import make_room_for_compiling, one_blas_thread

# Dates times series in one chunk.
_CELLS = 2_000_000
_MOST_MEMBERS = {False: 16, True: 256}
# Enough chunks to keep two cores busy. Starting values are Python code, so more cores need more processes.
_CPU_SPREAD = 4


@dataclass(frozen=True)
class Batches:
    """Runs `work(index, worker)` for each chunk. Its result, JSON and arrays, must depend on the index alone.

    Under `jax.distributed` the processes take turns at the chunks, and each receives all results.
    """

    hardware: Hardware
    checkpoint: str | os.PathLike[str] | None = None
    progress: Callable[[str], None] | None = None

    def __post_init__(self) -> None:
        # The first exchange connects the processes and waits only 30 seconds, so it must come before the work.
        _from_all_processes({})

    @property
    def spread(self) -> int:
        """The number of chunks to aim for. It is the same on every host, whatever cores or devices it has."""
        if self.hardware.accelerated:
            return jax.device_count(self.hardware.devices[0].platform)
        return max(_CPU_SPREAD, jax.process_count())

    def width(self, cells: int, members: int) -> int:
        """Give how many of these members, each of so many cells, go in a chunk."""
        most = int(np.clip(_CELLS // cells, 1, _MOST_MEMBERS[self.hardware.accelerated]))
        # The CPU skips the empty places of a chunk, and an accelerator computes them.
        return min(most, -(-members // self.spread)) if self.hardware.accelerated else most

    def run(
        self,
        work: Callable[[int, Hardware], Content],
        count: int,
        task: str | None = None,
        inputs: Callable[[int], Sequence[Any]] = lambda index: (),
    ) -> list[Content]:
        """`inputs` gives the texts and arrays that determine a chunk's result, which name its checkpoint."""
        make_room_for_compiling()
        if jax.process_count() > 1:
            plans = _from_all_processes({"plan": [self._digest(index, inputs(index)) for index in range(count)]})
            if any(plan != plans[0] for plan in plans):
                raise InputError(
                    "The processes were given different work. Each needs the same version, kind of device, options "
                    "and data, with panels in the same order."
                )
        try:
            with one_blas_thread():
                done = self._run_own(work, range(jax.process_index(), count, jax.process_count()), task, inputs)
        except InputError as error:
            # The other processes are waiting, and would do so until they time out.
            _from_all_processes({"error": str(error)})
            raise
        shares = _from_all_processes({"done": done})
        for share in shares:
            if "error" in share:
                raise InputError(share["error"])
        return [shares[index % len(shares)]["done"][index // len(shares)] for index in range(count)]

    def _run_own(self, work: Callable, indices: range, task: str | None, inputs: Callable) -> list[Content]:
        idle: queue.SimpleQueue[Hardware] = queue.SimpleQueue()
        for worker in self.hardware.workers():
            idle.put(worker)

        def run_chunk(index: int) -> Content:
            path = None
            if self.checkpoint is not None:
                path = as_path(self.checkpoint) / (self._digest(index, inputs(index)) + checkpoints.SUFFIX)
                if (kept := checkpoints.kept(path)) is not None:
                    return kept
            worker = idle.get()
            try:
                with on_host():
                    content = work(index, worker)
            finally:
                idle.put(worker)
            if path is not None:
                checkpoints.keep(path, content)
            return content

        pool = ThreadPoolExecutor(idle.qsize())
        try:
            futures = [pool.submit(run_chunk, index) for index in indices]
            for finished, future in enumerate(as_completed(futures), 1):
                future.result()
                if self.progress is not None and task is not None:
                    self.progress(f"{task}: {finished / len(futures):.0%}")
            return [future.result() for future in futures]
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _digest(self, index: int, inputs: Sequence[Any]) -> str:
        return checkpoints.digest_of([self.hardware.precision, index, *inputs])


def _from_all_processes(content: Content) -> list[Content]:
    if jax.process_count() == 1:
        return [content]
    from jax.experimental.multihost_utils import process_allgather

    packed = np.frombuffer(archive.pack("share", content), np.uint8)
    sizes = process_allgather(np.int32(len(packed)))
    gathered = process_allgather(np.pad(packed, (0, sizes.max() - len(packed))))
    return [archive.unpack(row[:size].tobytes(), "share")[1] for row, size in zip(gathered, sizes, strict=True)]
