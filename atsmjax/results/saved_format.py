"""The keys of a saved result. Every one is written out here, so that no renaming in the code can change a file.

A change to these keys takes a new `FORMAT_VERSION`, and a step in `migrations` from the version before.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from atsmjax.core.description import Output
from atsmjax.core.model import Model
from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.instruments import InstrumentPanel, Quote
from atsmjax.data.panel import Panel, YieldPanel
from atsmjax.data.reading import Reading
from atsmjax.notes import Kind, Note, kind_of_note
from atsmjax.results import saved_bonds
from atsmjax.results.records import (
    BootstrapRecord,
    DrawSet,
    Estimates,
    FitRecord,
    Parts,
    PosteriorRecord,
    RealTimeRecord,
    SearchRecord,
)

FORMAT_VERSION = 5

# JSON, with NumPy arrays anywhere in it.
Saved = dict[str, Any]


def kind_of(parts: Parts) -> str:
    return next(kind for kind, codec in _RECORDS.items() if isinstance(parts.record, codec.type))


def encode(parts: Parts) -> Saved:
    return {
        "model": {"name": parts.model.name, "options": parts.model.options},
        "data": encode_panel(parts.panel),
        "notes": _encode_notes(parts.notes),
        "seconds": parts.seconds,
        "title": parts.title,
        **_RECORDS[kind_of(parts)].encode(parts.record),
    }


def decode(kind: str, model: Model, saved: Saved) -> Parts:
    return Parts(
        model=model,
        panel=decode_panel(saved["data"]),
        notes=_decode_notes(saved["notes"]),
        seconds=saved["seconds"],
        record=_RECORDS[kind].decode(saved),
        title=saved["title"],
    )


def encode_panel(panel: Panel) -> Saved:
    name, codec = next((name, codec) for name, codec in _PANELS.items() if isinstance(panel, codec.type))
    return {
        "type": name,
        "values": panel.values,
        "dates": panel.dates.to_numpy().astype("datetime64[D]"),
        "months": panel.months,
        "frequency": panel.frequency,
        "source": panel.source,
        "notes": _encode_notes(panel.notes),
        "series": _encode_by_date(panel.series, panel.dates),
        "last_incomplete": panel.last_incomplete,
        "origin": panel.origin,
        "reading": panel._reading and _encode_reading(panel._reading),
        **({} if panel._history is None else {"history": encode_panel(panel._history)}),
        **codec.encode(panel),
    }


def decode_panel(saved: Saved) -> Panel:
    codec = _PANELS[saved["type"]]
    return codec.type(
        values=saved["values"],
        dates=_dates(saved),
        months=tuple(saved["months"]),
        frequency=saved["frequency"],
        source=saved["source"],
        notes=_decode_notes(saved["notes"]),
        series=_decode_by_date(saved["series"], _dates(saved)),
        last_incomplete=saved["last_incomplete"],
        origin=saved["origin"],
        _reading=saved["reading"] and _decode_reading(saved["reading"]),
        _history=decode_panel(saved["history"]) if "history" in saved else None,
        **codec.decode(saved),
    )


def _encode_notes(notes: tuple[str, ...]) -> list[Saved]:
    return [{"kind": kind_of_note(note).value, "text": str(note)} for note in notes]


def _decode_notes(saved: list[Saved]) -> tuple[Note, ...]:
    return tuple(Note(Kind(note["kind"]), note["text"]) for note in saved)


def _dates(saved: Saved) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(saved["dates"].astype("datetime64[s]"), name="date")


def _encode_by_date(table: pd.DataFrame | None, dates: pd.DatetimeIndex) -> Saved | None:
    if table is None:
        return None
    return {"columns": table.columns.tolist(), "data": table.reindex(dates).to_numpy(dtype=float)}


def _decode_by_date(saved: Saved | None, dates: pd.DatetimeIndex) -> pd.DataFrame | None:
    return None if saved is None else pd.DataFrame(saved["data"], dates, saved["columns"])


def _encode_reading(reading: Reading) -> Saved:
    return {
        "options": reading.options,
        "kind": reading.kind,
        "compounding": reading.compounding,
        "unit": reading.unit,
        "resampled": reading.resampled,
        "missing_at_start": reading.missing_at_start,
        "from_notes": reading.from_notes,
        "is_real": reading.is_real,
    }


def _decode_reading(saved: Saved) -> Reading:
    return Reading(
        options=saved["options"],
        kind=saved["kind"],
        compounding=saved["compounding"],
        unit=saved["unit"],
        resampled=saved["resampled"],
        missing_at_start=saved["missing_at_start"],
        from_notes=saved["from_notes"],
        is_real=saved["is_real"],
    )


def _encode_yields(panel: YieldPanel) -> Saved:
    return {
        "kind": panel.kind,
        "compounding": panel.compounding,
        "other_quotes": _encode_by_date(panel._other_quotes, panel.dates),
    }


def _decode_yields(saved: Saved) -> dict[str, Any]:
    return {
        "kind": saved["kind"],
        "compounding": saved["compounding"],
        "_other_quotes": _decode_by_date(saved["other_quotes"], _dates(saved)),
    }


def _encode_instruments(panel: InstrumentPanel) -> Saved:
    quotes = [
        {"column": q.column, "instrument": q.instrument, "months": q.months, "unit": q.unit} for q in panel.quotes
    ]
    return {"quotes": quotes}


def _decode_instruments(saved: Saved) -> dict[str, Any]:
    quotes = (
        Quote(column=q["column"], instrument=q["instrument"], months=q["months"], unit=q["unit"])
        for q in saved["quotes"]
    )
    return {"quotes": tuple(quotes)}


def _encode_fit(record: FitRecord) -> Saved:
    estimates = record.estimates
    table = estimates.table
    return {
        "estimates": {
            "method": estimates.method,
            "converged": estimates.converged,
            "message": estimates.message,
            "std_error_kind": estimates.std_error_kind,
            "blocks": {name: np.array(value) for name, value in estimates.blocks.items()},
            "table": {
                "names": list(table.index),
                "status": list(table.status),
                "estimate": table.estimate.to_numpy(float),
                "std_error": table.std_error.to_numpy(float),
            },
            "covariance": estimates.covariance,
            "notes": estimates.notes,
            "tables": {
                heading: {"data": own.to_numpy(float), "index": own.index.tolist(), "columns": own.columns.tolist()}
                for heading, own in estimates.tables.items()
            },
            "is_maximum": estimates.is_maximum,
            "search": estimates.search and _encode_search(estimates.search),
        },
        "constants": record.constants,
        "length": record.length,
        "by_date": record.by_date,
        "transitions": record.transitions,
        "sample_years": record.sample_years,
    }


def _decode_fit(saved: Saved) -> FitRecord:
    found = saved["estimates"]
    columns = {name: found["table"][name] for name in ("estimate", "std_error", "status")}
    estimates = Estimates(
        method=found["method"],
        converged=found["converged"],
        message=found["message"],
        std_error_kind=found["std_error_kind"],
        blocks=found["blocks"],
        table=pd.DataFrame(columns, found["table"]["names"]),
        covariance=found["covariance"],
        notes=tuple(found["notes"]),
        tables={
            heading: pd.DataFrame(own["data"], own["index"], own["columns"]) for heading, own in found["tables"].items()
        },
        is_maximum=found["is_maximum"],
        search=found["search"] and _decode_search(found["search"]),
    )
    return FitRecord(
        estimates=estimates,
        constants=saved["constants"],
        length=saved["length"],
        by_date=saved["by_date"],
        transitions=saved["transitions"],
        sample_years=saved["sample_years"],
    )


def _encode_search(search: SearchRecord) -> Saved:
    return {"starts": search.starts, "times_found": search.times_found, "repeated": search.repeated}


def _decode_search(saved: Saved) -> SearchRecord:
    return SearchRecord(starts=saved["starts"], times_found=saved["times_found"], repeated=saved["repeated"])


def _encode_draws(draws: DrawSet) -> Saved:
    return {
        "names": draws.names,
        "status": draws.status,
        "values": draws.values,
        "constants": draws.constants,
        "mean_transitions": draws.mean_transitions,
        "seed": draws.seed,
    }


def _decode_draws(saved: Saved) -> DrawSet:
    return DrawSet(
        names=saved["names"],
        status=saved["status"],
        values=saved["values"],
        constants=saved["constants"],
        mean_transitions=saved["mean_transitions"],
        seed=saved["seed"],
    )


def _encode_posterior(record: PosteriorRecord) -> Saved:
    options = {
        "method": record.method,
        "chains": record.chains,
        "draws": record.draws_per_chain,
        "warmup": record.warmup,
        "target_accept": record.target_accept,
    }
    return {"set": _encode_draws(record.draws), "options": options, "statistics": record.statistics}


def _decode_posterior(saved: Saved) -> PosteriorRecord:
    options = saved["options"]
    return PosteriorRecord(
        draws=_decode_draws(saved["set"]),
        method=options["method"],
        chains=options["chains"],
        draws_per_chain=options["draws"],
        warmup=options["warmup"],
        target_accept=options["target_accept"],
        statistics=saved["statistics"],
    )


def _encode_bootstrap(record: BootstrapRecord) -> Saved:
    options = {
        "method": record.method,
        "replications": record.replications,
        "kind": record.kind,
        "block_length": record.block_length,
    }
    return {"set": _encode_draws(record.draws), "options": options}


def _decode_bootstrap(saved: Saved) -> BootstrapRecord:
    options = saved["options"]
    return BootstrapRecord(
        draws=_decode_draws(saved["set"]),
        method=options["method"],
        replications=options["replications"],
        kind=options["kind"],
        block_length=options["block_length"],
    )


def _encode_realtime(record: RealTimeRecord) -> Saved:
    return {
        "options": {"method": record.method, "window": record.window, "every": record.every},
        "ends": record.ends,
        "names": record.parameter_names,
        "messages": record.messages,
        "by_window": record.by_window,
        "outputs": {
            name: {"title": own.title, "unit": own.unit, "columns": own.columns, "stacked": own.stacked}
            for name, own in record.outputs.items()
        },
    }


def _decode_realtime(saved: Saved) -> RealTimeRecord:
    return RealTimeRecord(
        method=saved["options"]["method"],
        window=saved["options"]["window"],
        every=saved["options"]["every"],
        ends=saved["ends"],
        parameter_names=saved["names"],
        messages=saved["messages"],
        by_window=saved["by_window"],
        outputs={
            name: Output(title=own["title"], unit=own["unit"], columns=tuple(own["columns"]), stacked=own["stacked"])
            for name, own in saved["outputs"].items()
        },
    )


class _Codec(NamedTuple):
    type: Any
    encode: Callable[[Any], Saved]
    decode: Callable[[Saved], Any]


_PANELS = {
    "yields": _Codec(YieldPanel, _encode_yields, _decode_yields),
    "instruments": _Codec(InstrumentPanel, _encode_instruments, _decode_instruments),
    "bonds": _Codec(BondPanel, saved_bonds.encode, saved_bonds.decode),
}
_RECORDS = {
    "fit": _Codec(FitRecord, _encode_fit, _decode_fit),
    "posterior": _Codec(PosteriorRecord, _encode_posterior, _decode_posterior),
    "realtime": _Codec(RealTimeRecord, _encode_realtime, _decode_realtime),
    "bootstrap": _Codec(BootstrapRecord, _encode_bootstrap, _decode_bootstrap),
}
