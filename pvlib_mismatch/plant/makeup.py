"""What each string is made of, laid out for the kernel that takes eight strings at once."""

from typing import NamedTuple

import numpy as np

from .._arrays import in_lanes
from .block import TIER_FRONT, Field

# A run's share of its string's modules, and where its light is: `column` is its tier's TIER_FRONT.
_TERM = np.dtype(
    [("share", "f8"), ("table", "u4"), ("segment", "u4"), ("column", "u4")], align=True
)


class Makeup(NamedTuple):
    """Arrays by string are filled up to whole lanes, with strings of no modules."""

    terms: np.ndarray  # by run
    starts: np.ndarray  # of each string's
    modules: np.ndarray
    heating: np.ndarray  # as in `Field`
    types: np.ndarray  # (most parts, strings): of each part
    counts: np.ndarray  # and its modules
    in_thirds: np.ndarray  # (any, 2): the string and the number of each run that has thirds

    @classmethod
    def of(cls, field: Field) -> "Makeup":
        runs, parts, string = field.runs.members, field.parts, field.runs.owner
        modules = np.bincount(string, runs["modules"])
        terms = np.empty(len(runs), _TERM)
        terms["share"] = runs["modules"] / modules[string]
        terms["table"], terms["segment"] = runs["table"], runs["segment"]
        terms["column"] = TIER_FRONT + 2 * (runs["row"] // runs["rows"])
        types, counts = np.zeros((2, parts.sizes.max(), len(modules)))
        own = np.arange(len(parts.members)) - parts.starts[parts.owner], parts.owner
        types[own], counts[own] = parts.members["type"], parts.members["modules"]
        cut = np.flatnonzero(runs["thirds"] >= 0)
        return cls(
            terms=terms,
            starts=field.runs.starts.astype(np.uint64),
            modules=in_lanes(modules),
            heating=in_lanes(field.heating),
            types=in_lanes(types),
            counts=in_lanes(counts),
            in_thirds=np.column_stack([string[cut], cut]),
        )
