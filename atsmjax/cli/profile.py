"""The `profile` command: intervals from the likelihood itself, for a saved fit."""

import argparse
import warnings
from pathlib import Path

import atsmjax as aj
from atsmjax.cli.arguments import HARDWARE
from atsmjax.cli.output import output_folder
from atsmjax.cli.progress import Progress
from atsmjax.cli.saved import load_fit
from atsmjax.errors import InputError


def profile(arguments: argparse.Namespace) -> int:
    if folder := output_folder(arguments, arguments.saved):
        from atsmjax.report.profiles import FILES

        folder.require_free("profile", FILES)
    fit = load_fit(arguments.saved)
    options = {name: getattr(arguments, name) for name in ("level", *HARDWARE)}
    with Progress() as progress, warnings.catch_warnings():
        # The summary has the same words.
        warnings.simplefilter("ignore", aj.ConvergenceWarning)
        result = aj.profile(fit, arguments.names, values=_numbers(arguments.values), progress=progress, **options)
    print(result.summary())
    if folder is not None:
        result.write(folder)
        print(f"\nReport: {Path(arguments.out, 'profile.html')}")
    return 0 if result.converged else 1


def _numbers(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--values takes numbers, such as 0.05,0.1; not {text}.") from None
