"""Data sets that ship with the package."""

from pathlib import Path
from typing import NamedTuple


class Dataset(NamedTuple):
    path: Path
    units: str
    credit: str


SAMPLE = "mcculloch-kwon"
DATASETS = {
    SAMPLE: Dataset(
        Path(__file__).with_name("mcculloch_kwon.csv"),
        "percent",
        "McCulloch and Kwon (1993), U.S. Term Structure Data, 1947-1991, Ohio State Working Paper 93-6",
    ),
}
