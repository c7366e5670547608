"""Regenerates the parts of a page that commands print.

python docs/update.py PAGE [TEXT]

A part lies between `<!-- COMMAND -->` and `<!-- end -->`. With TEXT, only the commands that contain it are run.
"""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PART = re.compile(r"<!-- python (.*?) -->\n(.*?)<!-- end -->", re.DOTALL)


def printed_by(command: str) -> str:
    line = [sys.executable, *command.split()]
    return subprocess.run(line, cwd=ROOT, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout.strip()


def update(page: Path, text: str = "") -> None:
    for command in (command for command, _ in PART.findall(page.read_text(encoding="utf-8")) if text in command):
        print(f"python {command}", flush=True)
        part = f"<!-- python {command} -->\n\n{printed_by(command)}\n\n<!-- end -->"
        # Saved part by part, as some take many minutes.
        before = page.read_text(encoding="utf-8")
        old = next(match[0] for match in PART.finditer(before) if match[1] == command)
        page.write_text(before.replace(old, part), encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    update(ROOT / "docs" / f"{sys.argv[1]}.md", *sys.argv[2:])
