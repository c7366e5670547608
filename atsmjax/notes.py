"""Notes on data and results. People read a note's text, and code reads its kind."""

import enum
from collections.abc import Iterable
from typing import Self


class Kind(enum.StrEnum):
    """The values are those in saved results."""

    PLAIN = "plain"
    # A doubt about the data.
    CAUTION = "caution"
    # Gross outliers that were kept.
    OUTLIERS = "outliers"
    # Gross outliers that were left out.
    DROPPED = "dropped"
    # Other cells that the reader made missing.
    BLANKED = "blanked"
    # The data stop within their last period.
    INCOMPLETE = "incomplete"
    # The data give no date.
    UNDATED = "undated"
    # What the latest update changed.
    UPDATE = "update"
    # The sample behind estimates that were applied to other data.
    ESTIMATED_ON = "estimated on"
    # The dates and maturities that were chosen for the estimation.
    THINNED = "thinned"


# The notes of a panel that a result repeats among its own.
CAUTIONS = (Kind.CAUTION, Kind.OUTLIERS, Kind.DROPPED, Kind.UPDATE)


class Note(str):
    """A text with a kind. Any other string is a plain note."""

    kind: Kind

    def __new__(cls, kind: Kind, text: str) -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        return note

    def __getnewargs__(self) -> tuple[Kind, str]:  # type: ignore[override]
        return self.kind, str(self)


def caution(text: str) -> Note:
    return Note(Kind.CAUTION, text)


def kind_of_note(note: str) -> Kind:
    return note.kind if isinstance(note, Note) else Kind.PLAIN


def of_kind(notes: Iterable[str], *kinds: Kind) -> tuple[str, ...]:
    return tuple(note for note in notes if kind_of_note(note) in kinds)


def without_kind(notes: Iterable[str], *kinds: Kind) -> tuple[str, ...]:
    return tuple(note for note in notes if kind_of_note(note) not in kinds)


def about(subject: str, note: str) -> Note:
    """Say which of several files, curves or instruments a note is about."""
    return Note(kind_of_note(note), f"{subject}: {note}")
