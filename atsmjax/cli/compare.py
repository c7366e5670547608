"""The `compare` command: several saved results on one page."""

import argparse
from pathlib import Path
from typing import Any

import atsmjax as aj
from atsmjax.cli.output import output_folder
from atsmjax.errors import InputError
from atsmjax.files import as_path


def compare(arguments: argparse.Namespace) -> int:
    folder = output_folder(arguments, [_split(text)[1] for text in arguments.saved], arguments.published)
    results = _by_name(arguments.saved)
    options = {name: getattr(arguments, name) for name in ("maturity", "published", "column", "units")}
    print(aj.write_comparison(results, folder, **options))
    if arguments.out is not None:
        print(f"\nReport: {Path(arguments.out, 'report.html')}")
    return 0


def _by_name(given: list[str]) -> dict[str, Any]:
    """Name each result as asked, or by its file; by its folder if the file has the name that `--out` gives it."""
    named = [_split(text) for text in given]
    places = [path.resolve() for _, path in named]
    if twice := [path for (_, path), place in zip(named, places, strict=True) if places.count(place) > 1]:
        raise InputError(f"{twice[0]} is given twice.")
    short = [
        name or (place.parent.name if place.name == "fit.atsm" else place.stem)
        for (name, _), place in zip(named, places, strict=True)
    ]
    results = {}
    for (asked, path), name in zip(named, short, strict=True):
        if asked and short.count(name) > 1:
            raise InputError(f"Two results are named {name}.")
        results[name if short.count(name) == 1 else str(path)] = aj.load(path)
    return results


def _split(text: str) -> tuple[str, Path]:
    """Give the name before an equals sign, and the file. A folder stands for the result in it."""
    name, sign, rest = text.partition("=")
    if not sign or as_path(text).exists():
        name = ""
        rest = text
    path = as_path(rest)
    return name, path / "fit.atsm" if path.is_dir() else path
