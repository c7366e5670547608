"""Adding newly arrived dates to a sample."""

import pandas as pd

from atsmjax.data import calendar
from atsmjax.data.panel import Panel, continued
from atsmjax.data.reader import PanelSource, read_like


def extended(panel: Panel, source: PanelSource) -> Panel:
    """Dates before the sample's first are left out. A period in both takes the new date and the new values."""
    newer = read_like(source, panel)
    old, new = (pd.DataFrame(part.values, part.dates) for part in (panel, newer))
    new, period = new.dropna(how="all"), calendar.FREQUENCIES[panel.frequency].period
    moved = dict(zip(new.index.to_period(period), new.index, strict=True))
    old.index = old.index.map(lambda date: moved.get(date.to_period(period), date))
    table = calendar.with_skipped_periods(new.combine_first(old).loc[old.index[0] :, old.columns], panel.frequency)
    return continued(panel, newer, table)
