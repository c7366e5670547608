"""Finding the third-party data that the benchmarks run on."""

import os
import sys
from pathlib import Path


def reference_file(name: str) -> Path:
    folder = os.environ.get("ATSMJAX_REFERENCE_DATA")
    if not folder:
        sys.exit("Set ATSMJAX_REFERENCE_DATA to the folder of reference data described in docs/replications.md.")
    return Path(folder, name)
