"""What a user can say about data, checked once."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from atsmjax.data.bonds.headers import refuse_bonds
from atsmjax.data.calendar import FREQUENCIES, IRREGULAR
from atsmjax.data.compounding import COMPOUNDINGS
from atsmjax.data.maturities import MATURITY_UNITS, MaturityList, parse_maturities
from atsmjax.data.publishers import usual_date_order
from atsmjax.data.reading import Reading
from atsmjax.data.tables import Hints
from atsmjax.data.tables.date_order import DATE_ORDERS
from atsmjax.data.tables.numbers import DECIMAL_MARKS
from atsmjax.data.units import PERCENT_PER_UNIT
from atsmjax.errors import InputError, require_choice, require_flag

KINDS = {"zero": "zero-coupon yields", "par": "par yields", "forward": "instantaneous forward rates"}
Names = str | Iterable[str]
Labels = str | Iterable[str | float | None] | Mapping[Any, str | float | None]
Lags = int | str | Mapping[str, int | str]

_CHOICES: dict[str, tuple[str, Iterable[str]]] = {
    "frequency": ("frequency", (*FREQUENCIES, IRREGULAR)),
    "resample": ("way to resample", ("last", "average")),
    "units": ("unit", PERCENT_PER_UNIT),
    "rate_kind": ("kind of rate", KINDS),
    "compounding": ("compounding", COMPOUNDINGS),
    "maturity_unit": ("maturity unit", MATURITY_UNITS),
    "date_order": ("date order", DATE_ORDERS),
    "decimal": ("decimal mark", DECIMAL_MARKS),
    "outliers": ("treatment of outliers", ("keep", "drop")),
}

# The options that describe a file's form, and those that describe its rates and series.
FORM = ("units", "maturity_unit", "date_order", "decimal", "encoding")
_LASTING = (*FORM, "columns", "labels", "resample", "rate_kind", "compounding", "outliers", "series_columns")


@dataclass
class Options:
    """The keywords of `read_yields`, which describes them.

    In an update, `previous` is the reading of the earlier data, which settles what the new data do not say.
    """

    maturities: MaturityList | None = None
    start: object = None
    end: object = None
    frequency: str | None = None
    resample: str = "last"
    units: str | None = None
    rate_kind: str | None = None
    compounding: str | None = None
    maturity_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    columns: Names | None = None
    labels: Labels | None = None
    outliers: str | None = None
    series: Any = None
    series_columns: Names | None = None
    lag: Lags | None = None
    redownload: bool = False
    previous: Reading | None = None
    months: list[float] | None = field(init=False)

    def __post_init__(self) -> None:
        self.decimal = next((name for name, mark in DECIMAL_MARKS.items() if self.decimal == mark), self.decimal)
        for name, (what, choices) in _CHOICES.items():
            if getattr(self, name) is not None:
                require_choice(what, getattr(self, name), choices)
        require_flag("redownload", self.redownload)
        self.months = None if self.maturities is None or self._all_maturities else parse_maturities(self.maturities)
        self.columns = _names(self.columns)
        self.series_columns = _names(self.series_columns)
        self.labels = _labels(self.labels)

    @property
    def _all_maturities(self) -> bool:
        return isinstance(self.maturities, str) and self.maturities == "all"

    def lasting(self) -> dict[str, Any]:
        """Give as JSON the options that were set and that hold for later data too."""
        defaults = Options()
        given = {name: getattr(self, name) for name in _LASTING}
        given |= {"maturities": "all" if self._all_maturities else self.months, "lag": lag_settings(self.lag) or None}
        given["sheet"] = None if self.sheet is None else str(self.sheet)
        return {name: value for name, value in given.items() if value != getattr(defaults, name)}

    def hints(self, *, rates: bool) -> Hints:
        """The sheet is one of the main data, not of the series."""
        sheet = str(self.sheet) if rates and self.sheet is not None else None
        encoding = None if self.encoding is None else str(self.encoding)
        return Hints(
            rates, self.date_order, self.decimal, encoding, sheet, usual_date_order, refuse_bonds if rates else None
        )


def _names(names: object) -> list[str] | None:
    if names is None:
        return None
    items = names.split(",") if isinstance(names, str) else names
    if not isinstance(items, Iterable) or not (found := [str(item).strip() for item in items]) or not all(found):
        raise InputError(f"Give columns as a list of names or patterns, not {names!r}.")
    return found


def _labels(labels: object) -> list[str] | dict[str, str] | None:
    """Give labels in order as a list, and labels by name as a dictionary. An empty label leaves its column out."""

    def text(label: object) -> str:
        return "" if label is None or str(label).strip() == "-" else str(label).strip()

    if labels is None:
        return None
    if isinstance(labels, Mapping):
        return {str(name).strip(): text(label) for name, label in labels.items()}
    items = [labels] if isinstance(labels, str | int | float) else labels
    if not isinstance(items, Iterable):
        raise InputError(f"Give labels like '3m,1y,5y' or 'Close=10y', not {labels!r}.")
    # A column's name may hold a comma, but a label cannot.
    parts: list[str] = []
    for item in map(text, items):
        parts += re.findall(r"([^=]+=[^,=]*)(?:,|$)", item) if "=" in item else item.split(",")
    named = [part.rpartition("=") for part in parts if "=" in part]
    if not parts or 0 < len(named) < len(parts):
        raise InputError(f"Give labels either in order, like '3m,1y,5y', or by name, like 'Close=10y'; not {labels!r}.")
    return {name.strip(): text(label) for name, _, label in named} if named else list(map(text, parts))


def lag_settings(lag: object) -> dict[str, str]:
    """Give the lags by pattern of names, from `1m`, `CPI=1m,GDP=1q` or a mapping. Later ones win."""
    if lag is None:
        return {}
    if isinstance(lag, Mapping):
        return {str(pattern): str(setting) for pattern, setting in lag.items()}
    settings = [item.rpartition("=") for item in str(lag).split(",")]
    return {pattern.strip() or "*": setting for pattern, _, setting in sorted(settings, key=lambda item: bool(item[0]))}
