"""The `sensitivity` command: a saved fit's headline under other set-ups."""

import argparse
import sys
from pathlib import Path

import atsmjax as aj
from atsmjax.cli.config import settings
from atsmjax.cli.output import output_folder
from atsmjax.cli.progress import Progress
from atsmjax.cli.saved import load_fit
from atsmjax.report.csv import to_csv
from atsmjax.report.words import in_years, origin_sentences

_FILE = "sensitivity.csv"


def sensitivity(arguments: argparse.Namespace) -> int:
    if folder := output_folder(arguments, arguments.saved):
        folder.require_free("sensitivity", [_FILE])
    variants = {text: settings("A set-up", text.split()) for text in arguments.variants}
    fit = load_fit(arguments.saved)
    with Progress() as progress:
        table = aj.sensitivity(fit, variants or None, progress=progress)
    print(*origin_sentences(fit.data.origin), f"{in_years(str(table.index.name))}, with its 90% interval\n")
    shown = table.drop(columns="message").rename(index=in_years).rename_axis(None)
    print(shown.to_string(float_format="{:.2f}".format, na_rep=""))
    for name, message in table.message[~table.converged].items():
        print(f"atsmjax: {name} did not converge: {message}", file=sys.stderr)
    if folder is not None:
        folder.write("sensitivity", {_FILE: to_csv(table.rename_axis("setup"))})
        print(f"\nTable: {Path(arguments.out, _FILE)}")
    return 0 if table.converged.all() else 1
