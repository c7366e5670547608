"""Draws the README's picture from the bundled sample: python docs/picture.py"""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import atsmjax as aj
from atsmjax.report import plots

fit = aj.fit(aj.JSZ(), aj.read_yields())
parts = {"yield": fit.fitted(), "expected short rates": fit.expected_rates(), "term premium": fit.term_premium()}
figure = Figure(figsize=(9, 3), layout="constrained")
table = pd.DataFrame({name: curves["120m"] for name, curves in parts.items()})
plots.lines(figure.add_subplot(), table, "The US 10-year yield and its parts, by JSZ")
figure.savefig(Path(__file__).with_name("picture.png"), dpi=110)
