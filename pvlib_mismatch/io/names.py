"""Matching the names in a file to the tables, trackers or products that the caller knows."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Generic, TypeVar

T = TypeVar("T")
_MOST_LISTED = 12


def _loose(name: str) -> str:
    """Return a name without differences of case and spacing."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def listed(names: Iterable[object]) -> str:
    """Quote the first few names for a message, and say how many more there are."""
    every = list(names)
    more = f" and {len(every) - _MOST_LISTED:,} more" if len(every) > _MOST_LISTED else ""
    return ", ".join(map(repr, every[:_MOST_LISTED])) + more


class Names(Generic[T]):
    """A look-up by name that ignores case and spacing, unless two names differ only in those.

    `kind` says what the names stand for, such as "tracker", and is used in error messages.
    """

    def __init__(self, kind: str, known: Mapping[str, T]) -> None:
        self.kind, self.known = kind, dict(known)
        self._alike: dict[str, list[str]] = {}
        for name in self.known:
            self._alike.setdefault(_loose(name), []).append(name)

    def get(self, *spellings: str) -> T | None:
        """Return the value of the first of `spellings` that is known, or None."""
        for name in spellings:
            if name in self.known:
                return self.known[name]
            if len(alike := self._alike.get(_loose(name), [])) == 1:
                return self.known[alike[0]]
        return None

    def find(self, *spellings: str) -> T:
        """Like `get`, but raise a ValueError that lists the known names if none matches."""
        if (found := self.get(*spellings)) is None:
            given = " or ".join(repr(name[:60]) for name in dict.fromkeys(spellings))
            known = f"known are {listed(self.known)}" if self.known else "none has a name"
            raise ValueError(f"there is no {self.kind} {given}: {known}")
        return found
