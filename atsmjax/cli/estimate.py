"""The commands that estimate: running a job, and delivering its result."""

import argparse
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import atsmjax as aj
from atsmjax.cli import reading
from atsmjax.cli.arguments import ESTIMATORS, HARDWARE
from atsmjax.cli.config import Job, read_config
from atsmjax.cli.output import output_folder
from atsmjax.cli.progress import Progress
from atsmjax.cli.saved import load_fit
from atsmjax.errors import ConvergenceWarning, InputError, require_choice, require_limits
from atsmjax.files import as_path
from atsmjax.models import make_model
from atsmjax.report.folders import Folder

_CHECKPOINT = "unfinished"


def estimate(arguments: argparse.Namespace) -> int:
    return _run_job(Job(arguments.model, estimator=arguments.command).override(arguments), arguments)


def run(arguments: argparse.Namespace) -> int:
    job = read_config(as_path(arguments.config)).override(arguments)
    if job.data is None and job.needs:
        raise InputError(f"{arguments.config} needs --data: {job.needs}")
    return _run_job(job, arguments)


def update(arguments: argparse.Namespace) -> int:
    if arguments.data is None:
        raise InputError("Give the file with the new dates: atsmjax update FIT DATA.")
    previous = load_fit(arguments.saved)
    options = {name: getattr(arguments, name) for name in ("refit", "accept_changes", *HARDWARE)}
    options |= reading.given_options(arguments)
    # The saved fit is no input to protect: an update may take its place.
    folder = output_folder(arguments, arguments.data, arguments.series)
    _require_free(folder, previous.model, previous.data, "fit", not arguments.no_bands)

    def compute(progress: Progress) -> Any:
        return aj.update(previous, arguments.data, progress=progress, **options)

    return _deliver(compute, folder, not arguments.no_bands)


def _run_job(job: Job, arguments: argparse.Namespace) -> int:
    require_choice("estimator", job.estimator, ESTIMATORS)
    for name in job.estimation.keys() - ESTIMATORS[job.estimator]:
        raise InputError(f"{name} does not apply to {job.estimator}.")
    if job.priors and job.estimator != "sample":
        raise InputError(f"Priors apply to sample, not to {job.estimator}.")
    bands = not getattr(arguments, "no_bands", False)
    if not bands and job.estimator != "fit":
        raise InputError(f"--no-bands applies to fit, not to {job.estimator}.")
    require_limits(job.estimation)
    is_leader = _join_processes(arguments)
    inputs = job.data, job.reading.get("series"), getattr(arguments, "config", None)
    folder = output_folder(arguments, *inputs, out=job.out)
    model = make_model(job.model, job.options)
    panel = reading.panel_for(model, job.data, job.reading)
    _require_free(folder, model, panel, job.estimator, bands)
    checkpoint = None if folder is None or job.estimator == "fit" else folder.path / _CHECKPOINT
    if checkpoint is not None:
        Folder(checkpoint).require_writable()

    def compute(progress: Progress) -> Any:
        options: dict[str, Any] = job.estimation | {"fixed": job.fixed, "progress": progress}
        if job.estimator == "sample":
            from atsmjax.cli.priors import parse_prior

            priors = {name: parse_prior(name, text) for name, text in job.priors.items()}
            return aj.sample(model, panel, priors=priors, checkpoint=checkpoint, **options)
        if job.estimator == "realtime":
            return aj.realtime(model, panel, checkpoint=checkpoint, **options)
        if job.estimator == "bootstrap":
            from atsmjax.estimation.bootstrap import kind_of_bootstrap

            kind = kind_of_bootstrap(model, panel, options.pop("kind", None))
            own = {name: options.pop(name) for name in ("replications", "block_length") if name in options}
            shared = {name: options[name] for name in ("max_starts", "seed", "progress", *HARDWARE) if name in options}
            fit = aj.fit(model, panel, **options)
            return aj.bootstrap(fit, kind=kind, checkpoint=checkpoint, **own, **shared) if fit.converged else fit
        return aj.fit(model, panel, **options)

    status = _deliver(compute, folder, bands, job.title, is_leader)
    if checkpoint is not None and is_leader:
        from atsmjax.estimation.batching.checkpoints import discard_checkpoint

        discard_checkpoint(checkpoint)
    return status


def _require_free(folder: Folder | None, model: Any, panel: Any, estimator: str, bands: bool) -> None:
    if folder is not None:
        from atsmjax.report.planned import require_free_for_result

        require_free_for_result(folder, model, panel, estimator, bands)


def _deliver(
    compute: Callable[[Progress], Any], out: Folder | None, bands: bool, title: str | None = None, speak: bool = True
) -> int:
    from atsmjax.results.checks import failures_of

    with Progress() as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        result = compute(progress)
        if out is not None and speak:
            progress("Writing the report")
            result.write(out, title=title, bands=bands)
        failures = failures_of(result.view(bands))
    if speak:
        print(result.summary(bands=bands))
        if out is not None:
            print(f"\nReport: {Path(out, 'report.html')}")
        for failure in failures:
            print(f"atsmjax: {failure}", file=sys.stderr)
    return 1 if failures else 0


def _join_processes(arguments: argparse.Namespace) -> bool:
    """Whether this process is the one that writes the result."""
    given = [getattr(arguments, name, None) for name in ("coordinator", "processes", "process_id")]
    if given == [None] * 3:
        return True
    address, count, index = given
    if address is None or count is None or index is None or not 0 <= index < count:
        raise InputError("Give --coordinator, --processes and a --process-id from 0 to one less than that, together.")
    if not address.rpartition(":")[0] or not address.rpartition(":")[2].isdigit():
        raise InputError(f"--coordinator takes HOST:PORT, not {address!r}.")
    import jax

    # By default JAX would listen on every interface.
    jax.distributed.initialize(
        address, count, index, cluster_detection_method="deactivate", coordinator_bind_address=address
    )
    return index == 0
