"""The keys of a saved result. Every one is written out here, so that no renaming in the code can change a file.

A change to these keys takes a new `FORMAT_VERSION`, and a step in `migrations` from the version before.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from atsmjax.core.description import Output
from atsmjax.core.model import Model
from atsmjax.data.bonds.conventions import Conventions
from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.bonds.payments import Payments
from atsmjax.data.bonds.quotes import COLUMNS, Bonds
from atsmjax.data.bonds.selection import REASONS
from atsmjax.data.instruments import InstrumentPanel, Quote
from atsmjax.data.panel import Panel, YieldPanel
from atsmjax.data.reading import Reading
from atsmjax.data.thinning import Thinning
from atsmjax.notes import Kind, Note, kind_of_note
from atsmjax.results import records

FORMAT_VERSION = 6

# JSON, with NumPy arrays anywhere in it.
Saved = dict[str, Any]


class _Codec(NamedTuple):
    encode: Callable[[Any], Any]
    decode: Callable[[Any], Any]


_AS_IS = _Codec(lambda value: value, lambda saved: saved)
_TUPLE = _Codec(tuple, tuple)


def _fields(kind: Callable[..., Any], plain: str, **converted: _Codec) -> _Codec:
    """Save these fields of a record under their names: the `plain` ones as they are, and the others by their codecs."""
    codecs = dict.fromkeys(plain.split(), _AS_IS) | converted
    return _Codec(
        lambda record: {key: codec.encode(getattr(record, key)) for key, codec in codecs.items()},
        lambda saved: kind(**{key: codec.decode(saved[key]) for key, codec in codecs.items()}),
    )


def _placed(codec: _Codec, options: dict[str, str], **keys: str) -> _Codec:
    """Put some fields under `options`, and give others another key. Both map a key to its field."""

    def encode(record: Any) -> Saved:
        flat = codec.encode(record)
        moved = {key: flat.pop(field) for key, field in keys.items()}
        return {"options": {key: flat.pop(field) for key, field in options.items()}} | flat | moved

    def decode(saved: Saved) -> Any:
        moved = {field: saved[key] for key, field in keys.items()}
        return codec.decode(saved | moved | {field: saved["options"][key] for key, field in options.items()})

    return _Codec(encode, decode)


def _over(apply: Callable[[Callable[[Any], Any], Any], Any]) -> Callable[[_Codec], _Codec]:
    return lambda codec: _Codec(lambda value: apply(codec.encode, value), lambda saved: apply(codec.decode, saved))


_optional = _over(lambda convert, value: None if value is None else convert(value))
_each = _over(lambda convert, values: tuple(map(convert, values)))
_by_name = _over(lambda convert, values: {name: convert(value) for name, value in values.items()})

_NOTES = _each(
    _Codec(
        lambda note: {"kind": kind_of_note(note).value, "text": str(note)},
        lambda saved: Note(Kind(saved["kind"]), saved["text"]),
    )
)
_DAYS = _Codec(lambda dates: dates.to_numpy().astype("datetime64[D]"), lambda saved: saved.astype("datetime64[s]"))
# Its rows are the panel's dates.
_BY_DATE = _optional(
    _Codec(
        lambda table: {"columns": table.columns.tolist(), "data": table.to_numpy(dtype=float)},
        lambda saved: pd.DataFrame(saved["data"], columns=saved["columns"]),
    )
)
_TEXTS = _Codec(
    lambda column: {"names": list(column.cat.categories), "codes": column.cat.codes.to_numpy()},
    lambda saved: pd.Categorical.from_codes(saved["codes"], saved["names"]),
)
_NUMBERS = _Codec(np.asarray, np.asarray)
_QUOTE_COLUMNS = {
    **dict.fromkeys(["date", "maturity", "issue", "settlement"], _DAYS),
    **dict.fromkeys(["coupon", "accrued", "dirty_price", "yield", "duration", "weight"], _NUMBERS),
    **dict.fromkeys(["first", "stop", "position"], _NUMBERS),
    **dict.fromkeys(["bond", "reason"], _TEXTS),
}
# The payments are saved, so that no calendar can change them.
_BONDS = _fields(
    Bonds,
    "market compounding options",
    quotes=_Codec(
        lambda quotes: {name: codec.encode(quotes[name]) for name, codec in _QUOTE_COLUMNS.items()},
        lambda saved: pd.DataFrame({name: _QUOTE_COLUMNS[name].decode(saved[name]) for name in COLUMNS}).astype(
            {"reason": REASONS}
        ),
    ),
    payments=_fields(Payments, "dates amounts positions"),
    conventions=_fields(
        Conventions, "day_count coupons_per_year settlement_days holidays first_coupon ex_dividend_days end_of_month"
    ),
)
_ANY_PANEL = _fields(
    dict,
    "values frequency source last_incomplete origin",
    dates=_DAYS,
    months=_TUPLE,
    notes=_NOTES,
    series=_BY_DATE,
    reading=_optional(
        _fields(Reading, "options kind compounding unit resampled missing_at_start from_notes is_real frequency_given")
    ),
    thinning=_optional(_fields(Thinning, "month_ends", months=_TUPLE)),
)
# By `Panel.layout`: the class, and its own fields.
_PANELS: dict[str, tuple[Any, _Codec]] = {
    "yields": (YieldPanel, _fields(dict, "kind compounding", other_quotes=_BY_DATE)),
    "instruments": (InstrumentPanel, _fields(dict, "", quotes=_each(_fields(Quote, "column instrument months unit")))),
    "bonds": (
        BondPanel,
        _Codec(lambda panel: _BONDS.encode(panel.quoted_bonds), lambda saved: {"all_bonds": _BONDS.decode(saved)}),
    ),
}

_ESTIMATES = _fields(
    records.Estimates,
    "method converged message std_error_kind covariance is_maximum",
    blocks=_by_name(_NUMBERS),
    table=_Codec(
        lambda table: {
            "names": list(table.index),
            "status": list(table.status),
            **{name: table[name].to_numpy(float) for name in ("estimate", "std_error")},
        },
        lambda saved: pd.DataFrame({name: saved[name] for name in ("estimate", "std_error", "status")}, saved["names"]),
    ),
    notes=_TUPLE,
    tables=_by_name(
        _Codec(
            lambda own: {"data": own.to_numpy(float), "index": own.index.tolist(), "columns": own.columns.tolist()},
            lambda saved: pd.DataFrame(saved["data"], saved["index"], saved["columns"]),
        )
    ),
    search=_optional(_fields(records.SearchRecord, "starts times_found repeated")),
)
_DRAWS = _fields(records.DrawSet, "names status values constants mean_transitions seed")
_RECORDS = {
    "fit": _fields(records.FitRecord, "constants length by_date transitions sample_years", estimates=_ESTIMATES),
    "posterior": _placed(
        _fields(records.PosteriorRecord, "method chains draws_per_chain warmup target_accept statistics", draws=_DRAWS),
        {key: key for key in ("method", "chains", "warmup", "target_accept")} | {"draws": "draws_per_chain"},
        set="draws",
    ),
    "bootstrap": _placed(
        _fields(records.BootstrapRecord, "method replications kind block_length", draws=_DRAWS),
        {key: key for key in ("method", "replications", "kind", "block_length")},
        set="draws",
    ),
    "realtime": _placed(
        _fields(
            records.RealTimeRecord,
            "method window every ends parameter_names messages by_window",
            outputs=_by_name(_fields(Output, "title unit stacked", columns=_TUPLE)),
        ),
        {key: key for key in ("method", "window", "every")},
        names="parameter_names",
    ),
}


def encode(kind: str, parts: records.Parts) -> Saved:
    return {
        "model": {"name": parts.model.name, "options": parts.model.options},
        "data": encode_panel(parts.panel),
        "notes": _NOTES.encode(parts.notes),
        "seconds": parts.seconds,
        "title": parts.title,
        **_RECORDS[kind].encode(parts.record),
    }


def decode(kind: str, model: Model, saved: Saved) -> records.Parts:
    panel, notes = decode_panel(saved["data"]), _NOTES.decode(saved["notes"])
    return records.Parts(model, panel, notes, saved["seconds"], _RECORDS[kind].decode(saved), saved["title"])


def encode_panel(panel: Panel) -> Saved:
    history = {} if panel.history is None else {"history": encode_panel(panel.history)}
    return {"type": panel.layout, **_ANY_PANEL.encode(panel), **history, **_PANELS[panel.layout][1].encode(panel)}


def decode_panel(saved: Saved) -> Panel:
    kind, own = _PANELS[saved["type"]]
    fields = _ANY_PANEL.decode(saved) | own.decode(saved)
    dates = fields["dates"] = pd.DatetimeIndex(fields["dates"], name="date")
    fields |= {name: table.set_axis(dates) for name, table in fields.items() if isinstance(table, pd.DataFrame)}
    return kind(**fields, history=decode_panel(saved["history"]) if "history" in saved else None)
