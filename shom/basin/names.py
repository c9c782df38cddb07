"""How names are matched, and what to say when one is unknown."""

import difflib
import itertools
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

_MOST_LISTED = 12
_MOST_QUOTED = 6
_ARABIC_ORNAMENTS = "\N{ARABIC TATWEEL}" + "".join(map(chr, range(0x064B, 0x0653)))
_ALIKE = str.maketrans("‘’‐–—٠١٢٣٤٥٦٧٨٩", "''---0123456789", _ARABIC_ORNAMENTS)


@lru_cache(maxsize=65_536)
def key(name: str) -> str:
    """Return the form in which names are compared. It ignores case, spacing, typography and Arabic vowel marks."""
    text = unicodedata.normalize("NFKC", name).casefold().translate(_ALIKE)
    return "".join(letter for letter in text if not letter.isspace() and unicodedata.category(letter) != "Cf")


def match(name: str, known: Iterable[str]) -> str | None:
    """Return the known spelling of a name, or None if the name is unknown."""
    wanted = key(name)
    return next((candidate for candidate in known if key(candidate) == wanted), None)


def distinct(names: Iterable[str]) -> list[str]:
    """Each name once, in its first spelling."""
    spellings: dict[str, str] = {}
    for name in names:
        spellings.setdefault(key(name), name)
    return list(spellings.values())


def unused(name: str, taken: Iterable[str]) -> str:
    """The name, with a number after it if it is taken."""
    keys = set(map(key, taken))
    options = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
    return next(option for option in options if key(option) not in keys)


def nearest(name: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known name that this one was most likely meant to be."""
    spellings = {key(candidate): candidate for candidate in known}
    if key(name) in spellings:
        return spellings[key(name)]
    close = difflib.get_close_matches(key(name), spellings, n=1, cutoff=likeness)
    return spellings[close[0]] if close else None


def suggest(name: str, known: Iterable[str], otherwise: str = "Add it first") -> str:
    """Return the advice for an unknown name: the closest known name, or else a list of the known names."""
    known = list(dict.fromkeys(known))
    if guess := nearest(name, known):
        return f"Did you mean '{guess}'?"
    if not known:
        return otherwise
    return f"Use one of: {', '.join(known[:_MOST_LISTED])}{', ...' if len(known) > _MOST_LISTED else ''}"


def some_of(items: Sequence[str]) -> str:
    """List the first few items, and say how many more there are."""
    rest = len(items) - _MOST_QUOTED
    return ", ".join(items[:_MOST_QUOTED]) + (f" and {rest:,} more" if rest > 0 else "")
