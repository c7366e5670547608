"""Reading later bond prices as the earlier ones were read."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.bonds.reader import read_bonds
from atsmjax.data.panel import Panel
from atsmjax.errors import InputError


def bonds_like(source: Any, like: BondPanel, *, any_frequency: bool) -> BondPanel:
    """Read with the options and the maturities of `like`."""
    if not isinstance(source, Panel):
        source = read_bonds(source, **later_options(like, {"frequency": None} if any_frequency else {}))
    panel = require_alike(source, like, any_frequency=any_frequency)
    values = panel.to_frame().reindex(columns=list(like.labels)).to_numpy()
    return dataclasses.replace(panel, values=values, months=like.months)


def later_options(like: BondPanel, given: Mapping[str, Any]) -> dict[str, Any]:
    remembered = {
        name: value for name, value in like.quoted_bonds.options.items() if name not in ("series_columns", "lag")
    }
    return remembered | {"market": like.market or None, "maturities": like.months, "frequency": like.frequency, **given}


def require_alike(panel: Panel, like: BondPanel, *, any_frequency: bool = False) -> BondPanel:
    if not isinstance(panel, BondPanel):
        raise InputError("The fit is to bond prices, so the new data must be bond prices too.")
    if (panel.market, panel.quoted_bonds.compounding) != (like.market, like.quoted_bonds.compounding):
        raise InputError(f"The new bonds must be of the market {like.market or 'and layout'} of the old ones.")
    if not any_frequency and panel.frequency != like.frequency and len(panel.dates) > 1:
        raise InputError(f"The new prices must be {like.frequency}, like the old ones, and not {panel.frequency}.")
    return panel
