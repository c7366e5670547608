"""Bringing a result of an earlier format up to the current one.

Formats up to 4 hold some facts only in the words of their notes. Those words are fixed here, as they were saved.
"""

import re

from atsmjax.results.saved_format import Saved

_KINDS = {
    "Check the ": "caution",
    "Gross outliers in the data:": "outliers",
    "Left out as outliers": "blanked",
    "Zeros among": "blanked",
    "The last period is incomplete": "incomplete",
    "The data give no date": "undated",
    "Update:": "update",
    "The estimates come from": "estimated on",
}
_PER_YEAR = {"daily": 252, "weekly": 52, "quarterly": 4}
_LAG_LETTERS = {"month": "m", "day": "d", "weekday": ""}
_COMPOUNDINGS = {
    "continuously compounded": "continuous",
    "with annual compounding": "annual",
    "with semiannual compounding": "semiannual",
    "with quarterly compounding": "quarterly",
    "with monthly compounding": "monthly",
    "as simple interest, actual/365": "simple",
    "as simple interest, actual/360": "simple-360",
    "as bank discount rates, actual/360": "discount",
}


def migrated(version: int, kind: str, saved: Saved) -> Saved:
    for migration in (_from_format_1, _from_format_2, _from_format_3, _from_format_4, _from_format_5)[version - 1 :]:
        saved = migration(kind, saved)
    return saved


def _from_format_1(kind: str, saved: Saved) -> Saved:
    """Format 1 has no title and no reading options, and stores quotes and outputs by position."""
    panel = {"series": None, "last_incomplete": False, "reading": None} | saved["data"]
    if "quotes" in panel:
        panel["type"] = "instruments"
        panel["quotes"] = [
            dict(zip(("column", "instrument", "months", "unit"), q, strict=True)) for q in panel["quotes"]
        ]
    else:
        panel = {"type": "yields", "kind": "zero", "compounding": "continuous"} | panel
        panel["other_quotes"] = panel.pop("_other_quotes", None)
    saved = saved | {"data": panel, "title": None}
    if kind == "posterior":
        saved["options"] = {"method": "nuts"} | saved["options"]
    if kind == "realtime":
        saved["outputs"] = {
            name: {"title": title, "unit": unit, "columns": columns, "stacked": any(stacked)}
            for name, title, unit, columns, *stacked in saved["outputs"]
        }
    return saved


def _from_format_2(kind: str, saved: Saved) -> Saved:
    """Format 2 has no record of the search."""
    return saved | {"estimates": saved["estimates"] | {"search": None}} if "estimates" in saved else saved


def _from_format_3(kind: str, saved: Saved) -> Saved:
    """Format 3 has no panels of bonds and no panel's history, and is otherwise the same."""
    return saved


def _from_format_4(kind: str, saved: Saved) -> Saved:
    """Format 4 has notes without kinds, and no fields for the data's origin, real yields or the estimation sample."""
    panel = saved["data"]
    if kind == "fit":
        applied = re.findall(r"^The estimates come from .*: (\d+) (\w+) dates from", "\n".join(panel["notes"]), re.M)
        count, frequency = applied[-1] if applied else (len(panel["dates"]), panel["frequency"])
        saved["sample_years"] = int(count) / _PER_YEAR.get(frequency, 12)
    return saved | {"data": _panel_from_format_4(panel), "notes": _with_kinds(saved["notes"])}


def _panel_from_format_4(panel: Saved) -> Saved:
    text = "\n".join(panel["notes"])
    reading = panel["reading"] or (_reading_in(text) if text and panel["type"] != "bonds" else None)
    if "history" in panel:
        panel["history"] = _panel_from_format_4(panel["history"])
    origin = "bundled" if "mcculloch-kwon" in panel["source"].split(", ") else ""
    return panel | {
        "notes": _with_kinds(panel["notes"]),
        "origin": "simulated" if re.search(r"simulated from \S+, seed \d", panel["source"]) else origin,
        "reading": reading and reading | {"is_real": bool(re.search("^Kind of rate: real", text, re.M))},
    }


def _from_format_5(kind: str, saved: Saved) -> Saved:
    """Format 5 was estimated on all dates and maturities, and another estimation on its data takes all dates again.

    Its surveys had rolling windows, and independent errors except under the option of `real-nominal`.
    """

    def migrated_panel(panel: Saved) -> Saved:
        history = {"history": migrated_panel(panel["history"])} if "history" in panel else {}
        reading = panel["reading"] and panel["reading"] | {"frequency_given": True}
        return panel | history | {"reading": reading, "thinning": None}

    options = saved["model"]["options"]
    for name in (name for name in ("surveys", "inflation_surveys") if options.get(name)):
        options[name] = [f"{text}:rolling" if text.count(":") == 2 else text for text in options[name]]
        options["autocorrelated_surveys"] = "inflation_surveys" in options and options["autocorrelated_errors"]
    return saved | {"data": migrated_panel(saved["data"])}


def _with_kinds(notes: list[str]) -> list[Saved]:
    return [
        {"kind": next((kind for start, kind in _KINDS.items() if text.startswith(start)), "plain"), "text": text}
        for text in notes
    ]


def _reading_in(notes: str) -> Saved:
    """Recover how a panel of format 1 was read. Its notes do not name the chosen columns, sheets or labels."""
    ways = {"last": "from the last date of each period", "average": "as the average over each period"}
    options: Saved = {"resample": "average"} if re.search("as the average|period's average", notes) else {}
    kind = compounding = None
    if said := re.search(r"^Kind of rate: (?:real )?(zero|par|instantaneous)[^,]*, (.*?) \(.*\)\.$", notes, re.M):
        kind = "forward" if said[1] == "instantaneous" else said[1]
        coupons = re.fullmatch(r"with (\w+) coupons", said[2])
        compounding = coupons[1] if coupons else _COMPOUNDINGS.get(said[2])
    if lags := _lags_in(notes):
        options["lag"] = lags
    units = re.search(r"^Units: (percent|decimal|bp) \([^()]*\)\.$", notes, re.M)
    return {
        "options": options,
        "kind": kind,
        "compounding": compounding,
        "unit": units and units[1],
        "resampled": next((name for name, words in ways.items() if words in notes), None),
        "missing_at_start": 0,
        "from_notes": True,
    }


def _lags_in(notes: str) -> dict[str, str]:
    lags: dict[str, str] = {}
    pattern = r"^Series (.*?)( and \d+ more)? from .*, (?:lagged by (-?\d+) (month|weekday|day)|without a lag)"
    for names, more, size, unit in re.findall(pattern, notes, re.M):
        lag = f"{size}{_LAG_LETTERS[unit]}" if size else "0"
        # A note names only its first four series.
        lags = ({"*": lag} if more else {}) | lags | dict.fromkeys(names.split(", "), lag)
    return lags if set(lags.values()) - {"0"} else {}
