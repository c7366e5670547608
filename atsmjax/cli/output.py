"""The folder that `--out` names. It is checked before any estimation, so that no result is lost."""

import argparse
from typing import TYPE_CHECKING, Any

from atsmjax.files import as_path

if TYPE_CHECKING:
    from atsmjax.report.folders import Folder


def output_folder(arguments: argparse.Namespace, *inputs: Any, out: str | None = None) -> "Folder | None":
    """Each of the run's `inputs` is a file, a list of files or None."""
    from atsmjax.report.folders import Folder

    out = arguments.out if out is None else out
    if out is None:
        return None
    files = [file for given in inputs for file in (given if isinstance(given, list) else [given]) if file is not None]
    folder = Folder(as_path(out), arguments.overwrite, tuple(files))
    folder.require_writable()
    return folder
