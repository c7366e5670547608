"""The one call that goes up the layers: results hand themselves to `report` for their text, charts and files."""

from typing import Any


def reports() -> Any:
    from atsmjax.report import entry

    return entry
