"""Adding newly arrived dates to a sample, if they can belong to it, and telling what that changes."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.panel import Panel
from atsmjax.data.timeline import incomplete_note
from atsmjax.data.updates.bonds import with_bonds
from atsmjax.data.updates.moves import UsualMoves
from atsmjax.data.updates.rates import with_rates
from atsmjax.data.updates.series import with_series
from atsmjax.data.updates.vetting import Vetting
from atsmjax.notes import Kind, Note, without_kind


def extended(
    panel: Panel,
    source: Any,
    given: Mapping[str, Any],
    *,
    fitted: np.ndarray | None = None,
    indices: Sequence[str] = (),
    accept_changes: bool = False,
) -> Panel:
    """Join the dates of `source` to the panel, with a note on what this changes.

    Dates before the panel's first are left out. A period in both takes the new date and the new values, unless the
    new data cover less of it.

    Args:
        given: Reading options, which override those that the panel remembers.
        fitted: A fit's rates on the panel's dates, which stand in for missing ones when the new data are judged.
        indices: The series of which only the growth matters.
    """
    vetting = Vetting(UsualMoves(panel, panel.values if fitted is None else fitted), accept_changes)
    if isinstance(panel, BondPanel):
        joined, newer, sentences, notes = with_bonds(panel, source, given, vetting)
    else:
        joined, newer, sentences, notes = with_rates(panel, source, given, vetting)
    joined, on_series = with_series(panel, newer, joined, given, indices, accept_changes)
    added = np.isfinite(joined.values[len(panel.dates) :]).any(axis=1).sum()
    summary = " ".join(
        [f"Update: {added} new date{'' if added == 1 else 's'} from {newer.source}.", *sentences, *on_series]
    )
    kept = list(without_kind(panel.notes, Kind.UPDATE, Kind.INCOMPLETE))
    if joined.last_incomplete:
        kept.append(incomplete_note(joined.dates[-1]))
    return dataclasses.replace(joined, notes=tuple(dict.fromkeys([*kept, Note(Kind.UPDATE, summary), *notes])))
