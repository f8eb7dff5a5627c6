"""The cases of a sweep: which keys vary, and the project that each combination makes."""

import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..file import generic_key, keys, suggestion

MOST_CASES = 1000


def _plain(value: Any) -> Any:
    """As TOML would give it: no NumPy numbers, tuples or paths."""

    def convert(other: Any) -> Any:
        if isinstance(other, os.PathLike):
            return os.fspath(other)
        if hasattr(other, "tolist"):
            return other.tolist()
        raise ValueError(f"a sweep cannot take the value {other!r}")

    return json.loads(json.dumps(value, default=convert))


def _flat(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in nested.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _values(key: str, given: Any) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise ValueError(f"{key} must be a list of values, not {given!r}")
    if not (values := _plain(list(itertools.islice(given, MOST_CASES + 1)))):
        raise ValueError(f"{key} has no values")
    return list(values)


def combinations(vary: Any) -> list[dict[str, Any]]:
    """Each case's values by dotted key. The last key varies fastest."""
    if not isinstance(vary, Mapping) or not vary:
        raise ValueError("nothing to vary: list values under [sweep], as layout.pitch = [5, 6]")
    axes = []
    for key, given in _flat(vary):
        values = _values(key, given)
        if key != "cases":
            axes.append([{key: value} for value in values])
        elif all(isinstance(value, dict) for value in values):
            axes.append([dict(_flat(value)) for value in values])
        else:
            raise ValueError("each of cases must be a table of keys and values")
    if math.prod(map(len, axes)) > MOST_CASES:
        raise ValueError(f"more than the limit of {MOST_CASES} cases")
    known, seen = set(keys()), set[str]()
    for axis in axes:
        for key in dict.fromkeys(key for choice in axis for key in choice):
            named = key.startswith(("losses.derates.", "spread.columns.", "uncertainty.other."))
            if generic_key(key) not in known and not named:
                raise ValueError(f"{key}: unknown key, {suggestion(key)}")
            if key in seen:
                raise ValueError(f"{key} is varied twice")
            seen.add(key)
    return [
        {key: value for choice in choices for key, value in choice.items()}
        for choices in itertools.product(*axes)
    ]


def label_case(case: Mapping[str, Any]) -> str:
    """A case in words."""
    return ", ".join(f"{key} = {value}" for key, value in case.items()) or "the project as it is"
