"""The manual's links lead somewhere, and its reference lists today's interface."""

import re
from pathlib import Path

import pytest

from docs.update import PART, printed_by

ROOT = Path(__file__).parents[1]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_reference_is_current():
    """After adding to the interface, run `python docs/update.py api`. Nothing may be taken from it."""
    ((command, text),) = PART.findall((ROOT / "docs/api.md").read_text(encoding="utf-8"))
    assert text.strip() == printed_by(command)
