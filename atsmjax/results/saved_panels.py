"""Panels as JSON and arrays, for a saved result."""

from typing import Any

import pandas as pd

from atsmjax.data.instruments import InstrumentPanel, Quote
from atsmjax.data.panel import Panel, YieldPanel, frames_of
from atsmjax.data.reading import Reading


def to_saved(panel: Panel) -> dict[str, Any]:
    frames = {
        name: {"columns": frame.columns.tolist(), "data": frame.reindex(panel.dates).to_numpy(dtype=float)}
        for name, frame in frames_of(panel).items()
    }
    fields = {name: value for name, value in vars(panel).items() if name != "_reading"}
    reading = {"reading": vars(panel._reading)} if panel._reading else {}
    return fields | frames | reading | {"dates": panel.dates.to_numpy().astype("datetime64[D]")}


def from_saved(saved: dict[str, Any]) -> Panel:
    saved = dict(saved)
    if "reading" in saved:
        saved["_reading"] = Reading(**saved.pop("reading"))
    dates = pd.DatetimeIndex(saved["dates"].astype("datetime64[s]"), name="date")
    frames = {name: pd.DataFrame(index=dates, **parts) for name, parts in saved.items() if isinstance(parts, dict)}
    fields: dict[str, Any] = (
        saved | frames | {"dates": dates, "months": tuple(saved["months"]), "notes": tuple(saved["notes"])}
    )
    if "quotes" in saved:
        fields["quotes"] = tuple(Quote(*quote) for quote in saved["quotes"])
        return InstrumentPanel(**fields)
    return YieldPanel(**fields)
