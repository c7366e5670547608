"""Text as the recognisers compare it, and lists as messages print them."""

import fnmatch
import unicodedata
from collections.abc import Iterable


def folded(text: str) -> str:
    """Give the text in lower case, with plain digits and spaces, and without accents on Latin letters."""
    if not text.isascii():
        letters = (letter for letter in unicodedata.normalize("NFKD", text) if not "\u0300" <= letter <= "\u036f")
        text = unicodedata.normalize("NFC", "".join(letters))
    return " ".join(text.lower().split())


def matches(name: str, patterns: Iterable[str] | None) -> bool:
    """Tell whether a name matches in any case, as it is or with `*` and `?`. Without patterns, every name matches."""
    name = name.lower()
    return patterns is None or any(name == p.lower() or fnmatch.fnmatchcase(name, p.lower()) for p in patterns)


def listed(items: Iterable[object], most: int = 8) -> str:
    texts = [shortened(str(item)) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def shortened(text: str, most: int = 60) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most - 3]}..."
